#include "adapters/sofia/responder.hpp"

#include "adapters/sofia/logging.hpp"
#include "adapters/sofia/screening.hpp"
#include "model/text.hpp"

namespace talkburst::sofia {
namespace {

class DatagramResponder final : public Responder {
 public:
  DatagramResponder(nta_incoming_t* nta, Log* log) : nta_(nta), log_(log) {}
  ~DatagramResponder() override { nta_incoming_destroy(nta_); }

  void send(const std::string& /*wire*/, MessagePtr parsed) override {
    const LogScope logging(log_);
    // Or nta would make up a tag of its own.
    const char* tag = sip_object(parsed.get())->sip_to->a_tag;
    if (tag != nullptr && nta_incoming_status(nta_) < 200) nta_incoming_tag(nta_, tag);
    nta_incoming_mreply(nta_, parsed.release());
  }

  void send_plain(int status) override {
    const LogScope logging(log_);
    nta_incoming_treply(nta_, status, std::string(sip::reason_phrase(status)).c_str(), TAG_END());
  }

 private:
  nta_incoming_t* nta_;
  Log* log_;
};

class StreamResponder final : public Responder {
 public:
  StreamResponder(Connections& connections, ConnectionPtr connection, const sip_t& request)
      : connections_(connections),
        connection_(std::move(connection)),
        plain_(plain_response(request, 0)),
        sender_{connection_->ends().remote.ip, sip::Hop{}.port} {
    if (const char* port = request.sip_via->v_port) {
      sender_.port = text::to_number<std::uint16_t>(port).value_or(0);
    }
  }

  void send(const std::string& wire, MessagePtr parsed) override {
    const sip_t& response = *sip_object(parsed.get());
    // Anyone's OPTIONS succeeds.
    if (response.sip_status->st_status / 100 == 2 &&
        response.sip_cseq->cs_method != sip_method_options) {
      connection_->prove();
    }
    const sip_to_t& to = *response.sip_to;
    if (to.a_tag != nullptr) plain_.headers.set("To", header_value(to.a_common));
    transmit(wire);
  }

  void send_plain(int status) override {
    plain_.status = status;
    plain_.reason = sip::reason_phrase(status);
    if (status > 100) ensure_to_tag(plain_);
    transmit(to_string(plain_));
  }

 private:
  /// A sender that has hung up is called back once, at its own address (RFC 3261 18.2.2). Not by
  /// TLS, where only its own word would say which name to verify.
  void transmit(const std::string& wire) {
    if (!connection_->usable() && connection_->cause().kind == Error::Kind::ended &&
        connection_->ends().protocol == sip::Protocol::tcp && sender_.port != 0) {
      const auto again =
          connections_.reach({.protocol = sip::Protocol::tcp}, connection_->ends().local, sender_);
      if (again) connection_ = *again;
      sender_.port = 0;
    }
    connection_->send(wire);
  }

  Connections& connections_;
  ConnectionPtr connection_;
  sip::Response plain_;
  Endpoint sender_;
};

}  // namespace

std::unique_ptr<Responder> make_responder(Agent& agent, nta_incoming_t* nta) {
  return std::make_unique<DatagramResponder>(nta, agent.loop().log());
}

std::unique_ptr<Responder> make_responder(Agent& agent, ConnectionPtr connection,
                                          const sip_t& request) {
  return std::make_unique<StreamResponder>(agent.connections(), std::move(connection), request);
}

}  // namespace talkburst::sofia
