// Starts libsrtp, and has it take AES and SHA-1 from OpenSSL.
#pragma once

namespace talkburst::media {

/// Works once in a process, whichever threads call it, and is never undone: the app may use libsrtp
/// too. Returns whether libsrtp has taken OpenSSL's primitives; if not, it keeps its own.
///
/// Debian builds libsrtp on NSS, which allocates 14 times for each packet, and takes the longer to
/// free a session the more there are. libsrtp tests a replacement against its own vectors first.
bool start_libsrtp();

}  // namespace talkburst::media
