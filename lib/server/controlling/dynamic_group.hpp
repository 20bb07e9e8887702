// The members of one Dynamic PoC Group, and the callers who wait for them (7.2.1.30.1).
#pragma once

#include <deque>
#include <talkburst/member_source.hpp>

#include "server/context.hpp"
#include "server/invitation.hpp"

namespace talkburst::server {

class DynamicGroup {
 public:
  /// Comes from the clock, and may destroy the DynamicGroup. `callers` have waited for `group`,
  /// which is null if the only news is that nobody waits any more.
  using Changed = std::function<void(const std::shared_ptr<const Group>& group,
                                     const std::vector<Invitation>& callers)>;

  /// Asks the source.
  DynamicGroup(Context& context, std::shared_ptr<const Group> definition, Changed changed);
  DynamicGroup(const DynamicGroup&) = delete;
  DynamicGroup& operator=(const DynamicGroup&) = delete;
  ~DynamicGroup() { refuse_callers(stopping_error()); }

  /// With the matching users among its members. Null until the source has answered.
  const std::shared_ptr<const Group>& group() const { return group_; }
  bool is_watching() const { return inbox_ != nullptr; }
  bool has_callers() const { return !callers_.empty(); }

  /// Keeps a request until there is a group(), or refuses it.
  void hold(const Invitation& invitation);
  void refuse_callers(const Error& error);
  /// Asks again if the rules have changed.
  void redefine(std::shared_ptr<const Group> definition);

 private:
  void watch();
  void stop_watching();
  void take_updates();
  void give_up(const Error& error);
  void tell_pending(const Invitation& caller) const;
  void publish();

  Context& context_;
  std::shared_ptr<const Group> definition_;
  Changed changed_;
  std::optional<std::vector<Address>> matches_;
  std::shared_ptr<const Group> group_;
  std::vector<Invitation> callers_;
  bool pending_ = false;
  std::deque<Result<MemberSource::Update>> updates_;
  Timer update_timer_;
  Timer patience_;
  std::unique_ptr<MemberSource::Watch> watch_;
  std::shared_ptr<DynamicGroup*> inbox_;  // The source's way here. It goes before the Watch.
};

}  // namespace talkburst::server
