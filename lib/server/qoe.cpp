#include "server/qoe.hpp"

#include "sdp/poc_speech.hpp"
#include "sip/priority.hpp"
#include "sip/refusal.hpp"

#include <array>

namespace talkburst::server {
namespace {

// What only Official Government Use may fill is divided evenly among its five levels (5.8.3).
int share_of(const QoeOptions& options, const Qoe& qoe) {
  if (!options.enabled) return 100;
  const auto index = static_cast<std::size_t>(qoe.profile);
  const int share = options.load_percent.at(index);
  if (qoe.profile != QoeProfile::government) return share;
  return share - (share - options.load_percent.at(index - 1)) * qoe.wps_level / 5;
}

}  // namespace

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

bool is_congested(const Context& context, const Invitation& invitation, std::size_t load,
                  std::size_t limit) {
  const int share = share_of(context.options.qoe, QoeRequest::in(context, invitation).asked());
  return limit != 0 && load * 100 >= limit * share;
}

Result<> check_load(const Context& context, const Invitation& invitation, std::size_t load,
                    std::size_t limit) {
  if (!is_congested(context, invitation, load, limit)) return {};
  const auto refused = sip::refusal(503, "the server is too busy for this QoE Profile");
  sip::Message reply;
  reply.headers.add("Retry-After", std::to_string(context.options.qoe.retry_after.count()));
  invitation.incoming->refuse(refused.value(), std::move(reply));
  return refused;
}

std::uint8_t dscp_of(const Context& context, QoeProfile profile) {
  return context.options.qoe.dscp.at(static_cast<std::size_t>(profile));
}

}  // namespace talkburst::server
