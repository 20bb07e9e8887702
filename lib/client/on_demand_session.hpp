// A session with a dialog and media ports of its own, and how it ends (6.1.6.1, 6.1.11.1, 6.2.3.1,
// 6.2.6.1). A subclass sets it up.
#pragma once

#include "client/participation.hpp"
#include "client/upkeep.hpp"

namespace talkburst::client {

class OnDemandSession : public Participation {
 public:
  ~OnDemandSession() override;

  const sip::Leg* leg() const override { return &*bearer().leg; }
  void check(Occasion occasion) override;

 protected:
  using Participation::Participation;

  /// Those for the established dialog and its end.
  sip::Leg::Handlers leg_handlers();

  bool has_callers_level_ = false;  // Any Resource-Priority of the dialog is not our user's.

 private:
  Upkeep upkeep_{
      context(),
      bearer(),
      anonymous(),
      {[this] { on_dialog_confirmed(); }, [this](const auto& ending) { on_leg_ended(ending); }}};
};

}  // namespace talkburst::client
