#include "server/qoe.hpp"

#include "sdp/poc_speech.hpp"
#include "sip/priority.hpp"
#include "sip/refusal.hpp"

#include <array>

namespace talkburst::server {

QoeRequest QoeRequest::in(const Context& context, const sip::Headers& headers,
                          const sdp::Description* offer) {
  if (!context.options.qoe.enabled) return {};
  return {sip::resource_priority(headers), offer != nullptr ? sdp::read_qoe(*offer) : std::nullopt};
}

QoeRequest QoeRequest::in(const Context& context, const Invitation& invitation) {
  QoeRequest request =
      in(context, invitation.headers(), invitation.offer ? &*invitation.offer : nullptr);
  // A query has no offer of its own in which to name the profile.
  if (invitation.is_query() && request.level) request.attribute = {QoeProfile::government};
  return request;
}

Qoe QoeRequest::asked() const {
  return {attribute.value_or(sdp::QoeAttribute{}).profile, level.value_or(Qoe{}.wps_level)};
}

QoeRequest QoeRequest::without_repeated(std::optional<int> first) const {
  return level == first && !check_consistent() ? QoeRequest{.attribute = attribute} : *this;
}

Result<> QoeRequest::check_consistent() const {
  if (level && asked().profile != QoeProfile::government) return qoe_assignment_error();
  return {};
}

Result<> QoeRequest::authorize_priority(const Qoe& allowed) const {
  if (!level || Qoe{QoeProfile::government, *level}.precedence() <= allowed.precedence()) return {};
  return not_authorized(QoeProfile::government);
}

Result<> QoeRequest::authorize(const Qoe& allowed) const {
  if (auto step = authorize_priority(allowed); !step) return step;
  if (auto step = check_consistent(); !step) return step;
  if (asked().profile > allowed.profile) return not_authorized(asked().profile);
  return {};
}

tl::unexpected<Error> not_authorized(QoeProfile profile) {
  static constexpr std::array titles{"Basic", "Premium", "Professional", "Official Government Use"};
  return sip::refusal(403, Warning::of(WarningCode::qoe_not_authorized,
                                       titles.at(static_cast<std::size_t>(profile))));
}

tl::unexpected<Error> qoe_assignment_error() {
  return sip::refusal(403, Warning::of(WarningCode::qoe_assignment_error));
}

std::uint8_t dscp_of(const Context& context, QoeProfile profile) {
  return context.options.qoe.dscp.at(static_cast<std::size_t>(profile));
}

}  // namespace talkburst::server
