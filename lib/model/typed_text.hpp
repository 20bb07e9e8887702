// Text as people type, paste and save it. The protocol grammars stay strict, and use text.hpp.
#pragma once

#include <talkburst/address.hpp>

#include <iosfwd>
#include <optional>
#include <string>
#include <string_view>

namespace talkburst::text {

/// A text file's bytes without its byte-order mark and the end-of-file mark of DOS. UTF-16 and
/// UTF-32 become UTF-8, and are known by their mark or by an ASCII first character. Nothing if
/// they are damaged.
std::optional<std::string> decode_file(std::string_view bytes);

/// The one line that `file` holds, without its end. No error shows it.
Result<std::string> read_password(std::istream& file);

/// Without the blanks at its ends, no-break and zero-width ones too.
std::string_view trim_blanks(std::string_view text);

/// What `text` starts with, if that is a blank outside ASCII: such as "no-break space (U+00A0)".
std::optional<std::string> leading_odd_blank(std::string_view text);
/// The same, for the first one anywhere in it.
std::optional<std::string> odd_blank_in(std::string_view text);

/// Ignores blanks round the address, and names one inside it.
Result<Address> parse_typed_address(std::string_view text);

/// In lower case, and without blanks, hyphens and underscores.
std::string simplified(std::string_view name);
/// Insertions, deletions, replacements and swaps of neighbours.
std::size_t edit_distance(std::string_view a, std::string_view b);

}  // namespace talkburst::text
