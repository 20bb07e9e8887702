// Offers and answers (RFC 3264) for PoC Speech and its floor control (5.10).
//
//   const sdp::Local local{.endpoints = endpoints, .floor = {.queuing = true}, .session_id = id};
//   const auto offer = sdp::make_offer(local);  // Send offer->to_string().
//   const auto answer = sdp::Description::parse(body);
//   const auto agreed = sdp::agree(*offer, *answer, sdp::Side::offerer);
//
// | Who                    | Offers with | Answers with                    |
// |------------------------|-------------|---------------------------------|
// | Client                 | make_offer  | make_answer                     |
// | Controlling Function   | make_offer  | inspect_offer, then make_answer |
// | Participating Function | relay_offer | relay_answer                    |
//
// Everyone calls agree() once a leg has both descriptions. Each description after our first in a
// dialog goes through next_offer() or next_answer(), or comes from reoffer().
//
// With SRTP, speech is "RTP/SAVP", and its line and the floor's each have an "a=crypto" (RFC 4568).
// A relay passes no key on: each leg follows its own Local.
//
// A session has one speech codec. All other media is declined with port 0, in the offered order.
// What the peer sent is refused with Error::Kind::refused and status 488; an offer of other media
// without speech also gets warning 107 (7.2.1.1). A wrong Local is an invalid_argument.
#pragma once

#include <talkburst/qoe.hpp>
#include <talkburst/result.hpp>
#include <talkburst/sdp/description.hpp>
#include <talkburst/sdp/stream.hpp>
#include <talkburst/srtp.hpp>

#include <cstdint>
#include <optional>
#include <vector>

namespace talkburst::sdp {

/// How speech is tied to floor control. An answer takes the form of its offer.
enum class Form {
  poc1,   ///< A speech line and a TBCP line.
  poc2,   ///< Also "i=speech", "a=label", "a=floorid" and "multimedia=1".
  plain,  ///< Speech without floor control, as an ordinary SIP phone has it.
};

/// The QoE Profile attribute (5.8.1).
struct QoeAttribute {
  QoeProfile profile = QoeProfile::basic;
  bool mandatory = false;  ///< Nobody may take part with less.

  friend bool operator==(const QoeAttribute&, const QoeAttribute&) = default;
};

struct LocalKeys {
  MasterKey speech{};
  MasterKey floor{};
};

struct LocalSrtp {
  SrtpPolicy policy = SrtpPolicy::over_tls;
  bool over_tls = false;  ///< The leg's SIP goes by TLS.
  /// What we send with: random, and new for each dialog. Without them, SRTP is not answered.
  std::optional<LocalKeys> keys{};
};

/// Our side of one leg.
struct Local {
  MediaEndpoints endpoints{};
  /// Offered in this order; an answer takes the offerer's first choice among them. Name only the
  /// session's codec once it has one.
  std::vector<Codec> codecs = all_codecs();
  /// What a client can do, or what the Controlling Function allows this participant.
  FloorFeatures floor{};
  std::uint32_t session_id = 0;  ///< For the "o=" line: a random number for each dialog.
  /// The AMR or AMR-WB modes that the session is limited to, as in SpeechFormat. A payload type
  /// offered with a mode outside them is not accepted (RFC 4867 8.3.1).
  std::uint16_t mode_set = 0;
  bool accepts_plain = false;         ///< Take an offer that has no floor control.
  std::optional<QoeAttribute> qoe{};  ///< An answer has it only if its offer has one.
  bool passes_qoe = true;             ///< For a relay: false leaves the attribute out.
  bool fast_setup = false;            ///< For a Pre-established Session (7.3.1.5.2).
  LocalSrtp srtp{};
};

/// A client's choice among its Simultaneous Sessions, for its Participating Function (7.3.1.12).
struct SessionSelection {
  std::optional<bool> primary{};  ///< "poc_sess_priority".
  std::optional<bool> locked{};   ///< "poc_lock".

  friend bool operator==(const SessionSelection&, const SessionSelection&) = default;
};

struct OfferOptions {
  Form form = Form::poc2;
  bool implicit_request = false;  ///< "imp_mb_req": ask for the floor even in a chat session.
  bool accepts_grant = false;     ///< "tb_granted": the answer may grant the floor.
  bool on_hold = false;           ///< We want no speech for now (6.1.4.2).
  SessionSelection selection{};
};

struct AnswerOptions {
  bool granted = false;          ///< The offerer has the floor. Said only if it `accepts_grant`.
  bool on_hold = false;          ///< We want no speech for now.
  SessionSelection selection{};  ///< What was selected. Each is said only if it was offered.
};

/// A client's offer (6.1.3.1a), or the Controlling Function's to an invitee (7.2.2.1a). AMR and
/// AMR-WB are listed in both packings, octet-aligned first.
Result<Description> make_offer(const Local& local, const OfferOptions& options = {});

/// A client's answer (6.2.1.1a) or the Controlling Function's (7.2.1.1a), with one payload type
/// and the floor features that both sides have. It also serves a Participating Function that
/// answers before the next hop has.
Result<Description> make_answer(const Description& offer, const Local& local,
                                const AnswerOptions& options = {});

/// What an acceptable offer asks for.
struct Offered {
  Form form = Form::poc2;
  SpeechFormat format{};        ///< The one that make_answer() would choose.
  std::vector<Codec> codecs{};  ///< Every acceptable one, in the offer's order.
  MediaEndpoints remote{};      ///< As in Stream.
  FloorFeatures floor{};        ///< As offered, before any is lowered.
  bool implicit_request = false;
  bool accepts_grant = false;
  bool on_hold = false;  ///< The offerer wants no speech for now.
  SessionSelection selection{};
  std::optional<QoeAttribute> qoe{};
  bool srtp = false;

  /// Whether an initial INVITE with this offer counts as a request for the floor (5.11).
  bool requests_floor(bool chat_session) const {
    return form != Form::plain && (implicit_request || !chat_session);
  }
};

/// Checks an offer as make_answer() will, before ports are bound: `local.endpoints` and our keys
/// are not read. With good ones, answering then fails only if the IP version is not that of
/// `remote`, or if the offer uses a key twice.
Result<Offered> inspect_offer(const Description& offer, const Local& local);

/// The offer that a Participating Function on the media path sends onward (7.3.1.1a, 7.3.2.1a),
/// with `local` facing the next hop. Payload types, direction and floor parameters pass end to
/// end, so `local.floor` is not read; the SessionSelection stops here (7.3.1.12).
Result<Description> relay_offer(const Description& received_offer, const Local& local);

/// The answer that it then sends back (7.3.1.1c, 7.3.2.1b), with `local` facing the offerer. The
/// codec, direction, floor parameters and grant are those of `onward_answer`.
Result<Description> relay_answer(const Description& received_offer,
                                 const Description& onward_answer, const Local& local,
                                 const SessionSelection& selection = {});

enum class Side { offerer, answerer };

/// The outcome of one exchange.
struct Agreement {
  Stream stream{};
  Form form = Form::poc2;  ///< PoC 2 only if both descriptions are.
  bool granted = false;    ///< The answer gave the offerer the floor (5.11).
  SessionSelection selection{};
  std::optional<QoeAttribute> qoe{};  ///< The answer's.
  bool fast_setup = false;
};

/// What an exchange means to the side `ours`. Refuses an answer that does not match its offer.
Result<Agreement> agree(const Description& offer, const Description& answer, Side ours);

/// Fits `offer` into a dialog where we last sent `previous`, as an offer or an answer (RFC 3264 8).
/// It keeps the "o=" line, the order of the media lines and the meaning of each payload type, and
/// raises the version only on a change. It does not ask for the floor or a grant again.
Description next_offer(const Description& previous, Description offer);

/// Likewise for an answer, whose lines follow its offer. Answer every offer anew, even an
/// unchanged one: sending `previous` again could repeat a grant.
Description next_answer(const Description& previous, Description answer);

/// The next offer of what is `in_use`, made from `previous`, our last description: to go on hold
/// (6.1.4.2) or off hold (6.1.4.3) or, with `on_hold` as it was, to refresh the session (6.1.4.5).
Description reoffer(const Description& previous, const Stream& in_use, bool on_hold);

/// Whether a peer's description says what its `previous` one did. The content decides, because
/// peers raise the version without a change and change without raising it.
bool is_unchanged(const Description& previous, const Description& received);

/// What we would accept, with every port 0 (RFC 3264 9): the body of a 488 (7.2.1.1) or of the
/// 200 to an OPTIONS. Of `local.endpoints`, only the RTP address is read.
Description describe_support(const Local& local, Form form = Form::poc2);

}  // namespace talkburst::sdp
