#include "documents/search_query.hpp"

#include <talkburst/access_rules.hpp>

#include "documents/xml.hpp"
#include "model/text.hpp"

#include <algorithm>
#include <stdexcept>

namespace talkburst::documents {
namespace {

constexpr std::string_view sessions_auid = "org.openmobilealliance.poc-sessions";

struct QueryViolation : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// A string of XQuery has the references of XML. Any other "&" is taken as text.
std::string with_references_expanded(std::string_view value) {
  constexpr std::size_t longest = 16;
  std::string result;
  while (!value.empty()) {
    const auto end = value.starts_with('&') ? value.substr(0, longest).find(';') : npos;
    if (end != npos && value.find_first_of("&<", 1) > end) {
      // The brackets keep a space from being trimmed.
      const std::string element = "<t>[" + std::string(value.substr(0, end + 1)) + "]</t>";
      if (const auto document = xml::Document::read(element, "", "t")) {
        const std::string expanded = document->root().text();
        result.append(expanded, 1, expanded.size() - 2);
        value.remove_prefix(end + 1);
        continue;
      }
    }
    result += value.front();
    value.remove_prefix(1);
  }
  return result;
}

// Takes tokens off the front of a query. Each reader throws a QueryViolation.
class QueryScanner {
 public:
  explicit QueryScanner(std::string_view query) : rest_(query) { advance(0); }

  bool at_end() const { return rest_.empty(); }

  [[noreturn]] void expected(const std::string& what) const {
    throw QueryViolation("expected " + what + " at " +
                         (at_end() ? "the end of the query" : text::excerpt(rest_)));
  }

  // A keyword or a mark.
  bool skip(std::string_view token) {
    const bool found = is_in_name(token.front()) ? next_name() == token : rest_.starts_with(token);
    if (found) advance(token.size());
    return found;
  }

  void take(std::initializer_list<std::string_view> tokens) {
    for (const auto token : tokens) {
      if (!skip(token)) expected(text::quote(token));
    }
  }

  // Without its prefix.
  std::string_view name() {
    const std::string_view whole = next_name();
    const std::string_view local = whole.substr(whole.find(':') + 1);
    if (local.empty() || local.starts_with('.')) expected("a name");
    advance(whole.size());
    return local;
  }

  std::string string() {
    if (!rest_.starts_with('"') && !rest_.starts_with('\'')) expected("a string in quotes");
    const char quote = rest_.front();
    std::string value;
    for (std::size_t at = 1; at < rest_.size(); ++at) {
      if (rest_[at] == quote) {
        // It stands for itself when it is doubled.
        ++at;
        if (!rest_.substr(at).starts_with(quote)) {
          advance(at);
          return with_references_expanded(value);
        }
      }
      value += rest_[at];
    }
    expected("a closing quote for the string");
  }

  std::string string_or_number() {
    const std::string_view digits = next_name();
    if (digits.empty() || digits.find_first_not_of("0123456789") != npos) return string();
    advance(digits.size());
    return std::string(digits);
  }

 private:
  static bool is_in_name(char c) {
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') ||
           std::string_view("-_.:").find(c) != npos;
  }

  std::string_view next_name() const {
    return rest_.substr(0, std::ranges::find_if_not(rest_, is_in_name) - rest_.begin());
  }

  // Also past the spaces and comments that follow. Comments nest.
  void advance(std::size_t count) {
    rest_.remove_prefix(count);
    std::size_t depth = 0;
    while (!at_end()) {
      const bool opens = rest_.starts_with("(:");
      const bool closes = depth > 0 && rest_.starts_with(":)");
      if (!opens && depth == 0 && rest_.front() != ' ') return;
      if (opens) ++depth;
      if (closes) --depth;
      rest_.remove_prefix(opens || closes ? 2 : 1);
    }
    if (depth > 0) expected("the end of a comment");
  }

  std::string_view rest_;
};

class SessionQueryReader {
 public:
  explicit SessionQueryReader(std::string_view xquery) : in_(xquery) {}

  SessionQuery read() {
    read_prolog();
    if (in_.skip("for")) {
      in_.take({"$"});
      variable_ = in_.name();
      in_.take({"in"});
    }
    read_collection();
    while (in_.skip("[")) {
      read_conjunction(false);
      in_.take({"]"});
    }
    if (!variable_.empty()) {
      if (in_.skip("where")) read_conjunction(true);
      read_return();
    }
    if (!in_.at_end()) in_.expected("nothing more");
    return query_;
  }

 private:
  // OMA's namespace for sessions is not known, so no declaration has any effect.
  void read_prolog() {
    if (in_.skip("xquery")) {
      in_.take({"version"});
      in_.string();
      if (in_.skip("encoding")) in_.string();
      in_.take({";"});
    }
    while (in_.skip("declare")) {
      if (in_.skip("default")) {
        in_.take({"element", "namespace"});
      } else {
        in_.take({"namespace"});
        in_.name();
        in_.take({"="});
      }
      in_.string();
      in_.take({";"});
    }
  }

  // Nor are the names above a session known, so any will do.
  void read_collection() {
    if (!in_.skip("fn:collection")) in_.take({"collection"});
    in_.take({"("});
    const std::string path = in_.string();
    if (const auto auid = text::cut(path, '/').first; auid != sessions_auid) {
      throw QueryViolation("the collection must be " + std::string(sessions_auid) + ", not " +
                           text::excerpt(auid));
    }
    in_.take({")"});
    while (in_.skip("//") || in_.skip("/")) {
      if (!in_.skip("*")) in_.name();
    }
  }

  void take_variable() { in_.take({"$", variable_}); }

  // With "and" as the only operator, parentheses need only be counted.
  void read_conjunction(bool by_variable) {
    std::size_t open = 0;
    do {
      while (in_.skip("(")) ++open;
      if (by_variable) {
        take_variable();
        in_.take({"/"});
      }
      const std::string_view element = in_.name();
      if (!in_.skip("eq")) in_.take({"="});
      add_condition(element, in_.string_or_number());
      while (open > 0 && in_.skip(")")) --open;
    } while (in_.skip("and"));
    if (open > 0) in_.expected(R"x("and" or ")")x");
  }

  void add_condition(std::string_view element, const std::string& value) {
    const auto usable = [&](auto parsed, const char* what) {
      if (parsed) return *std::move(parsed);
      throw QueryViolation(std::string(element) + " must be " + what + ", not " +
                           text::excerpt(value));
    };
    if (element == "subject") {
      require(query_.subject, value);
    } else if (element == "session-type") {
      require(query_.type, usable(parse_session_type(value), "prearranged, chat or adhoc"));
    } else if (element == "used-media-type") {
      const std::string type = text::lower(value);
      const bool is_speech = type == "audio" || type == "poc-speech";
      require(query_.media, is_speech ? std::string(speech_media) : type);
    } else if (element == "number-of-participants") {
      require(query_.participants, usable(text::to_number<std::size_t>(value), "a whole number"));
    } else if (element == "group-id") {
      require(query_.group, usable(Address::parse(value), "a sip or tel URI").bare());
    } else {
      throw QueryViolation(
          "only subject, session-type, used-media-type, number-of-participants and group-id can "
          "be compared, not " +
          text::excerpt(element));
    }
  }

  template <class Value>
  void require(std::optional<Value>& member, Value value) {
    if (member && *member != value) query_.max_results = 0;
    member = std::move(value);
  }

  // The session or its identity, alone or in an element. The answer is the same for each.
  void read_return() {
    in_.take({"return"});
    std::string_view wrapper;
    if (in_.skip("<")) {
      wrapper = in_.name();
      in_.take({">", "{"});
    }
    take_variable();
    if (in_.skip("/")) {
      in_.skip("@");
      const std::string_view part = in_.name();
      if (part != "session-id" && part != "uri" && part != "id") {
        throw QueryViolation("only the session-id can be returned, not " + text::excerpt(part));
      }
    }
    if (wrapper.empty()) return;
    in_.take({"}", "</"});
    if (in_.name() != wrapper) throw QueryViolation("the tags after return do not match");
    in_.take({">"});
  }

  QueryScanner in_;
  std::string_view variable_;
  SessionQuery query_;
};

}  // namespace

Result<SessionQuery> read_session_query(std::string_view xquery) {
  try {
    return SessionQueryReader(xquery).read();
  } catch (const QueryViolation& violation) {
    return failure(Error::Kind::malformed, violation.what());
  }
}

}  // namespace talkburst::documents
