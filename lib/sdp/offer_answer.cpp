// The offers and answers of each role.
#include <talkburst/sdp/offer_answer.hpp>

#include "sdp/poc_speech.hpp"
#include "sdp/syntax.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace talkburst::sdp {
namespace {

bool contains(const std::vector<Codec>& codecs, Codec codec) {
  return std::ranges::find(codecs, codec) != codecs.end();
}

Result<> check_codecs(const Local& local) {
  const auto fits = [&](Codec codec) { return fits_modes({.codec = codec}, local.mode_set); };
  if (std::ranges::any_of(local.codecs, fits)) return {};
  return failure(Error::Kind::invalid_argument, local.codecs.empty()
                                                    ? "no speech codec is allowed"
                                                    : "the mode set has no mode of the codec");
}

Result<> check_endpoints(const MediaEndpoints& endpoints, Form form) {
  const auto check = [](const Endpoint& endpoint, std::string_view use) -> Result<> {
    if (endpoint.port != 0 && !endpoint.ip.is_unspecified()) return {};
    return failure(Error::Kind::invalid_argument,
                   fmt::format("a peer cannot send {} to {}", use, endpoint.to_string()));
  };
  if (auto usable = check(endpoints.rtp, "RTP"); !usable) return usable;
  if (auto usable = check(endpoints.rtcp, "RTCP"); !usable) return usable;
  return form == Form::plain ? Result<>() : check(endpoints.floor, "floor control");
}

// A socket reaches only addresses of its own IP version.
Result<> check_ip_versions(const MediaEndpoints& ours, const MediaEndpoints& theirs) {
  for (const auto use : {&MediaEndpoints::rtp, &MediaEndpoints::rtcp, &MediaEndpoints::floor}) {
    const Endpoint& local = ours.*use;
    const Endpoint& remote = theirs.*use;
    if (local.port == 0 || remote.port == 0 || local.ip.is_v6 == remote.ip.is_v6) continue;
    return not_acceptable(fmt::format("the media address {} cannot be reached over IPv{}",
                                      remote.ip.to_string(), local.ip.is_v6 ? 6 : 4));
  }
  return {};
}

// The lines of the kind that `policy` wants.
Result<Lines> allowed_lines(const Description& offer, SrtpPolicy policy) {
  if (policy == SrtpPolicy::over_tls) return find_lines(offer);
  const bool required = policy == SrtpPolicy::required;
  auto lines = find_lines(offer, required);
  if (!lines || is_srtp(offer.media[lines->speech]) == required) return lines;
  return not_acceptable(required ? "SRTP is required, so speech needs RTP/SAVP and a=crypto"
                                 : "SRTP is turned off, so speech needs RTP/AVP, not RTP/SAVP");
}

// The offer's speech, with only the payload types that `local` takes.
Result<PocSpeech> read_offer(const Description& offer, const Local& local, SrtpPolicy policy) {
  if (const auto valid = check_codecs(local); !valid) return failure(valid.error());
  auto speech = allowed_lines(offer, policy).and_then([&](const Lines& lines) {
    return read_speech(offer, lines);
  });
  if (!speech) return speech;
  if (speech->form == Form::plain && !local.accepts_plain) {
    return not_acceptable("the offer binds no TBCP floor control to its speech");
  }
  std::erase_if(speech->payload_types, [&](const PayloadType& type) {
    return !contains(local.codecs, type.format.codec) || !fits_modes(type.format, local.mode_set);
  });
  if (!speech->payload_types.empty()) return speech;
  std::string names;
  for (const Codec codec : local.codecs) {
    names.append(names.empty() ? "" : " or ").append(to_string(codec));
  }
  return not_acceptable(fmt::format("the offer has no usable payload type of {}", names));
}

// What every answer shares: the offer's form and lines, our endpoints, and of the direction that
// we want as much as the offer leaves (RFC 3264 6.1).
Result<PocSpeech> start_answer(const PocSpeech& offered, const Local& local, Direction wanted) {
  const auto usable = check_endpoints(local.endpoints, offered.form).and_then([&] {
    return check_ip_versions(local.endpoints, offered.endpoints);
  });
  if (!usable) return failure(usable.error());
  std::optional<Cryptos> srtp;
  if (offered.srtp) {
    auto ours = answer_cryptos(*offered.srtp, local.srtp);
    if (!ours) return failure(ours.error());
    srtp = std::move(*ours);
  }
  return PocSpeech{.form = offered.form,
                   .lines = offered.lines,
                   .label = offered.label,
                   .endpoints = local.endpoints,
                   .direction = {.sends = wanted.sends && offered.direction.receives,
                                 .receives = wanted.receives && offered.direction.sends},
                   .srtp = std::move(srtp)};
}

// A refusal of an answer must not say that its author may not add media.
tl::unexpected<Error> without_warning(Error error) {
  error.warning.reset();
  return failure(std::move(error));
}

// The answer's speech, which is on the lines where the offer had it (RFC 3264 6).
Result<PocSpeech> read_answer(const Description& offer, const Lines& lines,
                              const Description& answer) {
  if (answer.media.size() != offer.media.size()) {
    return not_acceptable(fmt::format("the answer has {} media lines for the offer's {}",
                                      answer.media.size(), offer.media.size()));
  }
  for (std::size_t i = 0; i < offer.media.size(); ++i) {
    if (answer.media[i].port == 0 || same_transport(answer.media[i], offer.media[i])) continue;
    if (is_srtp(offer.media[i]))
      return not_acceptable("the answer to an offer of SRTP is not SRTP");
    return not_acceptable(
        fmt::format("media line {} of the answer is not of the offered type and protocol", i + 1));
  }
  if (answer.media[lines.speech].port == 0) return not_acceptable("the answer declines speech");
  if (lines.floor && answer.media[*lines.floor].port == 0) {
    return not_acceptable("the answer declines floor control");
  }
  return read_speech(answer, lines);
}

// One format under the number that each description gave it.
struct CommonFormat {
  SpeechFormat offered{};
  SpeechFormat answered{};
};

// In the answer's order, and all of the first one's codec.
Result<std::vector<CommonFormat>> common_formats(const PocSpeech& offer, const PocSpeech& answer) {
  std::vector<CommonFormat> formats;
  for (const PayloadType& type : answer.payload_types) {
    if (!formats.empty() && type.format.codec != formats.front().answered.codec) continue;
    const PayloadType* match = find_match(offer.payload_types, type.format);
    if (match == nullptr) continue;
    CommonFormat common{.offered = match->format, .answered = type.format};
    common.offered.mode_set = common_modes(match->format.mode_set, type.format.mode_set);
    common.answered.mode_set = common.offered.mode_set;
    formats.push_back(common);
  }
  if (formats.empty()) return not_acceptable("the answer has no speech format that was offered");
  return formats;
}

PocSpeech our_speech(const Local& local, const OfferOptions& options) {
  PocSpeech speech{.form = options.form,
                   .endpoints = local.endpoints,
                   .payload_types = our_payload_types(local.codecs, local.mode_set),
                   .direction = {.receives = !options.on_hold},
                   .floor = offer_floor(local.floor, options),
                   .qoe = local.qoe};
  speech.floor.fast_setup = local.fast_setup;
  return speech;
}

}  // namespace

Result<Description> make_offer(const Local& local, const OfferOptions& options) {
  const auto valid =
      check_codecs(local).and_then([&] { return check_endpoints(local.endpoints, options.form); });
  if (!valid) return failure(valid.error());
  return offer_cryptos(local.srtp).map([&](std::optional<Cryptos> srtp) {
    PocSpeech speech = our_speech(local, options);
    speech.srtp = std::move(srtp);
    return write_speech(speech, local.session_id);
  });
}

Result<Description> make_answer(const Description& offer, const Local& local,
                                const AnswerOptions& options) {
  const auto offered = read_offer(offer, local, local.srtp.policy);
  if (!offered) return failure(offered.error());
  auto answer = start_answer(*offered, local, {.receives = !options.on_hold});
  if (!answer) return failure(answer.error());
  answer->payload_types = {answered(offered->payload_types.front(), local.mode_set)};
  answer->floor = answer_floor(offered->floor, local.floor, options);
  answer->floor.fast_setup = local.fast_setup && offered->floor.fast_setup;
  if (offered->qoe) answer->qoe = local.qoe;
  return write_speech(*answer, local.session_id, offer);
}

Result<Offered> inspect_offer(const Description& offer, const Local& local) {
  const auto speech = read_offer(offer, local, local.srtp.policy);
  if (!speech) return failure(speech.error());
  Offered offered{.form = speech->form,
                  .format = answered(speech->payload_types.front(), local.mode_set).format,
                  .remote = speech->endpoints,
                  .floor = speech->floor.features(),
                  .implicit_request = speech->floor.implicit_request,
                  .accepts_grant = speech->floor.grant,
                  .on_hold = !speech->direction.receives,
                  .selection = speech->floor.selection,
                  .qoe = speech->qoe,
                  .srtp = speech->srtp.has_value()};
  for (const PayloadType& type : speech->payload_types) {
    if (!contains(offered.codecs, type.format.codec)) offered.codecs.push_back(type.format.codec);
  }
  return offered;
}

Result<Description> relay_offer(const Description& received_offer, const Local& local) {
  // `local` has no say in how the other leg is protected.
  auto speech = read_offer(received_offer, local, SrtpPolicy::over_tls);
  if (!speech) return failure(speech.error());
  if (const auto usable = check_endpoints(local.endpoints, speech->form); !usable) {
    return failure(usable.error());
  }
  auto srtp = offer_cryptos(local.srtp);
  if (!srtp) return failure(srtp.error());
  speech->srtp = std::move(*srtp);
  speech->endpoints = local.endpoints;
  for (PayloadType& type : speech->payload_types) type = limited(type, local.mode_set);
  speech->floor.selection = {};
  speech->floor.fast_setup = false;
  if (!local.passes_qoe) speech->qoe.reset();
  return write_speech(*speech, local.session_id, received_offer);
}

Result<Description> relay_answer(const Description& received_offer,
                                 const Description& onward_answer, const Local& local,
                                 const SessionSelection& selection) {
  const auto offered = read_offer(received_offer, local, local.srtp.policy);
  if (!offered) return failure(offered.error());
  // The onward leg may order its lines otherwise, after earlier offers of its own.
  const auto onward = read_speech(onward_answer);
  if (!onward) return without_warning(onward.error());
  if (offered->form != Form::plain && onward->form == Form::plain) {
    return not_acceptable("the answer declines floor control");
  }
  const auto formats = common_formats(*offered, *onward);
  if (!formats) return failure(formats.error());
  auto answer = start_answer(*offered, local, onward->direction);
  if (!answer) return failure(answer.error());

  // Floor messages pass through as they are, so a PoC 1 peer makes this leg PoC 1 too.
  if (answer->form == Form::poc2) answer->form = onward->form;
  const SpeechFormat& chosen = formats->front().offered;
  answer->payload_types = {answered(*find_match(offered->payload_types, chosen), chosen.mode_set)};
  answer->packet_times = onward->packet_times;
  answer->floor = answer_floor(offered->floor, onward->floor.features(),
                               {.granted = onward->floor.grant, .selection = selection});
  answer->floor.unknown = unknown_answers(offered->floor, onward->floor);
  answer->floor.fast_setup = local.fast_setup && offered->floor.fast_setup;
  if (offered->qoe && local.passes_qoe) answer->qoe = onward->qoe;
  return write_speech(*answer, local.session_id, received_offer);
}

Result<Agreement> agree(const Description& offer, const Description& answer, Side ours) {
  const auto offered = find_lines(offer, is_srtp(answer)).and_then([&](const Lines& lines) {
    return read_speech(offer, lines);
  });
  if (!offered) return failure(offered.error());
  const auto accepted = read_answer(offer, offered->lines, answer);
  if (!accepted) return failure(accepted.error());
  const auto formats = common_formats(*offered, *accepted);
  if (!formats) return failure(formats.error());

  const bool we_offered = ours == Side::offerer;
  const PocSpeech& local = we_offered ? *offered : *accepted;
  const PocSpeech& remote = we_offered ? *accepted : *offered;
  if (const auto reachable = check_ip_versions(local.endpoints, remote.endpoints); !reachable) {
    return failure(reachable.error());
  }
  Stream stream{.remote = remote.endpoints,
                .sent = we_offered ? formats->front().answered : formats->front().offered,
                .sends = local.direction.sends && remote.direction.receives,
                .receives = local.direction.receives && remote.direction.sends,
                .floor = common_features(offered->floor.features(), accepted->floor.features())};
  if (offered->srtp) {
    const auto keys = agree_keys(*offered->srtp, *accepted->srtp);
    if (!keys) return failure(keys.error());
    stream.srtp = we_offered ? *keys : SrtpAgreement{keys->received, keys->sent};
  }
  for (const CommonFormat& common : *formats) {
    const SpeechFormat& format = we_offered ? common.offered : common.answered;
    if (std::ranges::find(stream.received, format.payload_type, &SpeechFormat::payload_type) ==
        stream.received.end()) {
      stream.received.push_back(format);
    }
  }
  return Agreement{.stream = std::move(stream),
                   .form = offered->form == Form::poc2 ? accepted->form : offered->form,
                   .granted = offered->floor.grant && accepted->floor.grant,
                   .selection = accepted->floor.selection,
                   .qoe = accepted->qoe,
                   .fast_setup = offered->floor.fast_setup && accepted->floor.fast_setup};
}

Description describe_support(const Local& local, Form form) {
  PocSpeech speech = our_speech(local, {.form = form});
  speech.endpoints = {.rtp = {.ip = local.endpoints.rtp.ip}};
  if (local.srtp.policy == SrtpPolicy::required) speech.srtp.emplace();
  Description description = write_speech(speech, local.session_id);
  if (speech.payload_types.empty()) description.media.clear();
  return description;
}

}  // namespace talkburst::sdp
