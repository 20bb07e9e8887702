// The members of one Dynamic PoC Group, and the callers who wait for them (7.2.1.30.1).
#pragma once

#include <talkburst/member_source.hpp>

#include "server/context.hpp"
#include "server/invitation.hpp"

namespace talkburst::server {

class DynamicGroup {
 public:
  /// They come in this order, from the clock or from redefine().
  struct Handlers {
    std::function<void(const std::shared_ptr<const Group>&)> changed{};
    /// A caller's wait is over. `found` has the refusal for a source that has named nobody.
    std::function<Result<>(const Invitation&, const std::shared_ptr<const Group>&,
                           const Result<>& found)>
        resume{};
    std::function<void()> settled{};  ///< May destroy the DynamicGroup.
  };

  /// Asks the source.
  DynamicGroup(Context& context, std::shared_ptr<const Group> definition, Handlers handlers);
  DynamicGroup(const DynamicGroup&) = delete;
  DynamicGroup& operator=(const DynamicGroup&) = delete;
  ~DynamicGroup();

  /// With the matching users among its members. Null until the source has answered or failed to.
  const std::shared_ptr<const Group>& group() const { return group_; }
  bool is_watching() const { return inbox_ != nullptr; }
  /// Whether it is needed even without a session.
  bool is_busy() const { return publishing_ || !callers_.empty(); }

  /// Keeps a request until there is a group().
  void hold(const Invitation& invitation);
  /// Those who still wait, and are now someone else's to answer.
  std::vector<Invitation> take_callers();
  /// Asks again if the rules have changed, or if the source has stopped following them.
  void redefine(std::shared_ptr<const Group> definition);

 private:
  void watch();
  void ask_source();
  void stop_watching();
  void take_updates_soon();
  void take_updates();
  void tell_pending(const Invitation& caller) const;
  void publish(const Result<>& found);

  Context& context_;
  std::shared_ptr<const Group> definition_;
  Handlers handlers_;
  std::vector<Address> matches_;
  std::shared_ptr<const Group> group_;
  std::vector<Invitation> callers_;
  bool pending_ = false;
  bool publishing_ = false;
  std::vector<Result<MemberSource::Update>> updates_;
  Timer ask_timer_;
  Timer update_timer_;
  Timer patience_;
  std::unique_ptr<MemberSource::Watch> watch_;
  std::shared_ptr<DynamicGroup*> inbox_;  // The source's way here. It goes before the Watch.
};

/// As it is once the source has found these users.
Group with_matches(Group group, const std::vector<Address>& matches);

}  // namespace talkburst::server
