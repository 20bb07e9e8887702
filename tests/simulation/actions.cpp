// What users do. Most actions go to someone for whom they can work.
#include "simulation/move.hpp"

#include <algorithm>

namespace talkburst::simulation {
namespace {

// Who can do what.

bool is_served(const World& /*world*/, const Handset& one) { return one.in_service(); }
bool is_named(const World& /*world*/, const Handset& one) {
  return one.in_service() && !one.is_secret();
}
bool is_free(const World& /*world*/, const Handset& one) {
  return one.in_service() && !one.options.crisis_entity &&
         one.client->sessions().size() < (one.client->settings().simultaneous_sessions ? 2U : 1U);
}
template <GroupIndex index>
bool is_member(const World& world, const Handset& one) {
  return world.groups[index].member(one.user()) != nullptr && is_free(world, one);
}
bool can_dispatch(const World& world, const Handset& one) {
  return one.options.dispatcher && one.in_service() &&
         (is_free(world, one) || one.calls.size() < 3);
}
bool has_past(const World& world, const Handset& one) {
  return !one.past_sessions.empty() && is_free(world, one);
}
bool is_watching(const World& /*world*/, const Handset& one) {
  return std::ranges::any_of(one.requests, [](const auto& request) {
    return request.second.is_watch && !request.second.ended;
  });
}
bool has_presence(const World& /*world*/, const Handset& one) {
  return one.in_service() && one.options.presence.enabled;
}
bool is_signed_off(const World& /*world*/, const Handset& one) { return one.signed_off; }

bool is_live(const Handset&, const Call&, const SessionInfo&) { return true; }
bool is_active(const Handset&, const Call&, const SessionInfo& info) {
  return info.state == SessionState::active;
}
template <FloorState state>
bool floor_is(const Handset&, const Call& call, const SessionInfo& info) {
  return call.started && info.floor == state;
}
bool has_key_down(const Handset&, const Call&, const SessionInfo& info) {
  return info.floor != FloorState::listening;
}
bool has_modes(const Handset&, const Call&, const SessionInfo& info) {
  return info.format && info.format->codec <= Codec::amr_wb;
}
bool has_choice(const Handset& one, const Call& call, const SessionInfo&) {
  return call.started && one.client->settings().simultaneous_sessions;
}
bool has_qoe(const Handset&, const Call& call, const SessionInfo& info) {
  return call.started && info.qoe;
}
bool could_moderate(const Handset& one, const Call& call, const SessionInfo& info) {
  return call.started && one.options.floor.moderator && info.type == SessionType::prearranged;
}
bool has_requests(const Handset&, const Call& call, const SessionInfo&) {
  return !call.waiting.empty();
}
bool could_revoke(const Handset&, const Call&, const SessionInfo& info) {
  return info.floor_features.moderator && info.talker;
}
bool sees_others(const Handset&, const Call& call, const SessionInfo&) {
  return call.session.roster().size() > 1;
}
bool is_dispatching(const Handset&, const Call& call, const SessionInfo& info) {
  return call.started && info.dispatcher;
}
bool could_declare(const Handset& one, const Call& call, const SessionInfo& info) {
  return call.started && !info.crisis && !one.home->options.crisis_entity.empty();
}

// What they do.

void call_user(const Move& move) {
  const Address user = move.invitee(draw_users(move.world, 1).front()).address;
  move.calls([&](const auto& options) { return move.client().call(user, options); });
}
void call_adhoc(const Move& move) {
  move.calls(
      [&](const auto& options) { return move.client().call_adhoc(move.invitees(3), options); });
}
void call_by_bit_map(const Move& move) {
  move.calls([&](const auto& options) {
    return move.client().call_by_bit_map(move.positions(), options);
  });
}
template <GroupIndex index, bool as_dispatcher = false>
void call_group(const Move& move) {
  move.calls(
      [&](const auto& options) { return move.client().call_group(move.group(index), options); },
      as_dispatcher);
}
void call_sub_group(const Move& move) {
  std::vector<Invitee> members;
  for (const Member& member : move.dice.some_of(move.world.groups[fleet].members, 2)) {
    members.push_back(move.invitee(member.address));
  }
  move.calls([&](const auto& options) {
    return move.client().call_sub_group(move.group(fleet), members, options);
  });
}
void call_sub_group_by_bit_map(const Move& move) {
  std::vector<std::size_t> positions;
  for (std::size_t at = 0; at < move.world.bit_map.size(); ++at) {
    const Member* member = move.world.groups[fleet].member(move.world.bit_map[at]);
    if (member != nullptr && !member->may_dispatch) positions.push_back(at);
  }
  move.calls([&](const auto& options) {
    return move.client().call_sub_group_by_bit_map(move.group(fleet), positions, options);
  });
}
void join_chat(const Move& move) {
  move.calls(
      [&](const auto& options) { return move.client().join_chat(move.group(lounge), options); });
}
void rejoin(const Move& move) {
  const std::vector<Address>& past = move.handset.past_sessions;
  const Address identity = past.empty() ? move.group(crew) : past.back();
  move.calls(
      [&](const auto& options) { return move.client().rejoin(identity, options); },
      move.handset.options.dispatcher && dispatch_type_of(identity) && move.dice.percent(50));
}

// These three always name their sender.
void alert(const Move& move) {
  if (!move.handset.is_secret()) move.requests(move.client().alert(move.someone(), {"Call me"}));
}
void advertise(const Move& move) {
  if (move.handset.is_secret()) return;
  std::vector<Address> recipients{move.dice.percent(30) ? move.group(crew) : move.someone()};
  if (move.dice.percent(30)) recipients.push_back(move.someone());
  move.requests(move.client().advertise({{move.group(lounge), "Lounge"}}, recipients));
}
void query(const Move& move) {
  if (move.handset.is_secret()) return;
  move.requests(move.client().query(move.dice.percent(50) ? move.someone() : move.group(lounge)));
}

void watch(const Move& move) {
  move.requests(move.client().watch(move.dice.among(move.world.groups).address), true);
}
void watch_presence(const Move& move) {
  move.requests(move.client().watch_presence(move.someone()), true);
}
void unwatch(const Move& move) {
  RequestId chosen = 1;
  for (const auto& [id, request] : move.handset.requests) {
    if (request.is_watch && !request.ended) chosen = id;
  }
  move.done(move.client().unwatch(chosen));
}
void publish(const Move& move) {
  move.awaits<event::SettingsPublished>(move.client().publish(draw_settings(move.dice)));
}
void set_willingness(const Move& move) {
  move.done(move.client().set_willingness({move.dice.percent(50), move.dice.percent(50)}));
}
void sign_off(const Move& move) {
  const Result<> result = move.client().sign_off({move.dice.percent(50), move.dice.percent(50)});
  const bool was_off = std::exchange(move.handset.signed_off, result.has_value());
  move.handset.awaited.erase(typeid(event::Ready));
  was_off ? move.done(result) : move.awaits<event::SignedOff>(result);
}
void sign_on(const Move& move) {
  move.handset.signed_off = false;
  move.handset.awaited.erase(typeid(event::SignedOff));
  move.awaits<event::Ready>(move.client().sign_on());
}

void leave(const Move& move) { move.done(move.session().leave()); }
void press(const Move& move) {
  move.awaits<event::FloorGranted>(move.session().press(move.dice.one_of(
      {Priority::normal, Priority::normal, Priority::high, Priority::pre_emptive})));
}
void release(const Move& move) { move.done(move.session().release()); }
void request_queue_position(const Move& move) {
  move.awaits<event::FloorQueued>(move.session().request_queue_position());
}
void hold(const Move& move) {
  move.awaits<event::HoldChanged>(move.session().hold(!move.session().info().on_hold));
}
void limit_modes(const Move& move) {
  move.awaits<event::FormatChanged>(
      move.session().limit_modes(move.dice.one_of<std::uint16_t>({0, 0x03, 0x06, 0x84})));
}
void set_primary(const Move& move) {
  move.awaits<event::SelectionChanged>(move.session().set_primary(move.dice.percent(70)));
}
void set_locked(const Move& move) {
  move.awaits<event::SelectionChanged>(move.session().set_locked(move.dice.percent(60)));
}
void report_qoe(const Move& move) {
  move.awaits<event::QoeChanged>(
      move.session().report_qoe(move.dice.one_of({QoeProfile::basic, QoeProfile::premium})));
}
void moderate(const Move& move) {
  move.awaits<event::RoleChanged>(
      move.session().moderate(!move.session().info().floor_features.moderator));
}
std::uint32_t a_ticket(const Move& move) {
  return move.call->waiting.empty() ? 1 : move.dice.among(move.call->waiting).ticket;
}
void grant(const Move& move) { move.done(move.session().grant(a_ticket(move))); }
void deny(const Move& move) { move.done(move.session().deny(a_ticket(move))); }
void revoke(const Move& move) { move.done(move.session().revoke()); }

void add(const Move& move) {
  const AddOptions options{.anonymous = move.dice.percent(10), .follow = move.dice.percent(75)};
  move.requests(move.session().add(move.invitees(2), options));
}
void expel(const Move& move) {
  std::vector<Address> addresses;
  for (const RosterEntry& entry :
       move.dice.some_of(move.session().roster(), 1 + move.dice.below(2))) {
    addresses.push_back(entry.identity.address);
  }
  move.requests(move.session().expel(addresses));
}
void end_for_all(const Move& move) { move.requests(move.session().end_for_all()); }
void transfer_role(const Move& move) {
  const Address& other =
      move.world.handsets[&move.handset == &move.world.handsets[0] ? 1 : 0].user();
  // Whoever answers may be the other dispatcher, so it counts as named either way.
  const Address named = move.invitee(other).address;
  move.requests(move.session().transfer_role(
      {.to = move.dice.percent(50) ? named : Address(), .follow = move.dice.percent(75)}));
}
void declare_crisis(const Move& move) { move.requests(move.session().declare_crisis()); }

constexpr std::array user_action_table{
    Action{"call", 8, by_client<is_free, call_user>},
    Action{"call_adhoc", 8, by_client<is_free, call_adhoc>},
    Action{"call_by_bit_map", 2, by_client<is_free, call_by_bit_map>},
    Action{"call_group", 10, by_client<is_member<crew>, call_group<crew>>},
    Action{"call_group, dynamic", 6, by_client<is_member<dynamic>, call_group<dynamic>>},
    Action{"call_group, to a dispatcher", 3, by_client<is_member<fleet>, call_group<fleet>>},
    Action{"call_group, as dispatcher", 6, by_client<can_dispatch, call_group<fleet, true>>},
    Action{"call_sub_group", 3, by_client<can_dispatch, call_sub_group>},
    Action{"call_sub_group_by_bit_map", 3, by_client<can_dispatch, call_sub_group_by_bit_map>},
    Action{"join_chat", 20, by_client<is_free, join_chat>},
    Action{"rejoin", 6, by_client<has_past, rejoin>},
    Action{"alert", 2, by_client<is_named, alert>},
    Action{"advertise", 2, by_client<is_named, advertise>},
    Action{"query", 2, by_client<is_named, query>},
    Action{"watch", 3, by_client<is_served, watch>},
    Action{"watch_presence", 6, by_client<has_presence, watch_presence>},
    Action{"unwatch", 2, by_client<is_watching, unwatch>},
    Action{"publish", 3, by_client<is_served, publish>},
    Action{"set_willingness", 4, by_client<has_presence, set_willingness>},
    Action{"sign_off", 2, by_client<is_served, sign_off>},
    Action{"sign_on", 10, by_client<is_signed_off, sign_on>},
    Action{"leave", 20, in_call<is_live, leave>},
    Action{"press", 60, in_call<floor_is<FloorState::listening>, press>},
    Action{"release", 8, in_call<has_key_down, release>},
    Action{"request_queue_position", 6,
           in_call<floor_is<FloorState::queued>, request_queue_position>},
    Action{"hold", 8, in_call<is_active, hold>},
    Action{"limit_modes", 4, in_call<has_modes, limit_modes>},
    Action{"set_primary", 3, in_call<has_choice, set_primary>},
    Action{"set_locked", 3, in_call<has_choice, set_locked>},
    Action{"report_qoe", 4, in_call<has_qoe, report_qoe>},
    Action{"moderate", 4, in_call<could_moderate, moderate>},
    Action{"grant", 40, in_call<has_requests, grant>},
    Action{"deny", 18, in_call<has_requests, deny>},
    Action{"revoke", 10, in_call<could_revoke, revoke>},
    Action{"add", 8, in_call<is_active, add>},
    Action{"expel", 4, in_call<sees_others, expel>},
    Action{"end_for_all", 2, in_call<is_active, end_for_all>},
    Action{"transfer_role", 8, in_call<is_dispatching, transfer_role>},
    Action{"declare_crisis", 5, in_call<could_declare, declare_crisis>},
};

}  // namespace

void keep_talking(World& world, Handset& handset, std::uint64_t id, std::size_t left,
                  Duration gap) {
  world.later(gap, [&world, &handset, life = handset.life, id, left, gap] {
    if (handset.life != life) return;
    const Call& call = handset.calls.at(id);
    if (world.now() < handset.talks_until) {
      if (speak(world, handset, call) != 0) keep_talking(world, handset, id, left, 500ms);
      return;
    }
    if (left > 0 && world.storming && speak(world, handset, call) != 0) {
      return keep_talking(world, handset, id, left - 1, gap);
    }
    if (left == 0 && world.dice.percent(90)) call.session.release();  // Or the key sticks.
  });
}

std::span<const Action> user_actions() { return user_action_table; }

void answer(World& world, Handset& handset, Call& call, std::vector<Invitee> called) {
  const std::size_t choice = world.storming ? world.dice.below(20) : 0;
  if (choice == 19) return;
  auto deed = [&world, &handset, life = handset.life, id = call.session.id(), choice,
               called = std::move(called)]() mutable {
    if (handset.life != life) return;
    Call& ringing = handset.calls.at(id);
    const auto move = [&](std::string_view name) {
      return Move{world, world.dice, name, handset, &ringing};
    };
    if (choice >= 17) return move("decline").done(ringing.session.decline());
    if (!ringing.reports_crisis) return move("accept").done(ringing.session.accept());
    for (Invitee& one : called) one = move("").invitee(one.address);
    move("take_crisis").requests(ringing.session.take_crisis(called));
  };
  world.dice.percent(20) ? deed() : world.later(world.dice.between({}, 2s), deed);
}

// Frames that are far apart hold the floor for long at little cost.
void talk(World& world, Handset& handset, Call& call) {
  const std::size_t frames = world.dice.below(7);
  const Duration gap = world.dice.one_of<Duration>({20ms, 20ms, 150ms, 700ms});
  if (frames > 0) speak(world, handset, call);
  keep_talking(world, handset, call.session.id(), frames, gap);
}

}  // namespace talkburst::simulation
