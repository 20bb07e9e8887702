// Values drawn from the Random port.
#pragma once

#include <talkburst/ports.hpp>

#include <string>

namespace talkburst {

std::uint32_t random_word(Random& random);

/// `octets` random octets in hexadecimal, for tags, nonces and identities.
std::string random_token(Random& random, std::size_t octets = 8);

/// Lower-case hexadecimal.
std::string to_hex(Bytes bytes);

}  // namespace talkburst
