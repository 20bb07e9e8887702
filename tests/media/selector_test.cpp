#include "media/selector.hpp"

#include "fixture.hpp"

#include <map>
#include <sstream>

namespace talkburst::media::test {
namespace {

/// Plays words such as "a:primary" and "500ms" to the sessions a, b and c. A session's letter alone
/// is a speech packet. Gives the letters of the packets that the user hears.
std::string selected(const std::string& script) {
  testing::Network network;
  const auto selector = std::make_shared<Selector>(network.clock(), 2s);
  selector->set_enabled(true);
  std::map<char, Selector::Seat> seats;
  for (const char name : {'a', 'b', 'c'}) seats.try_emplace(name, selector);
  const std::map<std::string, Octets> datagrams{
      {"granted", tbcp(granted, 1, "6502001e")},
      {"taken", tbcp(taken, 1, "00000002 01016102 01620000")},
      {"release", tbcp(release, 2, "00008000")},
      {"idle", tbcp(idle, 1)},
      {"request", tbcp(request, 2)},
      {"noise", from_hex("81 cc 00")}};

  std::string heard;
  std::istringstream words(script);
  for (std::string word; words >> word;) {
    if (word.ends_with("ms")) {
      network.run_for(std::chrono::milliseconds(std::stoi(word)));
    } else if (word == "on" || word == "off") {
      selector->set_enabled(word == "on");
    } else if (word.size() == 1) {
      if (seats.at(word[0]).admits_speech()) heard += word;
    } else if (const std::string what = word.substr(2); what == "ends") {
      seats.erase(word[0]);
    } else if (Selector::Seat& seat = seats.at(word[0]); what == "held" || what == "resumed") {
      seat.set_on_hold(what == "held");
    } else if (what == "primary" || what == "locked" || what == "plain") {
      seat.choose(what == "primary", what == "locked");
    } else if (what == "sdp") {
      seat.note_grant();
    } else {
      seat.note_floor(datagrams.at(what));
    }
  }
  return heard;
}

using Scripts = std::vector<std::pair<std::string, std::string>>;

void check_scripts(const Scripts& scripts) {
  for (const auto& [script, heard] : scripts) {
    CAPTURE(script);
    CHECK(selected(script) == heard);
  }
}

}  // namespace

TEST_CASE("A secondary session keeps the ear through short pauses", "[7.3.1.12.2]") {
  check_scripts({{"a b c a", "aa"},
                 {"a a:idle 2000ms b a", "aa"},
                 {"a 2001ms b a", "ab"},
                 {"a a:ends b", "ab"},
                 {"a a:held b", "ab"},
                 {"a b:noise b:taken b:request b:release b", "a"},
                 {"off a b c", "abc"}});
}

TEST_CASE("The primary session is heard while it has speech", "[7.3.1.12.2]") {
  check_scripts({{"a:primary b a b a", "baa"},
                 {"a:primary a a:idle b", "ab"},
                 {"a:primary a 1000ms b 1ms b", "ab"},
                 {"a:primary a:idle a:taken a b", "a"},
                 {"a:primary a:idle a b a b", "aa"},  // Its Taken is lost.
                 {"a:primary a a:held b", "ab"},
                 {"a:primary a a:ends b", "ab"},
                 {"a:primary b:primary c a b", "cb"},
                 {"a:primary a:plain b a", "b"},
                 {"a:primary b:plain b a", "ba"},
                 {"off a:primary on b a", "b"}});
}

TEST_CASE("The session where the user talks comes before the primary one", "[7.3.1.12.2]") {
  check_scripts({{"a:primary b:granted 9000ms a c", ""},
                 {"a:primary b:sdp a", ""},
                 {"a:primary b:granted b:release a", "a"},
                 {"b:granted b:idle a", "a"},
                 {"b:granted b:taken a", "a"},
                 {"b:granted b:ends a", "a"},
                 {"b:granted b:held a", "a"},
                 {"a b:granted b:release a b", "ab"},
                 {"b:granted off b:idle on a", "a"},
                 {"off b:sdp b:idle on a", "a"}});
}

TEST_CASE("A floor that is taken, and brings no speech, does not keep the ear", "[7.3.1.12.2]") {
  check_scripts({{"a:primary a:taken b 1800ms b a:taken b", "bbb"},
                 {"a:primary a a:idle 1001ms a:taken b", "ab"},
                 {"a a:taken 1800ms a:taken 201ms b", "ab"},
                 {"b:granted a:taken c", ""}});
}

TEST_CASE("A locked session comes before all", "[7.3.1.12.3]") {
  check_scripts({{"a:primary c:granted b:locked 9000ms a c b", "b"},
                 {"a:locked b:locked a b", "b"},
                 {"a:locked b:plain b", ""},
                 {"a:locked a:plain b", "b"},
                 {"a:locked a:ends b", "b"},
                 {"a:locked a:held b a:resumed b", "b"},
                 {"a:locked off b on b", "bb"}});
}

}  // namespace talkburst::media::test
