// Expected failures are values. The library throws only from the constructors that say so.
#pragma once

#include <talkburst/warning.hpp>

#include <tl/expected.hpp>

#include <optional>
#include <string>
#include <utility>

namespace talkburst {

/// Why an operation failed.
struct Error {
  enum class Kind {
    invalid_argument,  ///< The caller's value or configuration is wrong.
    malformed,         ///< Text or bytes do not follow their grammar.
    wrong_state,       ///< Not possible now, such as speaking without the floor.
    ended,             ///< The session, client or server behind the handle is gone.
    refused,           ///< Refused by the peer or by negotiation; see `status` and `warning`.
    timed_out,         ///< Nobody answered in time.
    unavailable,       ///< The network or the system could not do it: no route, no free port.
  };

  Kind kind = Kind::invalid_argument;
  std::string message{};             ///< Names the cause, in English.
  int status = 0;                    ///< The SIP status, or 0 when there is none.
  std::optional<Warning> warning{};  ///< The PoC warning that came with the status (5.6).
};

}  // namespace talkburst

/// What value() throws on a failed Result. Uncaught, it still names the cause.
template <>
class tl::bad_expected_access<talkburst::Error> : public std::exception {
 public:
  explicit bad_expected_access(talkburst::Error error) : error_(std::move(error)) {}

  const char* what() const noexcept override { return error_.message.c_str(); }
  const talkburst::Error& error() const { return error_; }

 private:
  talkburst::Error error_;
};

namespace talkburst {

/// A value or an Error, with the interface of std::expected.
template <class T = void>
using Result = tl::expected<T, Error>;

/// A failed Result of any type.
inline tl::unexpected<Error> failure(Error error) {
  return tl::unexpected<Error>(std::move(error));
}

/// A failed Result of any type, without a SIP status.
inline tl::unexpected<Error> failure(Error::Kind kind, std::string message) {
  return failure(Error{.kind = kind, .message = std::move(message)});
}

}  // namespace talkburst
