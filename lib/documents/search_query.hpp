// The part of XQuery that a PoC Session Search may use (7.4.3.1 steps 2 and 3).
#pragma once

#include <talkburst/session_query.hpp>

namespace talkburst::documents {

/// Reads one line in the forms of docs/search.md, and fails as `malformed` for any other. Sets
/// `max_results` only to 0, where the conditions contradict each other.
Result<SessionQuery> read_session_query(std::string_view xquery);

}  // namespace talkburst::documents
