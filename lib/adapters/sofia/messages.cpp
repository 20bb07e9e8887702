#include "adapters/sofia/messages.hpp"

#include "adapters/sofia/parser.hpp"
#include "model/text.hpp"

#include <sofia-sip/msg_header.h>
#include <sofia-sip/sip_util.h>

namespace talkburst::sofia {
namespace {

std::string_view original_text(const msg_common_t& line) {
  return {static_cast<const char*>(line.h_data), line.h_len};
}

sip::Message to_message(const sip_t& sip, const msg_common_t& start_line) {
  sip::Message message;
  for (const msg_header_t* each = start_line.h_succ; each != nullptr; each = each->sh_succ) {
    const msg_common_t* line = each->sh_common;
    if (line->h_class == sip_separator_class || line->h_class == sip_payload_class) continue;
    // The top Via has changed since it was read, and nta's own responses were never text.
    if (line->h_class == sip_via_class || line->h_data == nullptr) {
      message.headers.add(line->h_class->hc_name, header_value(line));
    } else if (line->h_len > 0) {  // The first value of a list has the text of all.
      const auto [name, value] = text::cut(original_text(*line), ':');
      message.headers.add(name, value);
    }
  }
  for (const sip_payload_t* part = sip.sip_payload; part != nullptr; part = part->pl_next) {
    message.body.append(part->pl_data, part->pl_len);
  }
  return message;
}

}  // namespace

MessagePtr parse_message(std::string_view wire) {
  MessagePtr message(
      msg_make(transaction_parser(), 0, wire.data(), static_cast<ssize_t>(wire.size())));
  if (!message || msg_has_error(message.get()) ||
      (msg_extract_errors(message.get()) & fatal_errors) != 0 ||
      sip_sanity_check(sip_object(message.get())) < 0) {
    return nullptr;
  }
  return message;
}

sip::Request to_request(const sip_t& message) {
  const sip_request_t& line = *message.sip_request;
  // From the text, because Sofia rewrites the escapes of a URI that it has parsed.
  auto uri = text::trim(original_text(*line.rq_common));
  uri = text::trim(uri.substr(std::string_view(line.rq_method_name).size()));
  uri = uri.substr(0, uri.find_first_of(" \t"));
  return {to_message(message, *line.rq_common), line.rq_method_name, std::string(uri)};
}

sip::Response to_response(const sip_t& message) {
  const sip_status_t& line = *message.sip_status;
  return {to_message(message, *line.st_common), line.st_status,
          line.st_phrase != nullptr ? line.st_phrase : ""};
}

std::string_view name_of(const sip_error_t& error) {
  const msg_hclass_t* kind = error.er_common->h_class;
  const char* name = kind == sip_error_class ? error.er_name : kind->hc_name;
  return name != nullptr ? name : "";
}

std::string header_value(const msg_common_t* header) {
  const auto print = [header](std::string& buffer) {
    const issize_t size =
        header->h_class->hc_print(buffer.data(), static_cast<isize_t>(buffer.size()),
                                  reinterpret_cast<const msg_header_t*>(header), 0);
    return size > 0 ? static_cast<std::size_t>(size) : 0;
  };
  // Sofia leaves out a piece that ends this near the end of the buffer.
  constexpr std::size_t margin = 2;
  std::string value(128, '\0');
  std::size_t size = print(value);
  if (size + margin > value.size()) {
    value.resize(size + margin);
    size = print(value);
  }
  value.resize(size);
  return value;
}

}  // namespace talkburst::sofia
