// The QoE Profile attribute, and what else only a client and its own server agree on.
#include "sdp/poc_speech.hpp"

#include "fixtures.hpp"

namespace talkburst::sdp::test {
namespace {

using Catch::Contains;

Description peer_with(const std::string& attribute, const std::string& floor_parameters = {}) {
  return poc1_peer(attribute + (attribute.empty() ? "" : "\n") + pcmu, floor_parameters);
}

TEST_CASE("The QoE attribute is read in its spellings, and else counts as absent", "[5.8.1]") {
  using enum QoeProfile;
  const std::vector<std::pair<std::string, std::optional<QoeAttribute>>> cases{
      {"a=poc_qoe:basic", QoeAttribute{basic}},
      {"a=poc_qoe:premium mandatory", QoeAttribute{premium, true}},
      {"a=POC-QoE: Professional  MANDATORY ", QoeAttribute{professional, true}},
      {"a=poc_qoe:government\tmandatory later", QoeAttribute{government, true}},
      {"a=poc_qoe:government optional", QoeAttribute{government}},
      {"a=poc_qoe:gold mandatory", {}},
      {"a=poc_qoe", {}},
      {"", {}},
  };
  for (const auto& [line, expected] : cases) {
    CAPTURE(line);
    CHECK(must(inspect_offer(peer_with(line), server())).qoe == expected);
  }
}

TEST_CASE("An offer names its profile, and an answer only when asked", "[5.8.1]") {
  Local caller = client();
  CHECK_THAT(must(make_offer(caller)).to_string(), !Contains("qoe"));
  caller.qoe = {QoeProfile::professional};
  Description offer = must(make_offer(caller));
  CHECK_THAT(offer.to_string(), Contains("t=0 0\r\na=poc_qoe:professional\r\nm=audio"));

  Local focus = server();
  focus.qoe = {QoeProfile::premium, true};
  const Description answer = must(make_answer(offer, focus));
  CHECK_THAT(answer.to_string(), Contains("a=poc_qoe:premium mandatory\r\n"));
  const Agreement agreed = must(agree(offer, answer, Side::offerer));
  CHECK(agreed.qoe == focus.qoe);
  CHECK_THAT(must(make_answer(peer_with(""), focus)).to_string(), !Contains("qoe"));
  CHECK_THAT(must(make_answer(offer, server())).to_string(), !Contains("qoe"));

  CHECK(read_qoe(reoffer(offer, agreed.stream, true)) == caller.qoe);
  write_qoe(offer, {QoeProfile::basic});
  CHECK_THAT(offer.to_string(), Contains("t=0 0\r\na=poc_qoe:basic\r\nm=audio"));
}

TEST_CASE("A relay passes the profile both ways unless QoE is off", "[5.8.1]") {
  const Description offer = peer_with("a=poc-qoe:premium mandatory");
  const Description onward = peer_with("a=poc_qoe:basic");
  Local relay = server();
  CHECK_THAT(must(relay_offer(offer, relay)).to_string(),
             Contains("t=0 0\r\na=poc_qoe:premium mandatory\r\nm=audio"));
  CHECK(read_qoe(must(relay_answer(offer, onward, relay))) == QoeAttribute{QoeProfile::basic});
  CHECK_FALSE(read_qoe(must(relay_answer(peer_with(""), onward, relay))));
  relay.passes_qoe = false;
  CHECK_THAT(must(relay_offer(offer, relay)).to_string(), !Contains("qoe"));
  CHECK_THAT(must(relay_answer(offer, onward, relay)).to_string(), !Contains("qoe"));
}

TEST_CASE("Fast setup needs both ends, and goes no further", "[7.3.1.5.2]") {
  const bool offered = GENERATE(false, true);
  const bool supported = GENERATE(false, true);
  const auto has_it = [](const Result<Description>& description) {
    return must(description).to_string().find("x_fast_setup=1") != std::string::npos;
  };
  Local local = server();
  local.fast_setup = supported;
  CHECK(has_it(make_offer(local)) == supported);

  const Description offer = peer_with("", offered ? "X_Fast_Setup=1" : "x_fast_setup=0");
  const Description eager = peer_with("", "x_fast_setup=1");
  const Description answer = must(make_answer(offer, local));
  CHECK(has_it(answer) == (offered && supported));
  CHECK(must(agree(offer, answer, Side::answerer)).fast_setup == (offered && supported));
  CHECK(must(agree(offer, eager, Side::offerer)).fast_setup == offered);
  CHECK_FALSE(has_it(relay_offer(offer, local)));
  CHECK(has_it(relay_answer(offer, eager, local)) == (offered && supported));
}

TEST_CASE("A selection is changed in place, and the other floor parameters stay") {
  Description offer = peer_with("", "queuing=1;x_fast_setup=1;vendor=7;poc_lock=1");
  const Description before = offer;
  write_selection(offer, {.locked = true});
  CHECK(offer == before);
  write_selection(offer, {.primary = true});
  CHECK_THAT(offer.to_string(), Contains("poc_sess_priority=1") && !Contains("poc_lock") &&
                                    Contains("queuing=1") && Contains("x_fast_setup=1") &&
                                    Contains("vendor=7"));
}

}  // namespace
}  // namespace talkburst::sdp::test
