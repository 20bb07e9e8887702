#include "simulation/services.hpp"

#include <talkburst/testing/notation.hpp>

#include <fmt/core.h>

namespace talkburst::simulation {

void SlowDirectory::find(const Address& address, Reply reply) {
  if (broken) return reply(failure(Error::Kind::unavailable, "the database is down"));
  if (latency == Duration{}) return MemoryDirectory::find(address, std::move(reply));
  clock.start_timer(dice.between({}, latency), [this, address, reply = std::move(reply)] {
    MemoryDirectory::find(address, reply);
  });
}

class Shift::Entry final : public Watch {
 public:
  Entry(Shift& shift, std::size_t key) : shift_(shift), key_(key) {}
  ~Entry() override { shift_.reports_.erase(key_); }

 private:
  Shift& shift_;
  std::size_t key_;
};

std::unique_ptr<MemberSource::Watch> Shift::watch(const Query& /*query*/, Report report) {
  report(now_);
  reports_[++last_] = std::move(report);
  return std::make_unique<Entry>(*this, last_);
}

void Shift::set(Update update) {
  now_ = std::move(update);
  for (const auto reports = reports_; const auto& [key, report] : reports) report(now_);
}

PresenceServer::PresenceServer(testing::Host& host) : host_(host) {
  host.ports().sip.on_request([this](const sip::Request& request, auto transaction) {
    sip::Response response = sip::make_response(request, 200);
    if (!testing::header_parameter(request.headers.get("To"), "tag")) {
      response.headers.set("To", fmt::format("{};tag=presence", request.headers.get("To")));
    }
    response.headers.add("Expires", request.headers.find("Expires").value_or("3600"))
        .add("Contact", fmt::format("<{}>", host_.hop().uri().to_string()));
    if (request.method == "PUBLISH") response.headers.add("SIP-ETag", std::to_string(++sequence_));
    transaction->respond(response);
    if (request.method == "SUBSCRIBE") notify(request, response, transaction->source());
  });
}

void PresenceServer::notify(const sip::Request& subscribe, const sip::Response& accepted,
                            const sip::Hop& to) {
  const std::string_view expiry = accepted.headers.get("Expires");
  sip::Request request{.method = "NOTIFY",
                       .uri = testing::header_uri(subscribe.headers.get("Contact"))};
  for (const auto route : subscribe.headers.lines("Record-Route")) {
    request.headers.add("Route", route);
  }
  request.headers.add("From", accepted.headers.get("To"))
      .add("To", subscribe.headers.get("From"))
      .copy(accepted.headers, "Call-ID")
      .copy(accepted.headers, "Contact")
      .add("CSeq", fmt::format("{} NOTIFY", ++sequence_))
      .add("Max-Forwards", "70")
      .add("Event", "presence")
      .add("Subscription-State",
           expiry == "0" ? "terminated;reason=timeout" : fmt::format("active;expires={}", expiry))
      .add("Content-Type", "application/pidf+xml");
  request.body = fmt::format(R"(<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="{}"/>)",
                             testing::header_uri(subscribe.headers.get("To")));
  notifications_[sequence_] = host_.ports().sip.send(
      std::move(request), to, [this, key = sequence_](const sip::Response& response) {
        if (response.status >= 200) notifications_.erase(key);
      });
}

}  // namespace talkburst::simulation
