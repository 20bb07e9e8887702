// Calls, answers, referrals, subscriptions, crises, group changes and departures in a random order.
#include "server/controlling/arena.hpp"

#include <set>

namespace talkburst::server_test::controlling {
namespace {

/// Follows the events, and checks that each is possible after those before it.
class Ledger {
 public:
  Ledger(Server& server, std::size_t limit) {
    namespace event = server_event;
    server.on<event::SessionStarted>([this](const auto& started) {
      CHECK(sessions_.try_emplace(started.session.to_string()).second);
    });
    server.on<event::ParticipantJoined>([this, limit](const auto& joined) {
      of(joined).present.insert(joined.participant.address.key());
      CHECK(of(joined).present.size() <= limit);
    });
    server.on<event::TalkBurstStarted>([this](const auto& burst) {
      CHECK(of(burst).present.contains(burst.participant.address.key()));
      CHECK(std::exchange(of(burst).talker, burst.participant.address.key()).empty());
    });
    server.on<event::TalkBurstEnded>([this](const auto& burst) {
      CHECK(std::exchange(of(burst).talker, "") == burst.participant.address.key());
    });
    server.on<event::ParticipantLeft>([this](const auto& left) {
      CHECK(of(left).present.extract(left.participant.address.key()));
    });
    server.on<event::CrisisChanged>([this](const auto& changed) {
      CHECK(std::exchange(of(changed).crisis, changed.active) != changed.active);
    });
    server.on<event::SessionEnded>([this](const auto& ended) {
      CHECK(of(ended).present.empty());
      CHECK(of(ended).talker.empty());
      sessions_.erase(ended.session.to_string());
    });
  }

  std::size_t sessions() const { return sessions_.size(); }

 private:
  struct Entry {
    std::multiset<std::string> present{};
    std::string talker{};
    bool crisis = false;
  };

  Entry& of(const server_event::SessionEvent& event) {
    return sessions_.at(event.session.to_string());
  }

  std::map<std::string, Entry> sessions_;
};

/// Five remote users who do anything at any time. The fifth always asks for privacy.
class Crowd {
 public:
  Crowd(Arena& stage, unsigned seed) : stage_(stage), remote_(stage.remote), random_(seed) {}

  void act() {
    switch (pick(17)) {
      case 0:
      case 1: call(); break;
      case 2:
        if (!calling_.empty()) remote_.cancel(calling_[pick(calling_.size())]);
        break;
      case 3:
      case 4:
      case 5:
      case 6: answer_invitation(); break;
      case 7: stage_.network.run_for(std::chrono::seconds(pick(15))); break;
      case 8:
      case 9: refer(); break;
      case 10:
      case 11: stage_.subscribe(user(), any_target(), fmt::format("Expires: {}", pick(30))); break;
      case 12: change_group(); break;
      default: use_session();
    }
    // Left out at times, so that messages cross.
    if (pick(3) != 0) read();
  }

  void leave() {
    read();
    for (const sip::Request& invite : calling_) remote_.cancel(invite);
    read();
    for (const Call& joined : calls_) joined.dialog.send("BYE");
    read();
  }

 private:
  std::size_t pick(std::size_t count) { return random_() % count; }
  int user() { return 1 + static_cast<int>(pick(5)); }
  Sdp on_new_ports() { return {.port = port_ += 4}; }

  void call() {
    const std::string body = remote_.sdp(on_new_ports());
    const int caller = user();
    std::string headers = caller == 5 ? "Privacy: id\n" : "";
    if (pick(5) == 0) headers += "Priority: crisisevent\n";
    if (pick(4) == 0) {
      const std::string list = uri_list({far(user()), pick(2) == 0 ? fleet_uri : far(user())});
      calling_.push_back(stage_.call_with(caller, factory_uri, headers + multipart_header,
                                          multipart(body, {list})));
      return;
    }
    calling_.push_back(stage_.call_with(caller, any_target(), headers, body));
  }

  std::string any_target() {
    const std::size_t kind = pick(3);
    if (kind == 2 && !calls_.empty()) return calls_[pick(calls_.size())].dialog.target;
    return kind == 0 ? lounge_uri : fleet_uri;
  }

  void refer() {
    if (calls_.empty()) return;
    // Mostly in a recent dialog, since the server may have ended the others.
    const Call& own = calls_[calls_.size() - 1 - pick(std::min<std::size_t>(calls_.size(), 4))];
    const std::string method = pick(2) == 0 ? ";method=BYE" : "";
    const std::array targets{far(user()), far(user()), first_alias, fleet_uri, own.dialog.target};
    std::vector<Listed> entries(1 + pick(2));
    for (Listed& entry : entries) entry.uri = targets[pick(targets.size())] + method;
    stage_.refers_within = pick(3) != 0;
    stage_.refer_list(user(), own, entries);
  }

  void change_group() {
    Group& group = pick(2) == 0 ? stage_.fleet() : stage_.lounge();
    group.members = far_members(1 + static_cast<int>(pick(2)), 4 + static_cast<int>(pick(2)));
    group.members[1].priority = Priority::pre_emptive;
    group.members[2].may_dispatch = pick(3) == 0 && group.type == SessionType::prearranged;
    stage_.redefine(group);
  }

  void answer_invitation() {
    if (invited_.empty()) return;
    const auto place = invited_.begin() + static_cast<std::ptrdiff_t>(pick(invited_.size()));
    const int status = std::array{180, 183, 200, 200, 486}[pick(5)];
    const std::string privacy = place->uri == far(5) ? "Privacy: id\n" : "";
    const auto response =
        remote_.respond(*place, status,
                        privacy + "Contact: " + remote_.contact + ";+g.poc.dispatcher\n" +
                            (status == 183 ? unconfirmed : ""),
                        status == 200 ? remote_.sdp(on_new_ports()) : "");
    if (status == 200) add(*place, response, response, *place);
    if (status >= 200) invited_.erase(place);
  }

  void use_session() {
    if (calls_.empty()) return;
    const auto place = calls_.begin() + static_cast<std::ptrdiff_t>(pick(calls_.size()));
    switch (pick(6)) {
      case 0:
        place->dialog.send("BYE");
        calls_.erase(place);
        break;
      case 1: let_go(*place); break;
      case 2: place->send_rtp(++sequence_); break;
      case 3: place->dialog.send("INFO", "Priority: crisisevent"); break;
      default: press(*place, 1 + static_cast<int>(pick(3)));
    }
  }

  void add(const sip::Request& invite, const sip::Response& ok, const sip::Message& own,
           const sip::Message& servers) {
    const std::uint16_t port = endpoints_in(own).rtp.port;
    calls_.push_back({invite, ok, remote_.dialog(invite, ok), endpoints_in(servers), port, port});
  }

  void read() {
    stage_.network.settle();
    std::erase_if(calling_, [this](const sip::Request& invite) {
      const auto response = remote_.try_response(invite);
      if (response) remote_.ack(*response);
      if (response && response->status == 200) add(invite, *response, invite, *response);
      return response.has_value();
    });
    while (const auto request = remote_.try_request()) {
      if (request->method == "INVITE") invited_.push_back(*request);
      if (header(*request, "Event") == "conference") CHECK_THAT(request->body, !Contains("far5"));
      if (request->method != "ACK")
        remote_.respond(*request, request->method == "INVITE" ? 100 : 200);
    }
  }

  Arena& stage_;
  Peer& remote_;
  std::mt19937 random_;
  int port_ = 41000;
  std::uint16_t sequence_ = 0;
  std::vector<sip::Request> calling_;
  std::vector<sip::Request> invited_;
  std::vector<Call> calls_;
};

}  // namespace

TEST_CASE("sessions stay consistent and leave nothing behind, in any order of events") {
  const unsigned seed = GENERATE(range(1U, 13U)) + 12 * Catch::rngSeed();  // --rng-seed for others.
  CAPTURE(seed);
  Arena stage;
  stage.options.max_adhoc_participants = 4;
  stage.options.unconfirmed_answers = seed % 3 != 0;
  stage.options.release = {.auto_release = seed % 4 == 0, .remaining_participants = seed % 2};
  for (Group* group : {&stage.fleet(), &stage.lounge()}) {
    group->members = far_members(1, 5);
    group->members[1].priority = Priority::pre_emptive;
    group->max_participants = 4;
    group->allows_anonymity = true;
  }
  stage.options.adhoc_anyone_expels = seed % 2 == 0;
  const bool has_entity = seed > 4;
  if (has_entity) stage.options.crisis_entity = Address(far(4));
  stage.start();
  Ledger ledger(*stage.server, has_entity ? 5 : 4);
  Crowd crowd(stage, seed);
  for (int step = 0; step < 170; ++step) crowd.act();
  stage.network.settle();
  CHECK(ledger.sessions() == stage.server->usage().sessions);

  crowd.leave();
  stage.check_clean();
  CHECK(ledger.sessions() == 0);
}

}  // namespace talkburst::server_test::controlling
