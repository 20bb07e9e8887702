// What the ordinary participants of a 1-many-1 session get of one another.
#include "fixture.hpp"
#include "media/conference.hpp"
#include "media/terminal.hpp"

namespace talkburst::media::test {
namespace {

constexpr int pending_requests = 30;

/// Empties the floor inbox, as in "Taken(ann,Ann,a,3)": user, name, SSRC and count where given.
std::string floor_news(Peer& peer) {
  Texts all;
  for (const Octets& data : peer.take(peer.floor)) {
    std::size_t at = 12;
    const auto item = [&] {
      const auto* text = &data.at(at + 1) + 1;
      const std::string value(text, text + data[at + 1]);
      at += 2 + value.size();
      return value.starts_with("sip:") ? value.substr(4, value.find('@') - 4) : value;
    };
    const auto count = [&] {
      at = (at + 3) / 4 * 4;
      return at < data.size() ? std::to_string(data.back()) : "";
    };
    const int subtype = data[0] & 0x1f;
    if (subtype == taken) {
      const std::string ssrc = data[15] == 0xff ? "" : fmt::format("{:x}", data[15]);
      at += 4;
      const std::string user = item();
      const std::string name = at < data.size() && data[at] == 2 ? item() : "";
      all.push_back(fmt::format("Taken({},{},{},{})", user, name, ssrc, count()));
    } else if (subtype == granted) {
      at += 4;
      all.push_back("Granted(" + count() + ")");
    } else if (subtype == pending_requests) {
      std::string list = "Pending";
      at += 9;
      for (int left = data.at(20); left > 0; --left) {
        at += 5;
        list += " " + item();
        list += "," + item();
      }
      all = {list};
    } else {
      all.push_back(subtype == idle ? "Idle" : std::to_string(subtype));
    }
  }
  return fmt::format("{}", fmt::join(all, " "));
}

struct Fleet : Site {
  ParticipantId add(Peer& peer, const std::string& name, bool ordinary,
                    std::optional<Priority> request = std::nullopt) {
    return conference
        .add({open_for(peer), peer.stream(), {Address::sip(name, "x"), name}, request, ordinary})
        .id;
  }
  /// Dan (1) dispatches, and Ann (2) and Bob (3) are ordinary.
  void gather(Conference::Separation separation) {
    conference.set_separation(separation);
    add(dan, "dan", false);
    add(ann, "ann", true);
    add(bob, "bob", true);
    forget();
  }
  void forget() {
    for (Peer* peer : {&dan, &ann, &bob}) {
      for (auto* socket : {&peer->floor, &peer->speech, &peer->reports}) peer->take(*socket);
    }
  }
  void speak(Peer& talker, std::uint32_t ssrc, int packets = 1) {
    while (packets-- > 0) {
      ++sequence;
      talker.send_rtp(rtp(97, sequence, 160 * sequence, ssrc));
      network.run_for(20ms);
    }
  }

  Peer dan{network, "192.0.2.2"};
  Peer ann{network, "192.0.2.3"};
  Peer bob{network, "192.0.2.4"};
  int sequence = 0;
  Conference conference{network.clock(), network.random(), {.idle_resend = {}}, {}};
};

Conference::Separation any_separation() {
  const int bits = GENERATE(0, 1, 2, 3);
  UNSCOPED_INFO("separation " << bits);
  return {.speech = (bits & 1) != 0, .identity = (bits & 2) != 0};
}

/// What Bob is told of Ann, who has `ssrc`.
std::string ann_as_shown(Conference::Separation apart, const std::string& ssrc = "a") {
  if (!apart.identity) return "Taken(ann,ann," + ssrc + ",3)";
  return "Taken(anonymous,," + (apart.speech ? "" : ssrc) + ",)";
}

Octets sender_report(std::uint32_t ssrc) {
  return from_hex(fmt::format("80 c8 0006 {:08x} {:040x}", ssrc, 1));
}

Octets receiver_report(std::uint32_t ssrc, std::uint32_t about) {
  return from_hex(fmt::format("81 c9 0007 {:08x} {:08x} {:040x}", ssrc, about, 1));
}

}  // namespace

TEST_CASE_METHOD(Fleet, "Separation keeps speech, names and reports from ordinary participants") {
  const auto apart = any_separation();
  const bool shares_reports = !apart.speech && !apart.identity;
  const std::string count = apart.identity ? "" : "3";
  gather(apart);

  ann.send_floor(tbcp(request, 0xa));
  CHECK(floor_news(ann) == "Granted(" + count + ")");
  CHECK(floor_news(dan) == "Taken(ann,ann,a,3)");
  CHECK(floor_news(bob) == ann_as_shown(apart));
  speak(ann, 0xa, 100);
  CHECK(dan.heard().size() == 100);
  CHECK(bob.heard().size() == (apart.speech ? 0 : 100));
  CHECK(floor_news(bob) == (apart.speech ? ann_as_shown(apart) : ""));
  CHECK(floor_news(dan).empty());
  CHECK(floor_news(ann).empty());
  bob.send_floor(tbcp(release, 0xb, "0000 8000"));  // Its answer is not a broadcast.
  CHECK(floor_news(bob) == ann_as_shown(apart));

  ann.send_rtcp(sender_report(0xa));
  CHECK(dan.take(dan.reports).size() == 1);
  CHECK(bob.take(bob.reports).size() == (shares_reports ? 1 : 0));
  dan.send_rtcp(receiver_report(0xd, 0xa));
  bob.send_rtcp(receiver_report(0xb, 0xa));
  CHECK(ann.take(ann.reports).size() == (shares_reports ? 2 : 1));

  // The dispatcher's burst is for all, and needs no reminder.
  ann.send_floor(tbcp(release, 0xa, "0000 8000"));
  dan.send_floor(tbcp(request, 0xd));
  speak(dan, 0xd, 100);
  dan.send_rtcp(sender_report(0xd));
  for (Peer* peer : {&ann, &bob}) {
    CHECK(floor_news(*peer) == "Idle Taken(dan,dan,d," + count + ")");
    CHECK(peer->heard().size() == 100);
    CHECK(peer->take(peer->reports).size() == 1);
    peer->send_rtcp(receiver_report(0xb, 0xd));
  }
  CHECK(dan.take(dan.reports).size() == 2);
  for (const ParticipantId id : {1, 2, 3}) conference.remove(id);
  CHECK(network.usage().timers == 0);
}

TEST_CASE_METHOD(Fleet, "A change of role or of separation applies within a burst") {
  const auto apart = any_separation();
  const std::string veiled = ann_as_shown(apart);
  const auto if_hidden = [&](const std::string& news) { return apart.identity ? news : ""; };
  const auto hears = [&](Peer& listener) {
    forget();
    speak(ann, 0xa);
    return !listener.heard().empty();
  };
  gather({});
  ann.send_floor(tbcp(request, 0xa));
  CHECK(hears(bob));
  conference.set_separation(apart);
  CHECK(floor_news(bob) == if_hidden(veiled));
  CHECK(hears(bob) == !apart.speech);

  conference.set_ordinary(1, true);
  conference.set_ordinary(3, false);
  conference.set_ordinary(3, false);
  CHECK(floor_news(dan) == if_hidden(veiled));
  CHECK(floor_news(bob) == if_hidden("Taken(ann,ann,a,3)"));
  CHECK(hears(bob));
  CHECK(hears(dan) == !apart.speech);
  speak(ann, 0xa, 100);
  CHECK(floor_news(dan) == (apart.speech ? veiled : ""));
  CHECK(floor_news(bob).empty());

  conference.set_ordinary(2, false);
  CHECK(floor_news(dan) == if_hidden("Taken(ann,ann,a,)"));
  CHECK(hears(dan));
  speak(ann, 0xa, 100);
  CHECK(floor_news(dan).empty());
}

TEST_CASE_METHOD(Fleet, "The kept start of a burst goes only to those who may hear it") {
  const auto apart = any_separation();
  conference.set_separation(apart);
  conference.keep_start(5s);
  conference.set_expecting_others(true);

  SECTION("an ordinary listener neither gets it nor uses it up") {
    add(ann, "ann", true, Priority::normal);
    const int early = GENERATE(0, 10);
    speak(ann, 0xa, early);
    add(bob, "bob", true);
    speak(ann, 0xa, 40);
    add(dan, "dan", false);
    network.run_for(1s);
    CHECK(dan.heard().size() == (apart.speech ? early + 40U : 0U));
    CHECK(bob.heard().size() == (apart.speech ? 0U : early + 40U));
    CHECK_THAT(floor_news(dan), Catch::StartsWith("Taken(ann,ann,"));
    CHECK((floor_news(bob).find("ann") == std::string::npos) == apart.identity);
  }
  SECTION("the dispatcher's is for all") {
    add(dan, "dan", false, Priority::normal);
    speak(dan, 0xd, 10);
    add(bob, "bob", true);
    network.run_for(1s);
    CHECK(bob.heard().size() == 10);
    CHECK_THAT(floor_news(bob), Catch::StartsWith("Taken(dan,dan,"));
  }
}

TEST_CASE_METHOD(Fleet, "An ordinary moderator is not told who of a hidden fleet wants to talk") {
  const auto apart = any_separation();
  gather(apart);
  Stream moderating = bob.stream();
  moderating.floor.moderator = true;
  conference.update(3, moderating);
  CHECK_FALSE(conference.would_grant(moderating));
  ann.send_floor(tbcp(request, 0xa));
  dan.send_floor(tbcp(request, 0xd));
  CHECK(floor_news(bob) ==
        (apart.identity ? "Pending anonymous, dan,dan" : "Pending ann,ann dan,dan"));
}

TEST_CASE_METHOD(Fleet, "A client that gets no speech sees one talker until the floor is free") {
  const bool hidden = GENERATE(false, true);
  gather({.speech = true, .identity = hidden});
  auto& handset = network.add_host("192.0.2.9");
  const Ports ports = handset.ports();
  Switchboard own(ports.media, ports.clock, {.bind = handset.address()});
  Texts events;
  const auto name = [](const std::optional<Identity>& talker) {
    return talker ? talker->address.user() : "?";
  };
  Terminal terminal(
      own.open().value(), ports.clock, ports.random, {},
      {.on_taken = [&](auto&, auto& talker) { events.push_back(name(talker)); },
       .on_idle = [&] { events.emplace_back("idle"); },
       .on_speech = [&](auto&, auto& talker) { events.push_back("heard " + name(talker)); }});
  auto link = open();
  terminal.start(stream_to(link->local()));
  conference.add({.link = std::move(link),
                  .stream = stream_to(terminal.link().local()),
                  .identity = {Address("sip:cat@x")},
                  .ordinary = true});

  ann.send_floor(tbcp(request, 0xa));
  // One reminder is lost, and the next is late.
  int reminders = 0;
  network.set_filter([&](const testing::Packet& packet) -> testing::Verdict {
    if (packet.to != terminal.link().local().floor) return {};
    ++reminders;
    return {.drop = reminders == 2, .delay = reminders == 3 ? 200ms : 0ms};
  });
  speak(ann, 0xa, 500);
  CHECK(reminders == 5);
  ann.send_floor(tbcp(release, 0xa, "0000 8000"));
  dan.send_floor(tbcp(request, 0xd));
  speak(dan, 0xd);
  CHECK(events == Texts{"idle", hidden ? "anonymous" : "ann", "idle", "dan", "heard dan"});
}

}  // namespace talkburst::media::test
