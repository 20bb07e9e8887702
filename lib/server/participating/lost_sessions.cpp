// Sessions that one end has lost without our hearing of it.
#include "server/participating/user_sessions.hpp"
#include "sip/interruption.hpp"
#include "sip/poc_fields.hpp"

#include <algorithm>
#include <utility>

namespace talkburst::server {

// Its BYE goes before the new INVITE, so the focus has room again.
void UserSessions::drop_earlier(const Address& user, const std::string& instance,
                                const Address& group) {
  const auto own = by_user_.find(user.key());
  if (instance.empty() || own == by_user_.end()) return;
  const auto earlier = std::ranges::find_if(own->second, [&](const Entry& entry) {
    return entry.session && entry.session->seat() != nullptr &&
           entry.instances.front() == instance && entry.session->is_chat_of(group);
  });
  if (earlier != own->second.end()) std::exchange(earlier->release, nullptr)();
}

void BackToBack::note_chat(const sip::Headers& from_focus) {
  const auto asserted = sip::asserted_identity(from_focus);
  if (asserted && session_type_of(asserted->address) == SessionType::chat) {
    chat_ = asserted->address.key();
  }
}

void BackToBack::probe_focus() {
  const sip::Dialog* dialog = focus_.leg ? focus_.leg->dialog() : nullptr;
  if (dialog == nullptr || probe_) return;
  const auto judge = [this](const sip::Request&, const sip::Response& response) {
    const int status = response.status;
    if (status < 200) return;
    probe_.reset();
    // One transport error may be no more than a connection that had gone stale.
    const bool unreachable = status == 503 && !response.headers.has("Retry-After");
    const bool stays_so = std::exchange(focus_was_unreachable_, unreachable) && unreachable;
    if (unreachable && !stays_so) return probe_focus();
    if (status != 481 && status != 408 && !stays_so) return;
    on_ended(focus_, {.cause = sip::Ending::Cause::lost,
                      .message = {sip::interruption_reason(status == 481 ? 481 : 408)}});
  };
  probe_ = context_.agent.send(dialog->make_request("OPTIONS"), *dialog, judge);
}

}  // namespace talkburst::server
