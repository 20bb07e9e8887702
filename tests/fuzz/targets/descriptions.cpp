// A peer's SDP, as an offer and as an answer, for an endpoint and for a relay.
#include <talkburst/sdp/offer_answer.hpp>

#include "fuzz/targets/targets.hpp"

namespace talkburst::fuzz {
namespace {

sdp::Local local_side(bool is_v6) {
  const IpAddress ip = IpAddress::parse(is_v6 ? "2001:db8::9" : "192.0.2.9").value();
  return {.endpoints = {{ip, 9000}, {ip, 9001}, {ip, 9002}},
          .floor = {true, Priority::pre_emptive, true, true},
          .accepts_plain = true,
          .qoe = sdp::QoeAttribute{},
          .fast_setup = true,
          .srtp = {.keys = sdp::LocalKeys{{1}, {2}}}};
}

sdp::Description over_the_wire(const sdp::Description& description) {
  auto read = sdp::Description::parse(description.to_string());
  promise(read.has_value(), "what we write can be read");
  return *read;
}

/// Inspection knows neither our IP version nor our keys, so only the answer can refuse for those.
bool may_clash(const sdp::Offered& offered) {
  const MediaEndpoints& remote = offered.remote;
  return offered.srtp || remote.rtcp.ip.is_v6 != remote.rtp.ip.is_v6 ||
         remote.floor.ip.is_v6 != remote.rtp.ip.is_v6;
}

void answer(const sdp::Description& offer, const sdp::Local& local) {
  const auto ours = sdp::make_answer(offer, local, {.granted = true});
  promise(ours.has_value(), "an offer that passed inspection is answered");
  promise(ours->media.size() == offer.media.size(), "with a line for each of its own");
  const auto agreed = sdp::agree(offer, over_the_wire(*ours), sdp::Side::answerer);
  promise(agreed.has_value(), "and the answer matches it");
  over_the_wire(sdp::reoffer(*ours, agreed->stream, true));
  over_the_wire(sdp::next_offer(*ours, sdp::make_offer(local).value()));
  over_the_wire(sdp::next_answer(*ours, *ours));
}

void relay(const sdp::Description& offer, const sdp::Local& local) {
  const auto onward = sdp::relay_offer(offer, local);
  if (!onward) return;
  const auto far_answer = sdp::make_answer(over_the_wire(*onward), local);
  promise(far_answer.has_value(), "a relayed offer is acceptable");
  const auto back = sdp::relay_answer(offer, *far_answer, local);
  promise(back && sdp::agree(offer, over_the_wire(*back), sdp::Side::offerer),
          "and the relayed answer matches the first offer");
}

}  // namespace

bool session_description(std::string_view input) {
  const auto theirs = sdp::Description::parse(input);
  if (!theirs) return promise_printable(theirs.error().message), false;
  const sdp::Description tidy = over_the_wire(*theirs);
  promise(over_the_wire(tidy) == tidy, "writing and reading changes nothing more");
  promise(sdp::is_unchanged(*theirs, *theirs), "a description says what it says");

  const sdp::Description our_offer = sdp::make_offer(local_side(false)).value();
  (void)sdp::agree(our_offer, *theirs, sdp::Side::offerer);
  sdp::Local encrypting = local_side(false);
  encrypting.srtp.policy = SrtpPolicy::required;
  const auto agreed = sdp::agree(sdp::make_offer(encrypting).value(), *theirs, sdp::Side::offerer);
  promise(!agreed || agreed->stream.srtp, "no answer makes an encrypted offer plain");
  (void)sdp::relay_answer(our_offer, *theirs, local_side(false));

  const auto offered = sdp::inspect_offer(*theirs, local_side(false));
  if (!offered) return promise_printable(offered.error().message), false;
  const sdp::Local local = local_side(offered->remote.rtp.ip.is_v6);
  if (const auto ours = sdp::make_answer(*theirs, local); !ours && may_clash(*offered)) {
    promise(ours.error().status == 488, "what cannot be answered is refused");
    return promise_printable(ours.error().message), false;
  }
  answer(*theirs, local);
  relay(*theirs, local);
  return true;
}

}  // namespace talkburst::fuzz
