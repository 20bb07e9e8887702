#include "server/controlling/initiation.hpp"

#include "documents/resource_lists.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {
namespace {

constexpr std::size_t max_embedded_groups = 32;

std::vector<Address> members_in(const sip::Message& response) {
  std::vector<Address> members;
  if (!response.headers.has("P-Refused-URI-List")) return members;
  for (const sip::Message& part : sip::parts_of(response).value_or(sip::Parts{})) {
    if (sip::type_of(part) != documents::resource_lists_type) continue;
    for (Invitee& entry :
         documents::read_resource_lists(part.body).value_or(std::vector<Invitee>{})) {
      members.push_back(std::move(entry.address));
    }
  }
  return members;
}

}  // namespace

Initiation::Initiation(const Context& context, const Invitation& origin, const Identity& originator)
    : context_(context),
      form_(origin, originator),
      listed_{originator.address.key()},
      content_discarded_(origin.has_content()) {}

void Initiation::enlist(const std::vector<Address>& invitees) {
  for (const Address& invitee : invitees) {
    if (listed_.insert(invitee.key()).second) reserve_.push_back(invitee);
  }
}

Address Initiation::take_from_reserve() {
  Address next = std::move(reserve_.front());
  reserve_.pop_front();
  return next;
}

void Initiation::strike_off(const std::string& key) {
  std::erase_if(reserve_, [&](const Address& waiting) { return waiting.key() == key; });
}

bool Initiation::expand_group(const Error& error, const sip::Message& response) {
  if (error.status != 403 || !error.warning ||
      error.warning->code != WarningCode::isfocus_already_assigned) {
    return false;
  }
  const std::vector<Address> members = members_in(response);
  if (members.empty()) return false;
  if (++groups_ > max_embedded_groups) {
    limit_ = WarningCode::too_many_embedded_groups;
  } else {
    enlist(members);
  }
  return true;
}

void Initiation::note_refusal(const Error& error) {
  if (!refusal_ || error.status < refusal_->status) refusal_ = error;
}

std::optional<Error> Initiation::refusal() const {
  std::optional<Error> error = refusal_;
  // Nobody has refused, but the listed groups have led to no user.
  if (!error && groups_ > 0) {
    error = sip::refusal(403, Warning::of(WarningCode::no_destinations)).value();
  }
  if (error && limit_) error->warning = Warning::of(*limit_);
  return error;
}

sip::Headers Initiation::with_warnings(sip::Headers headers) const {
  if (limit_) context_.warn(headers, Warning::of(*limit_));
  if (content_discarded_) context_.warn(headers, Warning::of(WarningCode::media_content_discarded));
  return headers;
}

}  // namespace talkburst::server
