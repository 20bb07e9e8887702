#include "bench/bare/bare.hpp"

#define NTA_LEG_MAGIC_T struct nta_agent_s

#include <sofia-sip/nta.h>
#include <sofia-sip/sip_header.h>
#include <sofia-sip/sip_status.h>
#include <sofia-sip/tport_tag.h>

#include <stdexcept>

namespace bare {
namespace {

constexpr const char* answer =
    "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n"
    "m=audio 20000 RTP/AVP 97\r\ni=speech\r\na=rtpmap:97 AMR/8000\r\na=fmtp:97 octet-align=1\r\n"
    "a=label:1\r\nm=application 20002 udp TBCP\r\n"
    "a=fmtp:TBCP queuing=1; tb_priority=1; multimedia=1\r\na=floorid:0 mstrm:1\r\n";
constexpr const char* challenge =
    R"(Digest realm="example.org", nonce="00000000000000000001", qop="auth", algorithm=MD5)";

int on_ack(nta_incoming_magic_t* /*unused*/, nta_incoming_t* invite, const sip_t* /*ack*/) {
  nta_incoming_destroy(invite);
  return 0;
}

int on_request(nta_leg_magic_t* agent, nta_leg_t* /*leg*/, nta_incoming_t* transaction,
               const sip_t* request) {
  if (request->sip_request->rq_method != sip_method_invite) return 200;
  nta_incoming_tag(transaction, nullptr);
  if (request->sip_proxy_authorization == nullptr) {
    nta_incoming_treply(transaction, SIP_407_PROXY_AUTH_REQUIRED,
                        SIPTAG_PROXY_AUTHENTICATE_STR(challenge), TAG_END());
    nta_incoming_destroy(transaction);
    return 0;
  }
  nta_incoming_bind(transaction, on_ack, nullptr);
  nta_incoming_treply(transaction, SIP_200_OK, SIPTAG_CONTACT(nta_agent_contact(agent)),
                      SIPTAG_CONTENT_TYPE_STR("application/sdp"), SIPTAG_PAYLOAD_STR(answer),
                      TAG_END());
  return 0;
}

}  // namespace

void answer_calls() {
  su_init();
  su_root_t* root = su_root_create(nullptr);
  nta_agent_t* agent =
      nta_agent_create(root, URL_STRING_MAKE("sip:127.0.0.1:*;transport=udp"), nullptr, nullptr,
                       NTATAG_UA(1), TPTAG_UDP_RMEM(4U << 20), TAG_END());
  if (agent == nullptr ||
      nta_leg_tcreate(agent, on_request, agent, NTATAG_NO_DIALOG(1), TAG_END()) == nullptr) {
    throw std::runtime_error("cannot start nta");
  }
  announce(std::stoi(nta_agent_via(agent)->v_port));
  for (;;) su_root_run(root);
}

}  // namespace bare
