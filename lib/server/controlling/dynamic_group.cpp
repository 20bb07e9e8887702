#include "server/controlling/dynamic_group.hpp"

#include <unordered_set>
#include <utility>

#include "server/controlling/focus.hpp"
#include "server/controlling/subscribed_members.hpp"
#include "sip/fields.hpp"
#include "sip/refusal.hpp"

namespace talkburst::server {
namespace {

Result<> unavailable_due_to(std::string_view reason) {
  return sip::refusal(480, Warning::of(WarningCode::not_allowed_due_to, reason));
}

// 7.2.1.30.1 step 3 e i
Result<> check_matches(const Group& group, const std::vector<Address>& matches) {
  if (!matches.empty()) return {};
  if (group.type == SessionType::chat) return unavailable_due_to("no matching members");
  return sip::refusal(480, Warning::of(WarningCode::no_matching_members));
}

bool is_answered(const Invitation& caller) { return caller.incoming->answered(); }

}  // namespace

Group with_matches(Group group, const std::vector<Address>& matches) {
  std::unordered_set<std::string> keys{group.address.key()};
  for (const Member& member : group.members) keys.insert(member.address.key());
  for (const Address& match : matches) {
    if (!match.empty() && keys.insert(match.key()).second) group.members.push_back({match.bare()});
  }
  return group;
}

DynamicGroup::DynamicGroup(Context& context, std::shared_ptr<const Group> definition,
                           Handlers handlers)
    : context_(context),
      definition_(std::move(definition)),
      handlers_(std::move(handlers)),
      ask_timer_(context.ports.clock),
      update_timer_(context.ports.clock),
      patience_(context.ports.clock) {
  watch();
  // The watch goes on, for the sake of a session whose group has only now become dynamic.
  patience_.start(context_.options.dynamic_groups.timeout, [this] {
    log_members_failure(context_, definition_->address, "the source did not answer in time");
    publish(unavailable_due_to("a source of members that does not answer"));
  });
}

DynamicGroup::~DynamicGroup() {
  for (const Invitation& caller : take_callers()) caller.incoming->refuse(stopping_error());
}

void DynamicGroup::watch() {
  stop_watching();
  inbox_ = std::make_shared<DynamicGroup*>(this);
  ask_timer_.start({}, [this] { ask_source(); });
}

// From the clock and as the last step, so that the source may stop or destroy the server.
void DynamicGroup::ask_source() {
  const std::weak_ptr inbox = inbox_;
  const auto report = [inbox](Result<MemberSource::Update> update) {
    const auto open = inbox.lock();
    if (!open) return;
    (*open)->updates_.push_back(std::move(update));
    (*open)->take_updates_soon();
  };
  const auto source = context_.options.dynamic_groups.source;
  const MemberSource::Query query{definition_->address, *definition_->dynamic};
  auto watch =
      source ? source->watch(query, report) : subscribe_to_members(context_, query, report);
  if (!inbox.expired()) watch_ = std::move(watch);
}

void DynamicGroup::stop_watching() {
  inbox_.reset();
  watch_.reset();
  updates_.clear();
  pending_ = false;
}

void DynamicGroup::hold(const Invitation& invitation) {
  callers_.push_back(invitation);
  invitation.incoming->on_cancel([this] { take_updates_soon(); });
  if (pending_) tell_pending(invitation);
}

std::vector<Invitation> DynamicGroup::take_callers() {
  std::erase_if(callers_, is_answered);
  for (const Invitation& caller : callers_) caller.incoming->on_cancel(nullptr);
  return std::exchange(callers_, {});
}

void DynamicGroup::redefine(std::shared_ptr<const Group> definition) {
  const bool asks_anew = definition->dynamic != definition_->dynamic ||
                         (definition->dynamic->reevaluates && !is_watching());
  definition_ = std::move(definition);
  if (asks_anew) watch();
  if (group_) publish({});
}

void DynamicGroup::take_updates_soon() {
  if (!update_timer_.running()) update_timer_.start({}, [this] { take_updates(); });
}

// Only the latest list counts, so that nobody is invited for a state that has passed.
void DynamicGroup::take_updates() {
  std::erase_if(callers_, is_answered);
  std::optional<Result<>> found;
  for (auto& update : std::exchange(updates_, {})) {
    if (update && update->pending) {
      pending_ = true;
      for (const Invitation& caller : callers_) tell_pending(caller);
      continue;
    }
    if (update) {
      matches_ = std::move(update->members);
      found = check_matches(*definition_, matches_);
    } else {
      log_members_failure(context_, definition_->address, update.error().message);
      if (!found && !group_) found = unavailable_due_to("a failure of the source of members");
    }
    if (!update || !definition_->dynamic->reevaluates) {
      stop_watching();
      break;
    }
  }
  found ? publish(*found) : std::function(handlers_.settled)();
}

// There is no session yet, so the Contact names none. Nor is there a dialog for a PRACK.
void DynamicGroup::tell_pending(const Invitation& caller) const {
  if (caller.is_query() || sip::has_token(caller.headers(), "Require", "100rel")) return;
  const Focus focus{.context = &context_, .type = definition_->type, .group = definition_};
  sip::Message content{focus.response_headers(caller.incoming->source())};
  context_.warn(content.headers, Warning::of(WarningCode::dynamic_group_authorization_ongoing));
  caller.incoming->respond(183, content);
}

// One caller's session may fail, and the next one's must still have the source.
void DynamicGroup::publish(const Result<>& found) {
  patience_.stop();
  group_ = std::make_shared<const Group>(with_matches(*definition_, matches_));
  publishing_ = true;
  handlers_.changed(group_);
  for (const Invitation& caller : take_callers()) {
    if (const auto done = handlers_.resume(caller, group_, found); !done) {
      caller.incoming->refuse(done.error());
    }
  }
  publishing_ = false;
  std::function(handlers_.settled)();
}

}  // namespace talkburst::server
