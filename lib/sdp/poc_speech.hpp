// PoC Speech and its Media-floor Control Entity (5.10), taken out of a description or put into one.
// Every builder reads a PocSpeech, changes it and writes it, so a new attribute is added here once.
#pragma once

#include <talkburst/sdp/offer_answer.hpp>

#include "sdp/crypto.hpp"
#include "sdp/floor_parameters.hpp"
#include "sdp/payload_types.hpp"

namespace talkburst::sdp {

/// From the point of view of the description's author.
struct Direction {
  bool sends = true;
  bool receives = true;

  friend bool operator==(const Direction&, const Direction&) = default;
};

/// Where speech and floor control are among the media lines.
struct Lines {
  std::size_t speech = 0;
  std::optional<std::size_t> floor{};
};

struct PocSpeech {
  Form form = Form::poc2;
  Lines lines{};
  std::string label = "1";
  MediaEndpoints endpoints{};
  PayloadTypes payload_types{};
  std::vector<Attribute> packet_times{};  ///< "a=ptime" and "a=maxptime".
  Direction direction{};
  FloorParameters floor{};
  std::optional<QoeAttribute> qoe{};
  std::optional<Cryptos> srtp{};
};

/// Refuses a description that has no speech over RTP/AVP or RTP/SAVP. Where it has both,
/// `prefers_srtp` chooses, if it is given.
Result<Lines> find_lines(const Description& description,
                         std::optional<bool> prefers_srtp = std::nullopt);

bool is_srtp(const Media& audio);
/// Whether the speech is SRTP.
bool is_srtp(const Description& description);

Result<PocSpeech> read_speech(const Description& description, const Lines& lines);
Result<PocSpeech> read_speech(const Description& description);

/// A first description of `speech` alone.
Description write_speech(const PocSpeech& speech, std::uint32_t session_id);

/// A first description with the lines of `offer`: `speech` at its own, and all others declined.
Description write_speech(const PocSpeech& speech, std::uint32_t session_id,
                         const Description& offer);

Direction read_direction(const Description& description, const Media& media);

/// Says the direction outright, even the default one.
void write_direction(Media& media, Direction direction);

/// An attribute that cannot be read counts as absent.
std::optional<QoeAttribute> read_qoe(const Description& description);
void write_qoe(Description& description, const QoeAttribute& qoe);
void write_selection(Description& description, const SessionSelection& selection);
void write_moderator(Description& description, bool moderator);
/// Makes `offer` plain or SRTP as `previous` is, with its keys on each line that has not moved.
void keep_protection(const Description& previous, Description& offer);

/// The line with port 0 and nothing under it (RFC 3264 6).
Media declined(const Media& media);

bool same_transport(const Media& left, const Media& right);

}  // namespace talkburst::sdp
