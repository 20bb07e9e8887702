// What an offer and its answer agreed for one leg: all that the user plane needs of SDP.
#pragma once

#include <talkburst/endpoint.hpp>
#include <talkburst/floor.hpp>
#include <talkburst/speech.hpp>

#include <vector>

namespace talkburst {

struct Stream {
  /// Port 0 marks an endpoint that nothing may be sent to: the peer gave 0.0.0.0 as its address
  /// (RFC 3264 8.4), or has no floor control.
  MediaEndpoints remote{};
  SpeechFormat sent{};                   ///< With the payload type that the peer expects.
  std::vector<SpeechFormat> received{};  ///< With our payload types; all of `sent`'s codec.
  bool sends = true;                     ///< False while the peer does not want speech.
  bool receives = true;                  ///< False while the peer has said it will send none.
  FloorFeatures floor{};

  friend bool operator==(const Stream&, const Stream&) = default;
};

}  // namespace talkburst
