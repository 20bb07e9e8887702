// How a client's action is aimed, written down and counted.
#pragma once

#include "simulation/world.hpp"

namespace talkburst::simulation {

/// So many actions go to anyone at all, or to a session in any state.
inline constexpr std::size_t blind_percent = 4;

/// One action of one client.
struct Move {
  bool report(const auto& result, std::string_view target = {}) const {
    world.tried(name);
    world.note("{} {}{} {}{}", handset.label(), name,
               call != nullptr ? fmt::format(" #{}", call->session.id()) : "", target,
               result ? "" : ": " + result.error().message);
    return result.has_value();
  }

  void done(const Result<>& result) const {
    if (report(result)) world.succeeded(name);
  }

  template <class Event>
  void awaits(const Result<>& result) const {
    if (report(result)) (call != nullptr ? call->awaited : handset.awaited)[typeid(Event)] = name;
  }

  void requests(const Result<RequestId>& id, bool is_watch = false) const {
    if (report(id) && !handset.requests.emplace(*id, Request{{name}, is_watch}).second) {
      world.fail("once: two requests have one id", handset.label());
    }
  }

  void calls(const std::function<Result<Session>(const CallOptions&)>& place,
             bool as_dispatcher = false) const {
    CallOptions options = call_options();
    options.as_dispatcher = as_dispatcher;
    const Result<Session> session = place(options);
    const std::string how =
        !session ? ""
                 : fmt::format("#{}{}{}", session->id(), options.anonymous ? ", anonymous" : "",
                               options.crisis ? ", crisis" : "");
    if (!report(session, how)) return;
    if (!handset.calls.emplace(session->id(), Call{{name}, *session, options.anonymous}).second) {
      world.fail("once: two sessions have one id", handset.label());
    }
  }

  CallOptions call_options() const {
    CallOptions options{.anonymous = handset.is_secret() || dice.percent(8)};
    if (dice.percent(30)) options.talk = dice.percent(50);
    if (dice.percent(15))
      options.answer_mode = dice.one_of({AnswerMode::automatic, AnswerMode::manual});
    if (dice.percent(8)) options.content = {"Gate 4", {{"text/plain", "north side"}}};
    if (dice.percent(4)) options.poc_box = PocBoxUse::never;
    if (dice.percent(4)) options.qoe = QoeProfile::basic;
    options.primary = dice.percent(5);
    options.locked = dice.percent(3);
    options.crisis = !handset.home->options.crisis_entity.empty() && dice.percent(10);
    return options;
  }

  /// A secret user is never shown to the other invitees.
  Invitee invitee(const Address& user) const {
    const bool is_secret = user.user().starts_with(secret_user);
    if (is_secret) handset.named.insert(user.user());
    world.note("{} names {}", handset.label(), user.user());
    return {user, "", dice.one_of({CopyControl::to, CopyControl::cc, CopyControl::bcc}), is_secret};
  }

  std::vector<Invitee> invitees(std::size_t most) const {
    std::vector<Invitee> list;
    for (const Address& user : draw_users(world, 1 + dice.below(most)))
      list.push_back(invitee(user));
    if (dice.percent(5)) list.push_back({world.groups[crew].address});
    return list;
  }

  Address someone() const {
    for (;;) {
      Address user = draw_users(world, 1).front();
      if (!user.user().starts_with(secret_user) && user != handset.user()) return user;
      if (dice.percent(5)) return handset.home->address("nobody");
    }
  }

  std::vector<std::size_t> positions() const { return {dice.below(4), 4 + dice.below(3)}; }
  const Address& group(GroupIndex index) const { return world.groups[index].address; }
  Client& client() const { return *handset.client; }
  const Session& session() const { return call->session; }

  World& world;
  Dice& dice;
  std::string_view name;
  Handset& handset;
  Call* call = nullptr;
};

using Deed = void (*)(const Move&);
using SuitsClient = bool (*)(const World&, const Handset&);
using SuitsCall = bool (*)(const Handset&, const Call&, const SessionInfo&);

template <SuitsClient suits, Deed deed>
bool by_client(World& world, std::string_view name, const Scene& scene) {
  const bool blind = world.dice.percent(blind_percent);
  std::vector<Handset*> able;
  for (Handset& handset : world.handsets) {
    if (handset.client && (blind || (handset.is_eager && suits(world, handset))))
      able.push_back(&handset);
  }
  if (scene.handset != nullptr)
    std::erase_if(able, [&](auto* one) { return one != scene.handset; });
  if (able.empty()) return false;
  deed({world, world.dice, name, *world.dice.among(able)});
  return true;
}

template <SuitsCall suits, Deed deed>
bool in_call(World& world, std::string_view name, const Scene& scene) {
  const bool blind = world.dice.percent(blind_percent);
  std::vector<Scene> able;
  for (Handset& handset : world.handsets) {
    if (scene.handset != nullptr && scene.handset != &handset) continue;
    for (auto& [id, call] : handset.calls) {
      if (blind || (!call.ended && suits(handset, call, call.session.info()))) {
        able.push_back({&handset, &call});
      }
    }
  }
  if (able.empty()) return false;
  const Scene chosen = world.dice.among(able);
  deed({world, world.dice, name, *chosen.handset, chosen.call});
  return true;
}

}  // namespace talkburst::simulation
