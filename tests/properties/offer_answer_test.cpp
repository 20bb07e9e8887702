#include <talkburst/sdp/offer_answer.hpp>

#include "properties/property.hpp"

namespace talkburst::properties {
namespace {

using namespace sdp;

Local any_side(bool is_v6) {
  const IpAddress ip = IpAddress::parse(is_v6 ? "2001:db8::1" : "192.0.2.1").value();
  const auto at = [&](int port) { return Endpoint{ip, static_cast<std::uint16_t>(port)}; };
  const int rtp = 2 * between(512, 30000);
  Local local{.endpoints = {at(rtp), at(rtp + between(1, 3)), at(rtp + between(4, 9))},
              .codecs = {},
              .floor = {any<bool>(), any_priority(), any<bool>()},
              .session_id = any<std::uint32_t>()};
  for (int left = between(1, 6); left > 0; --left) {
    const Codec codec = *rc::gen::elementOf(all_codecs());
    if (std::ranges::count(local.codecs, codec) == 0) local.codecs.push_back(codec);
  }
  return local;
}

Description sent(const Result<Description>& description) {
  const std::string text = description.value().to_string();
  RC_LOG() << text;
  Description read = Description::parse(text).value();
  RC_ASSERT(read == *description);
  return read;
}

std::optional<Codec> first_shared(std::initializer_list<const Local*> sides) {
  for (const Codec codec : (*sides.begin())->codecs) {
    const auto has_it = [&](const Local* side) {
      return std::ranges::count(side->codecs, codec) > 0;
    };
    if (std::ranges::all_of(sides, has_it)) return codec;
  }
  return std::nullopt;
}

OfferOptions any_offer_options() {
  return {any<bool>() ? Form::poc1 : Form::poc2, any<bool>(), any<bool>(), any<bool>()};
}

}  // namespace

TEST_CASE("Any two sides agree on one stream, or refuse for want of a codec") {
  check_property([] {
    const bool is_v6 = any<bool>();
    const Local caller = any_side(is_v6);
    const Local callee = any_side(is_v6);
    const OfferOptions asked = any_offer_options();
    const AnswerOptions given{any<bool>(), any<bool>()};
    const Description offer = sent(make_offer(caller, asked));
    const auto answer = make_answer(offer, callee, given);
    const auto codec = first_shared({&caller, &callee});
    RC_ASSERT(answer.has_value() == codec.has_value());
    if (!answer) {
      RC_ASSERT(answer.error().status == 488);
      return;
    }
    const Agreement near = agree(offer, sent(answer), Side::offerer).value();
    const Agreement far = agree(offer, *answer, Side::answerer).value();
    RC_ASSERT(near.stream.sent.codec == *codec);
    RC_ASSERT(std::ranges::count(far.stream.received, near.stream.sent) == 1);
    RC_ASSERT(std::ranges::count(near.stream.received, far.stream.sent) == 1);
    RC_ASSERT(near.stream.remote == callee.endpoints);
    RC_ASSERT(far.stream.remote == caller.endpoints);
    RC_ASSERT(near.stream.sends == !given.on_hold);
    RC_ASSERT(far.stream.sends == !asked.on_hold);
    RC_ASSERT(near.stream.floor == far.stream.floor);
    RC_ASSERT(near.stream.floor.queuing == (caller.floor.queuing && callee.floor.queuing));
    RC_ASSERT(near.granted == far.granted);
    RC_ASSERT(!near.granted || (asked.accepts_grant && given.granted));

    // A later offer changes the direction and nothing else.
    const Description again = sent(reoffer(offer, near.stream, !asked.on_hold));
    const Description reply =
        sent(next_answer(*answer, make_answer(again, callee, {.on_hold = given.on_hold}).value()));
    const Agreement later = agree(again, reply, Side::answerer).value();
    RC_ASSERT(again.origin.version == offer.origin.version + 1);
    RC_ASSERT(later.stream.sends == asked.on_hold);
    RC_ASSERT(later.stream.sent == far.stream.sent);
    RC_ASSERT(later.stream.floor == far.stream.floor);
  });
}

TEST_CASE("Any two SRTP policies give both sides the same keys, or plain media, or 488") {
  check_property([] {
    const auto any_policy = [] {
      Local local = any_side(false);
      local.codecs = all_codecs();
      local.srtp = {static_cast<SrtpPolicy>(between(0, 2)), any<bool>(), LocalKeys{}};
      std::ranges::copy(any_octets(MasterKey{}.size()), local.srtp.keys->speech.begin());
      std::ranges::copy(any_octets(MasterKey{}.size()), local.srtp.keys->floor.begin());
      return local;
    };
    const Local caller = any_policy();
    const Local callee = any_policy();
    const bool offered = caller.srtp.policy == SrtpPolicy::required ||
                         (caller.srtp.policy == SrtpPolicy::over_tls && caller.srtp.over_tls);
    const Description offer = sent(make_offer(caller, any_offer_options()));
    const auto answer = make_answer(offer, callee);
    RC_ASSERT(answer.has_value() ==
              (callee.srtp.policy != (offered ? SrtpPolicy::never : SrtpPolicy::required)));
    if (!answer) {
      RC_ASSERT(answer.error().status == 488);
      return;
    }
    const auto near = agree(offer, sent(answer), Side::offerer).value().stream.srtp;
    const auto far = agree(offer, *answer, Side::answerer).value().stream.srtp;
    RC_ASSERT(near.has_value() == offered);
    RC_ASSERT(far.has_value() == offered);
    if (!offered) return;
    RC_ASSERT(near->sent == far->received);
    RC_ASSERT(near->received == far->sent);
    RC_ASSERT(near->sent.speech.master == caller.srtp.keys->speech);
    RC_ASSERT(far->sent.floor.value().master == callee.srtp.keys->floor);
  });
}

TEST_CASE("A relay changes the addresses of any exchange, and not what it agrees") {
  check_property([] {
    const bool near_v6 = any<bool>();
    const bool far_v6 = any<bool>();
    const Local caller = any_side(near_v6);
    const Local callee = any_side(far_v6);
    Local inner = any_side(near_v6);
    Local outer = any_side(far_v6);
    inner.codecs = outer.codecs = all_codecs();
    RC_PRE(first_shared({&caller, &callee}).has_value());

    const Description offer = sent(make_offer(caller, any_offer_options()));
    const Description onward = sent(relay_offer(offer, outer));
    const Description answer = sent(make_answer(onward, callee, {any<bool>(), any<bool>()}));
    const Agreement far = agree(onward, answer, Side::offerer).value();
    const Agreement near =
        agree(offer, sent(relay_answer(offer, answer, inner)), Side::offerer).value();
    RC_ASSERT(near.stream.remote == inner.endpoints);
    RC_ASSERT(far.stream.remote == callee.endpoints);
    RC_ASSERT(near.stream.sent == far.stream.sent);
    RC_ASSERT(near.stream.floor == far.stream.floor);
    RC_ASSERT(std::tuple(near.granted, near.stream.sends, near.stream.receives) ==
              std::tuple(far.granted, far.stream.sends, far.stream.receives));
  });
}

}  // namespace talkburst::properties
