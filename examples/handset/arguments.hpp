// What flags and commands have in common: addresses, and the options of a request.
#pragma once

#include <talkburst/client.hpp>

#include <span>

namespace handset {

using namespace talkburst;

tl::unexpected<Error> mistake(std::string message);

/// Splits at spaces. Double quotes keep a word together, and within them \" and \\ are escapes.
Result<std::vector<std::string>> split_words(std::string_view line);

/// A URI, or a short form of one: "ops" and "ops@example.org" mean sip:ops@example.org.
Result<Address> parse_address(std::string_view text, const Address& own);

/// An address, after any of "to:", "cc:", "bcc:" and "anonymize:".
Result<Invitee> parse_invitee(std::string_view text, const Address& own);

/// Such as "0,2,4", as a SpeechFormat::mode_set. "all" is 0.
Result<std::uint16_t> parse_modes(std::string_view text);

/// Such as "premium", or "government:2" with a level of Resource-Priority.
Result<Qoe> parse_qoe(std::string_view text);

/// What the options of a request have asked for.
struct Extras {
  CallOptions call{};
  bool restart = false;
  bool follow = true;
  Advertisement advertisement{};
  SignOffOptions keep{};
};

struct RequestOption {
  enum Use : unsigned {
    call = 1,
    rejoin = 2,
    add = 4,
    alert = 8,
    advertise = 16,
    sign_off = 32,
    transfer = 64
  };

  std::string_view name;
  std::string_view value;  ///< Its placeholder, or empty if it takes none.
  unsigned uses;
  std::string_view help;
  Result<> (*apply)(Extras& extras, const std::string& value);
};

std::span<const RequestOption> request_options();

/// Removes from `words` the options, which are those that start with "--" until a bare "--".
Result<Extras> take_options(std::vector<std::string>& words, unsigned use);

/// Changes the setting that `set` and the flags know by that name.
Result<> change_setting(Settings& settings, std::string_view name, std::string_view value);
/// Those that are on, such as "manual" or "incoming-rules=private".
std::vector<std::string> list_settings(const Settings& settings);

}  // namespace handset
