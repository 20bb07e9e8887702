#include "adapters/sofia/screening.hpp"

#include "adapters/sofia/parser.hpp"
#include "model/text.hpp"
#include "sip/fields.hpp"

#include <fmt/core.h>
#include <sofia-sip/msg_header.h>
#include <sofia-sip/sip_util.h>

#include <array>

namespace talkburst::sofia {
namespace {

struct Objection {
  int status = 0;
  std::string reason{};
};

void note_source(msg_t* message, sip_via_t& via, const Endpoint& source) {
  su_home_t* home = msg_home(message);
  for (const char* name : {"maddr", "received"}) {
    while (msg_header_remove_param(via.v_common, name) > 0) continue;
  }
  if (const auto claimed = IpAddress::parse(via.v_host); !claimed || *claimed != source.ip) {
    msg_header_add_param(home, via.v_common,
                         su_strcat(home, "received=", source.ip.to_string().c_str()));
  }
  msg_header_replace_param(home, via.v_common, su_sprintf(home, "rport=%d", source.port));
}

Objection objection_to(const Frame& frame, sip::Protocol protocol) {
  if (frame.fault != 0) return {frame.fault, frame.cause};
  const sip_t& head = *sip_object(frame.head.get());
  if ((msg_extract_errors(frame.head.get()) & fatal_errors) != 0 || sip_sanity_check(&head) < 0) {
    const auto name = head.sip_error != nullptr ? name_of(*head.sip_error) : "";
    return {400, name.empty() ? "Bad Request" : fmt::format("Bad {} Header", name)};
  }
  if (head.sip_request == nullptr) return {};
  if (!text::iequals(head.sip_request->rq_version, sip_version_2_0)) {
    return {505, std::string(sip::reason_phrase(505))};
  }
  if (!text::iequals(head.sip_via->v_protocol, fmt::format("SIP/2.0/{}", to_string(protocol)))) {
    return {400, "Wrong Transport In Via"};
  }
  return {};
}

}  // namespace

bool screen(Connection& connection, const Frame& frame) {
  const sip_t* head = sip_object(frame.head.get());
  const bool has_way_back = head != nullptr && head->sip_request != nullptr && head->sip_via;
  if (has_way_back) note_source(frame.head.get(), *head->sip_via, connection.ends().remote);
  const Objection objection = objection_to(frame, connection.ends().protocol);
  if (objection.status == 0) return true;

  if (has_way_back && head->sip_request->rq_method != sip_method_ack) {
    sip::Response refusal = plain_response(*head, objection.status);
    refusal.reason = objection.reason;
    ensure_to_tag(refusal);
    connection.send(to_string(refusal));
  }
  // One bad message does not cost a proxy the connection that all its users share.
  if (frame.fault != 0 || head == nullptr || head->sip_via == nullptr) {
    connection.close_gently(
        {Error::Kind::malformed, "the peer's message was refused: " + objection.reason});
  }
  return false;
}

sip::Response plain_response(const sip_t& request, int status) {
  sip::Response response{{}, status, std::string(sip::reason_phrase(status))};
  const auto copy = [&response](const auto* header) {
    if (header == nullptr) return;
    const auto* common = reinterpret_cast<const msg_common_t*>(header);
    response.headers.add(common->h_class->hc_name, header_value(common));
  };
  for (const sip_via_t* via = request.sip_via; via != nullptr; via = via->v_next) copy(via);
  copy(request.sip_from);
  copy(request.sip_to);
  copy(request.sip_call_id);
  copy(request.sip_cseq);
  return response;
}

void ensure_to_tag(sip::Response& response, std::string_view tag) {
  if (!response.headers.has("To") || !sip::tag_of(response.headers, "To").empty()) return;
  std::array<char, 17> random{};
  msg_random_token(random.data(), random.size() - 1, nullptr, 0);
  response.headers.set("To", fmt::format("{};tag={}", response.headers.get("To"),
                                         tag.empty() ? random.data() : tag));
}

}  // namespace talkburst::sofia
