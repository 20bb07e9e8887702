#include "adapters/sofia/parser.hpp"

#include "adapters/sofia/sockets.hpp"

#include <sofia-sip/msg_addr.h>
#include <sofia-sip/msg_buffer.h>
#include <sofia-sip/msg_header.h>
#include <sofia-sip/sip_header.h>

#include <algorithm>
#include <cstring>
#include <functional>
#include <new>
#include <span>
#include <string>
#include <string_view>

namespace talkburst::sofia {
namespace {

// Sofia recurses for each value in a line, and walks the earlier lines of a kind for each new one.
constexpr int max_values_per_line = 256;
constexpr int max_lines_of_a_kind = 1024;
constexpr int max_lines = 2048;

// The functions below stand in for those of Sofia's header classes. Each gives the header its real
// class back, so that only the parser ever sees the difference.

/// A message begins with its memory home, which is all that a header's parser is given.
msg_t* message_of(su_home_t* home) { return reinterpret_cast<msg_t*>(home); }

issize_t parse_as(msg_hclass_t* real, su_home_t* home, msg_header_t* header, char* text,
                  isize_t size) {
  header->sh_class = real;
  return real->hc_parse(home, header, text, size);
}

/// The text from `headers` to the empty line.
std::span<char> headers_of(msg_t* message, char* headers) {
  char* begin = static_cast<char*>(msg_buf_committed_data(message));
  char* end = begin + msg_buf_committed(message);
  // With TPORT_LOG in the environment, Sofia has given us a copy of the start line.
  if (std::less()(headers, begin) || std::less()(end, headers)) {
    headers = begin + std::strspn(begin, "\r\n \t");
  }
  std::string_view text(headers, end);
  text = text.substr(0, text.find("\n\r\n"));
  return {headers, text.substr(0, text.find("\n\n")).size()};
}

/// A quoted-pair may hold NUL (RFC 3261 25.1), where Sofia would see the end of the message.
void blank_quoted_nuls(std::span<char> headers) {
  const std::string_view text(headers.data(), headers.size());
  constexpr std::string_view quoted_nul("\\\0", 2);
  for (auto at = text.find(quoted_nul); at != text.npos; at = text.find(quoted_nul, at)) {
    headers[at + 1] = ' ';
  }
}

/// Ends the message as malformed after too many lines. Bad ones meet no parser that could count.
void cut_excess_lines(msg_t* message, std::span<char> headers) {
  if (headers.size() <= max_lines) return;
  int lines = 0;
  for (std::size_t at = 1; at < headers.size(); ++at) {
    const char before = headers[at - 1];
    const bool begins_line = before == '\n' || (before == '\r' && headers[at] != '\n');
    if (!begins_line || ++lines <= max_lines) continue;
    headers[at] = '\0';
    msg_set_flags(message, MSG_FLG_ERROR);
    return;
  }
}

/// Sofia refuses two of the characters that a method may have, so it does not get to see them.
issize_t parse_with_method(msg_hclass_t* real, char* method, su_home_t* home, msg_header_t* header,
                           char* text, isize_t size) {
  const std::string name(method, std::strcspn(method, " \t\r\n"));
  std::replace_if(method, method + name.size(), [](char c) { return c == '+' || c == '`'; }, '_');
  const issize_t outcome = parse_as(real, home, header, text, size);
  name.copy(method, name.size());
  return outcome;
}

issize_t parse_cseq(su_home_t* home, msg_header_t* header, char* text, isize_t size) {
  char* method = text + std::strspn(text, "0123456789");
  method += std::strspn(method, " \t\r\n");
  return parse_with_method(sip_cseq_class, method, home, header, text, size);
}

/// Keeps the text of the start line, and has Sofia keep that of the headers. Asked to do so from
/// the beginning, Sofia misreads a message that follows empty lines.
bool begin_message(su_home_t* home, msg_header_t* start_line, char* text, isize_t size) {
  const auto headers = headers_of(message_of(home), text + size + 1);
  blank_quoted_nuls(headers);
  cut_excess_lines(message_of(home), headers);
  msg_set_flags(message_of(home), MSG_FLG_EXTRACT_COPY);
  start_line->sh_data = su_strcat(home, text, "\r\n");
  start_line->sh_len = size + 2;
  return start_line->sh_data != nullptr;
}

issize_t parse_status_line(su_home_t* home, msg_header_t* header, char* text, isize_t size) {
  if (!begin_message(home, header, text, size)) return -1;
  return parse_as(sip_status_class, home, header, text, size);
}

/// Reads on after a bad line, which would otherwise get no 400 for want of a Via.
issize_t parse_request_line(su_home_t* home, msg_header_t* header, char* text, isize_t size) {
  if (!begin_message(home, header, text, size)) return -1;
  const bool is_ack = std::string_view(text).starts_with("ACK ");
  if (parse_with_method(sip_request_class, text, home, header, text, size) >= 0) return 0;
  auto* line = reinterpret_cast<sip_request_t*>(header);
  line->rq_method = is_ack ? sip_method_ack : sip_method_unknown;
  line->rq_method_name = "";
  line->rq_version = sip_version_2_0;
  *line->rq_url = {.url_type = url_invalid};
  return 0;
}

/// Parses a header that may be repeated, or ends the message as malformed if there are too many.
issize_t parse_repeated(msg_hclass_t* real, const void* earlier, su_home_t* home,
                        msg_header_t* header, char* text, isize_t size) {
  int lines = 0;
  for (auto* each = static_cast<const msg_header_t*>(earlier); each; each = each->sh_next) ++lines;
  const bool splits = real != sip_unknown_class;
  if (lines >= max_lines_of_a_kind ||
      (splits && std::count(text, text + size, ',') >= max_values_per_line)) {
    msg_set_flags(message_of(home), MSG_FLG_ERROR | MSG_FLG_COMPLETE);
    return -1;
  }
  return parse_as(real, home, header, text, size);
}

/// nta sends responses to a Via's maddr, and some of its refusals to the Via's host, after a
/// blocking look-up. Either would let a sender aim us at a third party.
void direct_to_source(su_home_t* home, sip_via_t* via, const Endpoint& source) {
  while (msg_header_remove_param(via->v_common, "maddr") > 0) continue;
  while (msg_header_remove_param(via->v_common, "received") > 0) continue;
  msg_header_add_param(home, via->v_common,
                       su_strcat(home, "received=", source.ip.to_string().c_str()));
  if (via->v_rport != nullptr) {
    msg_header_replace_param(home, via->v_common, su_sprintf(home, "rport=%d", source.port));
  }
}

issize_t parse_via(su_home_t* home, msg_header_t* header, char* text, isize_t size) {
  const sip_t* sip = sip_object(message_of(home));
  if (parse_repeated(sip_via_class, sip->sip_via, home, header, text, size) < 0) return -1;
  const sockaddr& source = msg_addr(message_of(home))->su_sa;
  if (sip->sip_request != nullptr && sip->sip_via == nullptr && source.sa_family != AF_UNSPEC) {
    direct_to_source(home, reinterpret_cast<sip_via_t*>(header), to_endpoint(source));
  }
  return 0;
}

/// nta would let anybody cancel a request, as it does not compare sources. With a hash of its
/// source, a CANCEL matches only its own copies, and is left to us.
issize_t parse_call_id(su_home_t* home, msg_header_t* header, char* text, isize_t size) {
  if (parse_as(sip_call_id_class, home, header, text, size) < 0) return -1;
  const sip_request_t* line = sip_object(message_of(home))->sip_request;
  const sockaddr& source = msg_addr(message_of(home))->su_sa;
  if (line != nullptr && line->rq_method == sip_method_cancel && source.sa_family != AF_UNSPEC) {
    reinterpret_cast<sip_call_id_t*>(header)->i_hash ^=
        static_cast<std::uint32_t>(std::hash<std::string>()(to_endpoint(source).to_string()) | 1);
  }
  return 0;
}

issize_t parse_route(su_home_t* home, msg_header_t* header, char* text, isize_t size) {
  const sip_t* sip = sip_object(message_of(home));
  return parse_repeated(sip_route_class, sip->sip_route, home, header, text, size);
}

issize_t parse_other(su_home_t* home, msg_header_t* header, char* text, isize_t size) {
  const sip_t* sip = sip_object(message_of(home));
  return parse_repeated(sip_unknown_class, sip->sip_unknown, home, header, text, size);
}

/// A copy of the class `real` that parses with `Parse`.
template <msg_parse_f* Parse>
msg_hclass_t* parsed_by(msg_hclass_t* real) {
  static const msg_hclass_s copy = [real] {
    msg_hclass_s changed = *real;
    changed.hc_parse = Parse;
    return changed;
  }();
  return &copy;
}

void add_header(msg_mclass_t* parser, msg_hclass_t* real, unsigned short errors,
                msg_hclass_t* stand_in = nullptr) {
  msg_href_t entry = *msg_find_hclass(sip_default_mclass(), real->hc_name, nullptr);
  entry.hr_flags = errors;
  const msg_href_t* compact_forms = parser->mc_short;
  if (stand_in != nullptr) {
    // A search by name finds this entry; one by class, to insert a header, finds the next.
    entry.hr_class = stand_in;
    msg_mclass_insert(parser, &entry);
    parser->mc_short = nullptr;
  }
  entry.hr_class = real;
  msg_mclass_insert(parser, &entry);
  parser->mc_short = compact_forms;
}

issize_t extract_no_body(msg_t* message, msg_pub_t* parsed, char* text, isize_t size, int at_end) {
  // Sofia also takes a lone CR for an empty line, and would overlook the headers after it.
  if (msg_extract_separator(message, parsed, text, size, at_end) != size) return -1;
  msg_set_flags(message, MSG_FLG_BODY | MSG_FLG_COMPLETE);
  return size;
}

msg_mclass_t* make_parser() {
  msg_mclass_t* parser = msg_mclass_clone(sip_default_mclass(), 0, msg_mclass_empty);
  if (parser == nullptr) throw std::bad_alloc();
  parser->mc_request->hr_class = parsed_by<parse_request_line>(sip_request_class);
  parser->mc_status->hr_class = parsed_by<parse_status_line>(sip_status_class);
  parser->mc_unknown->hr_class = parsed_by<parse_other>(sip_unknown_class);
  parser->mc_unknown->hr_flags = fatal_errors;  // Only a line without a colon fails here.
  parser->mc_error->hr_flags = fatal_errors;
  add_header(parser, sip_via_class, fatal_errors, parsed_by<parse_via>(sip_via_class));
  add_header(parser, sip_cseq_class, fatal_errors, parsed_by<parse_cseq>(sip_cseq_class));
  add_header(parser, sip_call_id_class, fatal_errors, parsed_by<parse_call_id>(sip_call_id_class));
  for (msg_hclass_t* header : {+sip_from_class, +sip_to_class, +sip_content_length_class}) {
    add_header(parser, header, fatal_errors);
  }
  // nta copies these two into the ACK of a refusal (RFC 3261 17.1.1.3).
  add_header(parser, sip_route_class, 0, parsed_by<parse_route>(sip_route_class));
  add_header(parser, sip_max_forwards_class, 0);
  return parser;
}

}  // namespace

const msg_mclass_t* transaction_parser() {
  static const msg_mclass_t* const parser = make_parser();
  return parser;
}

const msg_mclass_t* head_parser() {
  static const msg_mclass_t* const parser = [] {
    msg_mclass_t* changed = make_parser();
    changed->mc_extract_body = extract_no_body;
    return changed;
  }();
  return parser;
}

}  // namespace talkburst::sofia
