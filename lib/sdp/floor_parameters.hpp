// The parameters of "a=fmtp:TBCP".
#pragma once

#include <talkburst/sdp/offer_answer.hpp>

#include <optional>
#include <string>
#include <vector>

namespace talkburst::sdp {

/// An empty member was not written, which an answer must know: it only selects from the offer.
struct FloorParameters {
  std::optional<bool> queuing{};
  std::optional<Priority> priority{};
  std::optional<bool> timestamps{};
  bool grant = false;  ///< In an offer, that one is welcome; in an answer, that it is given.
  bool implicit_request = false;
  SessionSelection selection{};
  bool multimedia = false;
  bool fast_setup = false;
  bool moderator = false;
  std::vector<std::string> unknown{};  ///< As written, for a relay to pass on (7.3.1.12.2).

  /// With the default of each that is absent.
  FloorFeatures features() const;
};

/// A value that cannot be read counts as absent.
FloorParameters read_floor_parameters(const Media& floor);

/// Sets or removes the line's "a=fmtp:TBCP".
void write_floor_parameters(Media& floor, const FloorParameters& parameters);

FloorFeatures common_features(const FloorFeatures& left, const FloorFeatures& right);

FloorParameters offer_floor(const FloorFeatures& features, const OfferOptions& options);

FloorParameters answer_floor(const FloorParameters& offered, const FloorFeatures& allowed,
                             const AnswerOptions& options);

/// The unknown parameters of `answered` that `offered` names.
std::vector<std::string> unknown_answers(const FloorParameters& offered,
                                         const FloorParameters& answered);

}  // namespace talkburst::sdp
