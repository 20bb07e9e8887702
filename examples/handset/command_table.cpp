#include "command_table.hpp"

#include "descriptions.hpp"
#include "model/anonymous.hpp"
#include "model/text.hpp"
#include "narration.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

namespace handset {
namespace {

/// One use of a command.
struct Order : Controls {
  std::string_view line;
  std::vector<std::string> words{};  ///< After the name, without the options.
  Extras extras{};

  Result<Address> address(std::size_t at) const {
    return parse_address(words.at(at), handset.options().client.user);
  }

  template <class Value>
  Result<std::vector<Value>> each(Result<Value> (*parse)(std::string_view, const Address&)) const {
    std::vector<Value> values;
    for (const std::string& word : words) {
      auto value = parse(word, handset.options().client.user);
      if (!value) return failure(value.error());
      values.push_back(std::move(*value));
    }
    return values;
  }

  Result<> follow(const Result<RequestId>& request) const { return requests.follow(request, line); }
};

struct Command {
  std::string_view name;
  /// Words in brackets may be left out, and one with "..." may repeat.
  std::string_view arguments;
  std::string_view help;
  Result<> (*run)(const Order& order);
  unsigned options = 0;  ///< A RequestOption::Use.
};

template <auto action>
Result<> plainly(const Order& order) {
  return (order.handset.*action)();
}

Result<> call_users(const Order& order) {
  return order.each(parse_invitee).and_then([&](const std::vector<Invitee>& invitees) {
    return order.handset.call({Target::Kind::users, invitees, order.extras});
  });
}

/// The positions follow the words that name `target.parties`.
Result<> call_by_bit_map(const Order& order, Target target) {
  for (const std::string& word : std::span(order.words).subspan(target.parties.size())) {
    const auto position = text::to_number<std::size_t>(word);
    if (!position) return mistake("expected positions in our bit map, counted from 0");
    target.positions.push_back(*position);
  }
  return order.handset.call(target);
}

Result<> call_positions(const Order& order) {
  return call_by_bit_map(order, {Target::Kind::bit_map, {}, order.extras});
}

Result<> dispatch_fleet(const Order& order) {
  return order.each(parse_invitee).and_then([&](const std::vector<Invitee>& parties) {
    return order.handset.call({Target::Kind::dispatch, parties, order.extras});
  });
}

Result<> dispatch_positions(const Order& order) {
  return order.address(0).and_then([&](const Address& group) {
    return call_by_bit_map(order, {Target::Kind::dispatch, {{group}}, order.extras});
  });
}

template <Target::Kind kind>
Result<> call_one_group(const Order& order) {
  return order.address(0).and_then(
      [&](const Address& group) { return order.handset.call({kind, {{group}}, order.extras}); });
}

Result<> rejoin_session(const Order& order) {
  if (order.words.empty()) return order.handset.rejoin(std::nullopt, order.extras);
  return order.address(0).and_then(
      [&](const Address& identity) { return order.handset.rejoin(identity, order.extras); });
}

Result<> switch_session(const Order& order) {
  if (order.words.empty()) return order.handset.switch_session();
  const auto id = text::to_number<std::uint64_t>(order.words[0]);
  return id ? order.handset.switch_session(id) : mistake("expected the number of a session");
}

Result<> press_key(const Order& order) { return order.handset.press(joined(order.words, " ")); }

Result<> limit_modes(const Order& order) {
  return parse_modes(joined(order.words, ",")).and_then([&](std::uint16_t modes) {
    return order.handset.current().and_then(
        [&](const Session& session) { return session.limit_modes(modes); });
  });
}

Result<> show_roster(const Order& order) {
  return order.handset.current().and_then([&](const Session& session) -> Result<> {
    const Roster roster = session.roster();
    if (order.handset.options().client.roster == RosterDetail::none) {
      return failure(Error::Kind::wrong_state, "--roster is none");
    }
    if (roster.empty()) return failure(Error::Kind::wrong_state, "the server has given no roster");
    order.report(describe_roster(roster));
    return {};
  });
}

Result<> add_users(const Order& order) {
  const auto invitees = order.each(parse_invitee);
  if (!invitees) return failure(invitees.error());
  const CallOptions& asked = order.extras.call;
  return order.follow(order.handset.current().and_then([&](const Session& session) {
    return session.add(*invitees, {.answer_mode = asked.answer_mode,
                                   .anonymous = asked.anonymous,
                                   .follow = order.extras.follow,
                                   .preferences = asked.preferences});
  }));
}

/// An address comes before an alias, and that before a nick name, which anyone may choose.
Result<Address> find_participant(const Order& order, std::size_t at, const Roster& roster) {
  auto address = order.address(at);
  std::vector<Address> named;
  for (const RosterEntry& entry : roster) {
    if (address && address->key() == entry.identity.address.key()) return address;
  }
  for (const RosterEntry& entry : roster) {
    const auto& [alias, name] = entry.identity;
    if (!is_anonymous(alias)) continue;
    if (alias.user() == order.words[at]) return alias;
    if (name == order.words[at]) named.push_back(alias);
  }
  if (named.size() > 1) return mistake("several have that name; give the address from the roster");
  return named.empty() ? address : named.front();
}

Result<> expel_users(const Order& order) {
  const auto session = order.handset.current();
  if (!session) return failure(session.error());
  std::vector<Address> participants;
  for (std::size_t at = 0; at < order.words.size(); ++at) {
    const auto participant = find_participant(order, at, session->roster());
    if (!participant) return failure(participant.error());
    participants.push_back(*participant);
  }
  return order.follow(session->expel(participants));
}

Result<> end_for_all(const Order& order) {
  return order.follow(order.handset.current().and_then(&Session::end_for_all));
}

Result<> transfer_role(const Order& order) {
  const auto to = order.words.empty() ? Result<Address>() : order.address(0);
  if (!to) return failure(to.error());
  return order.follow(order.handset.current().and_then(
      [&](const Session& session) { return session.transfer_role({*to, order.extras.follow}); }));
}

Result<> moderate_session(const Order& order) {
  const bool on = order.words.empty() || order.words[0] == "on";
  if (!on && order.words[0] != "off") return mistake("expected on or off");
  return order.handset.current().and_then(
      [&](const Session& session) { return session.moderate(on); });
}

Result<> show_floor_requests(const Order& order) {
  return order.handset.floor_requests().map([&](const std::vector<FloorRequest>& requests) {
    order.report(describe_floor_requests(requests));
  });
}

template <bool grant>
Result<> decide_request(const Order& order) {
  if (order.words.empty()) return order.handset.decide(grant);
  const auto requests = order.handset.floor_requests();
  if (!requests) return failure(requests.error());
  Roster askers;
  for (const FloorRequest& request : *requests) askers.push_back({request.from});
  const bool by_ticket = order.words[0].starts_with('#');
  const auto user = by_ticket ? Result<Address>() : find_participant(order, 0, askers);
  if (!user) return failure(user.error());
  for (const FloorRequest& request : *requests) {
    if (by_ticket ? order.words[0] == fmt::format("#{}", request.ticket)
                  : user->key() == request.from.address.key()) {
      return order.handset.decide(grant, request.ticket);
    }
  }
  return failure(Error::Kind::ended, "no such request is waiting");
}

Result<> declare_crisis(const Order& order) {
  return order.follow(order.handset.current().and_then(&Session::declare_crisis));
}

Result<> send_alert(const Order& order) {
  const std::string words = joined({order.words.begin() + 1, order.words.end()}, " ");
  return order.follow(order.address(0).and_then([&](const Address& user) {
    return order.client.alert(user, {words, order.extras.call.preferences});
  }));
}

Result<> advertise_group(const Order& order) {
  const auto addresses = order.each(parse_address);
  if (!addresses) return failure(addresses.error());
  Advertisement advertisement = order.extras.advertisement;
  advertisement.group.address = addresses->front();
  const CallOptions& asked = order.extras.call;
  return order.follow(order.client.advertise(advertisement,
                                             {addresses->begin() + 1, addresses->end()},
                                             {asked.content, asked.preferences}));
}

Result<> query_target(const Order& order) {
  return order.follow(
      order.address(0).and_then([&](const Address& target) { return order.client.query(target); }));
}

Result<> watch_group(const Order& order) {
  return order.address(0).and_then(
      [&](const Address& group) { return order.requests.watch(group, order.line); });
}

Result<> unwatch_group(const Order& order) {
  return order.address(0).and_then(
      [&](const Address& group) { return order.requests.unwatch(group); });
}

Result<> set_setting(const Order& order) {
  Settings settings = order.client.settings();
  return change_setting(settings, order.words[0], order.words[1]).and_then([&] {
    return order.client.publish(settings);
  });
}

Result<> show_settings(const Order& order) {
  order.report(describe_settings(order.client.settings()));
  return {};
}

Result<> say_willing(const Order& order) {
  const std::string& to = order.words[0];
  const Willingness willing{to == "all" || to == "calls", to == "all" || to == "alerts"};
  if (!willing.sessions && !willing.alerts && to != "none") {
    return mistake("expected all, calls, alerts or none");
  }
  return order.client.set_willingness(willing);
}

Result<> quit_handset(const Order& order) {
  order.handset.quit();
  return {};
}

Result<> show_help(const Order& order);

constexpr auto all_commands = std::to_array<Command>({
    {"call", "USER...", "Call users; each may start with to:, cc:, bcc: or anonymize:", call_users,
     RequestOption::call},
    {"call-positions", "NUMBER...", "Call those whom the server has there in our bit map",
     call_positions, RequestOption::call},
    {"call-group", "GROUP", "Call a Pre-arranged Group", call_one_group<Target::Kind::group>,
     RequestOption::call},
    {"dispatch", "GROUP [MEMBER...]", "As dispatcher, call the entire fleet or these members",
     dispatch_fleet, RequestOption::call},
    {"dispatch-positions", "GROUP NUMBER...", "Likewise, with the members there in our bit map",
     dispatch_positions, RequestOption::call},
    {"join", "GROUP", "Join a Chat Group", call_one_group<Target::Kind::chat>, RequestOption::call},
    {"call-again", "", "Call the last group or user again", plainly<&Handset::call_again>},
    {"rejoin", "[IDENTITY]", "Go back into the last session, or the given one", rejoin_session,
     RequestOption::rejoin},
    {"accept", "", "Answer a ringing call", plainly<&Handset::accept>},
    {"decline", "", "Refuse a ringing call", plainly<&Handset::decline>},
    {"leave", "", "Hang up", plainly<&Handset::leave>},
    {"switch", "[NUMBER]", "As dispatcher, turn to the next session or the given one",
     switch_session},
    {"press", "[FILE.wav]", "Ask for the floor; a file replaces the microphone once", press_key},
    {"release", "", "Give the floor back", plainly<&Handset::release>},
    {"queue-position", "", "Ask for our place in the queue",
     plainly<&Handset::request_queue_position>},
    {"hold", "", "Stop the speech sent to us",
     [](const Order& order) { return order.handset.hold(true); }},
    {"resume", "", "Hear it again", [](const Order& order) { return order.handset.hold(false); }},
    {"modes", "MODE...", "Keep AMR or AMR-WB to modes such as 0,1,2; or all", limit_modes},
    {"roster", "", "Show who is here", show_roster},
    {"add", "USER...", "Invite more users or groups, written as for call", add_users,
     RequestOption::add},
    {"expel", "USER...", "Remove participants; an anonymous one by alias or nick name",
     expel_users},
    {"end-for-all", "", "End the session for everyone", end_for_all},
    {"transfer", "[USER]", "Hand the dispatcher's role to a user, or to any other dispatcher",
     transfer_role, RequestOption::transfer},
    {"moderate", "[on|off]", "Take the moderator's role, or give it up", moderate_session},
    {"requests", "", "As moderator, show who asks to talk", show_floor_requests},
    {"grant", "[USER|#TICKET]", "Let the first of them talk, or the given one",
     decide_request<true>},
    {"deny", "[USER|#TICKET]", "Refuse the first of them, or the given one", decide_request<false>},
    {"revoke", "", "As moderator, take the floor from the talker", plainly<&Handset::revoke>},
    {"declare-crisis", "", "Ask for crisis handling in this session", declare_crisis},
    {"alert", "USER [TEXT...]", "Ask a user to call back", send_alert, RequestOption::alert},
    {"advertise", "GROUP RECIPIENT...", "Tell users, or a group's members, of a group",
     advertise_group, RequestOption::advertise},
    {"query", "ADDRESS", "Ask whether a call would be taken, without making it", query_target},
    {"watch", "GROUP", "Follow who is in a group's session, from outside", watch_group},
    {"unwatch", "GROUP", "Stop that", unwatch_group},
    {"set", "NAME VALUE",
     "Turn manual, bar-calls, bar-alerts, bar-content, bar-speech, want-subject, want-attachments, "
     "want-links or want-invitees on or off; set incoming-rules or outgoing-rules to none, private "
     "or business",
     set_setting},
    {"settings", "", "Show which of those are on", show_settings},
    {"willing", "WHAT", "Tell watchers that we want all, calls, alerts or none", say_willing},
    {"sign-off", "", "Leave the service, but stay registered",
     [](const Order& order) { return order.client.sign_off(order.extras.keep); },
     RequestOption::sign_off},
    {"sign-on", "", "Come back", [](const Order& order) { return order.client.sign_on(); }},
    {"reconnect", "", "The network has changed or is back: reach the server again now",
     [](const Order& order) {
       order.client.network_changed();
       return Result<>();
     }},
    {"help", "[COMMAND]", "List the commands, or explain one", show_help},
    {"quit", "", "Leave, de-register and exit", quit_handset},
});

Report::Words command_names() {
  Report::Words names;
  for (const Command& command : all_commands) names.emplace_back(command.name);
  return names;
}

Result<const Command*> find_command(std::string_view name) {
  for (const Command& command : all_commands) {
    if (command.name == name) return &command;
  }
  return mistake("unknown command; expected one of " + joined(command_names()));
}

std::string usage_of(const Command& command) {
  return std::string(text::trim(fmt::format(
      "{}{} {}", command.name, command.options != 0 ? " [OPTION...]" : "", command.arguments)));
}

Result<> show_help(const Order& order) {
  if (order.words.empty()) {
    order.report({"help",
                  fmt::format("Commands: {}. Try \"help call\".", joined(command_names())),
                  {{"commands", command_names()}}});
    return {};
  }
  return find_command(order.words[0]).map([&](const Command* command) {
    order.report({"help", fmt::format("{}: {}", usage_of(*command), command->help)});
    for (const RequestOption& option : request_options()) {
      if ((option.uses & command->options) == 0) continue;
      const std::string usage = fmt::format("{} {}", option.name, option.value);
      order.report({"help", fmt::format("  {:<22}{}", usage, option.help)});
    }
  });
}

Result<> check_count(const Command& command, std::size_t given) {
  const auto expected = text::split(command.arguments, ' ');
  const auto needed = static_cast<std::size_t>(std::count_if(
      expected.begin(), expected.end(), [](auto word) { return !word.starts_with('['); }));
  const bool repeats = command.arguments.find("...") != npos;
  if (given >= needed && (repeats || given <= expected.size())) return {};
  if (expected.empty()) return mistake("this command takes no argument");
  return mistake(fmt::format("too {} arguments; expected {}", given < needed ? "few" : "many",
                             usage_of(command)));
}

}  // namespace

Result<> run_command(const Controls& controls, std::string_view line) {
  const auto [name, rest] = text::cut(line, ' ');
  const auto command = find_command(name);
  if (!command) return failure(command.error());
  Order order{controls, line};
  if (name == "press" && !rest.empty() && !rest.starts_with('"')) {
    order.words.emplace_back(rest);  // A file's name needs no quotes.
  } else {
    auto words = split_words(rest);
    if (!words) return failure(words.error());
    order.words = std::move(*words);
  }
  auto extras = take_options(order.words, (*command)->options);
  if (!extras) return failure(extras.error());
  order.extras = std::move(*extras);
  return check_count(**command, order.words.size()).and_then([&] {
    return (*command)->run(order);
  });
}

}  // namespace handset
