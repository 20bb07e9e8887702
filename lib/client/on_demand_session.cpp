#include "client/on_demand_session.hpp"

#include "client/identity.hpp"

namespace talkburst::client {

// A BYE (6.1.6.1), a CANCEL (6.1.11.1) or a 480 (6.2.1.3 step 7), unless the leg has ended.
OnDemandSession::~OnDemandSession() { upkeep_.hang_up(); }

void OnDemandSession::check(Occasion occasion) {
  Participation::check(occasion);
  upkeep_.check(occasion != Occasion::routine);
}

sip::Leg::Handlers OnDemandSession::leg_handlers() {
  return {
      .ended = [this](const sip::Ending& ending) { on_leg_ended(ending); },
      .offers =
          {
              .offered =
                  [this](const auto& offer) { bearer().leg->answer_offer(answer_offer(offer)); },
              .make_offer =
                  [this] {
                    upkeep_.note_offer();
                    return make_offer();
                  },
              .answered =
                  [this](const auto& answer) {
                    upkeep_.note_answer(answer);
                    on_answer(answer);
                  },
              .complete = [this](auto& request) { fit_priority_to_offer(context(), request); },
          },
      .request =
          [this](const sip::IncomingPtr& request) {
            request->request().method == "INFO" ? on_info(*request)
                                                : context().requests.notify(*request);
          },
      .complete_bye =
          [this](sip::Headers& bye) {
            if (anonymous()) bye.set("Privacy", "id");
            if (has_callers_level_) bye.remove("Resource-Priority");  // 6.1.6.1 step 5
          }};
}

}  // namespace talkburst::client
