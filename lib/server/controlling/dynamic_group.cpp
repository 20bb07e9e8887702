#include "server/controlling/dynamic_group.hpp"

#include <unordered_set>

#include "server/controlling/focus.hpp"
#include "server/controlling/subscribed_members.hpp"
#include "sip/fields.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {
namespace {

Error unavailable_due_to(std::string_view reason) {
  return sip::refusal(480, Warning::of(WarningCode::not_allowed_due_to, reason)).value();
}

std::shared_ptr<const Group> with_members(Group group, const std::vector<Address>& matches) {
  std::unordered_set<std::string> keys{group.address.key()};
  for (const Member& member : group.members) keys.insert(member.address.key());
  for (const Address& match : matches) {
    if (!match.empty() && keys.insert(match.key()).second) group.members.push_back({match.bare()});
  }
  return std::make_shared<const Group>(std::move(group));
}

}  // namespace

DynamicGroup::DynamicGroup(Context& context, std::shared_ptr<const Group> definition,
                           Changed changed)
    : context_(context),
      definition_(std::move(definition)),
      changed_(std::move(changed)),
      update_timer_(context.ports.clock),
      patience_(context.ports.clock) {
  watch();
}

void DynamicGroup::watch() {
  stop_watching();
  inbox_ = std::make_shared<DynamicGroup*>(this);
  const auto report = [inbox = std::weak_ptr(inbox_)](Result<MemberSource::Update> update) {
    const auto open = inbox.lock();
    if (!open) return;
    DynamicGroup* self = *open;
    self->updates_.push_back(std::move(update));
    self->update_timer_.start({}, [self] { self->take_updates(); });
  };
  const DynamicGroupOptions& options = context_.options.dynamic_groups;
  const MemberSource::Query query{definition_->address, *definition_->dynamic};
  watch_ = options.source ? options.source->watch(query, report)
                          : subscribe_to_members(context_, query, report);
}

void DynamicGroup::stop_watching() {
  inbox_.reset();
  watch_.reset();
  updates_.clear();
  pending_ = false;
}

void DynamicGroup::hold(const Invitation& invitation) {
  if (!is_watching()) watch();
  callers_.push_back(invitation);
  invitation.incoming->on_cancel([this] { update_timer_.start({}, [this] { take_updates(); }); });
  if (pending_) tell_pending(invitation);
  if (patience_.running()) return;
  patience_.start(context_.options.dynamic_groups.timeout, [this] {
    give_up(unavailable_due_to("a source of members that does not answer"));
  });
}

void DynamicGroup::refuse_callers(const Error& error) {
  for (const Invitation& caller : std::exchange(callers_, {})) {
    caller.incoming->on_cancel(nullptr);
    caller.incoming->refuse(error);
  }
}

void DynamicGroup::redefine(std::shared_ptr<const Group> definition) {
  const bool asks_anew = definition->dynamic != definition_->dynamic;
  definition_ = std::move(definition);
  if (asks_anew) watch();
  if (matches_) publish();
}

// Only the latest list counts, so that nobody is invited for a state that has passed.
void DynamicGroup::take_updates() {
  std::erase_if(callers_, [](const Invitation& caller) { return caller.incoming->answered(); });
  bool has_news = false;
  for (auto& update : std::exchange(updates_, {})) {
    if (!update) {
      if (!matches_) return give_up(unavailable_due_to("a failure of the source of members"));
    } else if (update->pending) {
      pending_ = true;
      for (const Invitation& caller : callers_) tell_pending(caller);
      continue;
    } else {
      matches_ = std::move(update->members);
      has_news = true;
      if (definition_->dynamic->reevaluates) continue;
    }
    stop_watching();
    break;
  }
  if (has_news) return publish();
  Changed{changed_}(nullptr, {});
}

void DynamicGroup::give_up(const Error& error) {
  stop_watching();
  refuse_callers(error);
  Changed{changed_}(nullptr, {});
}

// There is no session yet, so the Contact names none. Nor is there a dialog for a PRACK.
void DynamicGroup::tell_pending(const Invitation& caller) const {
  if (caller.is_query() || sip::has_token(caller.headers(), "Require", "100rel")) return;
  const Focus focus{.context = &context_, .type = definition_->type, .group = definition_};
  sip::Message content{focus.response_headers(caller.incoming->source())};
  context_.warn(content.headers, Warning::of(WarningCode::dynamic_group_authorization_ongoing));
  caller.incoming->respond(183, content);
}

void DynamicGroup::publish() {
  patience_.stop();
  if (matches_->empty()) {
    refuse_callers(definition_->type == SessionType::chat
                       ? unavailable_due_to("no matching members")
                       : sip::refusal(480, Warning::of(WarningCode::no_matching_members)).value());
  }
  std::erase_if(callers_, [](const Invitation& caller) { return caller.incoming->answered(); });
  for (const Invitation& caller : callers_) caller.incoming->on_cancel(nullptr);
  group_ = with_members(*definition_, *matches_);
  Changed{changed_}(std::shared_ptr(group_), std::exchange(callers_, {}));
}

}  // namespace talkburst::server
