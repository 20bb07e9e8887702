#include "bench/fleet/signalling.hpp"

#include "model/random.hpp"
#include "model/text.hpp"
#include "sdp/crypto.hpp"
#include "sip/body.hpp"
#include "sip/fields.hpp"
#include "sip/poc_fields.hpp"

#include <fmt/core.h>

#include <stdexcept>

namespace talkburst::fleet {
namespace {

constexpr std::string_view allowed = "INVITE, ACK, CANCEL, BYE, UPDATE, NOTIFY, OPTIONS";

std::string name_of(const Handset& handset) { return fmt::format("u{}", handset.number); }

std::string instance_of(const Handset& handset) {
  return fmt::format("urn:uuid:00000000-0000-4000-8000-{:012}", handset.number);
}

std::string settings_of(const Handset& handset) {
  return fmt::format(
      R"(<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings"><entity id="{}">)"
      "<am-settings><answer-mode>automatic</answer-mode></am-settings></entity></poc-settings>",
      instance_of(handset));
}

std::string list_of(const Handset& callee) {
  return fmt::format(R"(<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>)"
                     R"(<entry uri="sip:{}@example.org"/></list></resource-lists>)",
                     name_of(callee));
}

std::uint32_t sequence_of(const sip::Message& message) {
  return sip::CSeq::parse(message.headers.get("CSeq")).value().number;
}

sip::Request ack_of_refusal(const sip::Request& invite, const sip::Response& refusal) {
  sip::Request ack{{}, "ACK", invite.uri};
  for (const auto* name : {"Via", "From", "To", "Call-ID"}) ack.headers.copy(refusal.headers, name);
  ack.headers.add("CSeq", fmt::format("{} ACK", sequence_of(invite)));
  return ack;
}

}  // namespace

Signalling::Signalling(Reactor& reactor, const Endpoint& server, Handsets& handsets,
                       UserPlane& user_plane)
    : handsets_(handsets),
      user_plane_(user_plane),
      port_(reactor, server,
            {std::bind_front(&Signalling::on_request, this),
             std::bind_front(&Signalling::on_response, this)}) {}

std::string Signalling::contact_of(const Handset& handset) const {
  return fmt::format(R"(<sip:{}@{}:{}>;+g.poc.talkburst;+sip.instance="<{}>")", name_of(handset),
                     handset.address().to_string(), port_.number(), instance_of(handset));
}

sip::Request Signalling::make_request(const Handset& handset, const std::string& method,
                                      const std::string& user) {
  sip::Request request{{}, method, fmt::format("sip:{}@example.org", user)};
  request.headers.add("Max-Forwards", "70")
      .add("From",
           fmt::format("<sip:{}@example.org>;tag={}", name_of(handset), random_token(random_)))
      .add("To", "<" + request.uri + ">")
      .add("Call-ID", random_token(random_, 12))
      .add("CSeq", "1 " + method)
      .add("Contact", contact_of(handset))
      .add("Accept-Contact", sip::require_talkburst)
      .add("User-Agent", "PoC-client/OMA2.1 fleet");
  return request;
}

void Signalling::enrol(Handset& handset) {
  handset.digest.emplace(sip::Account{name_of(handset), "bench"}, random_);
  sip::Request request = make_request(handset, "REGISTER", name_of(handset));
  request.uri = "sip:example.org";
  send({&handset, std::move(request), [this, &handset](const auto&, const auto&) {
          sip::Request publish = make_request(handset, "PUBLISH", name_of(handset));
          publish.headers.add("Event", "poc-settings")
              .add("Content-Type", "application/poc-settings+xml");
          publish.body = settings_of(handset);
          send({&handset, std::move(publish)});
        }});
}

sdp::Local Signalling::local_for(Handset& handset, SrtpPolicy srtp) {
  return {.endpoints = user_plane_.endpoints_of(handset),
          .codecs = {Codec::amr},
          .floor = {.queuing = true},
          .session_id = random_word(random_),
          .srtp = sdp::draw_keys(srtp, false, random_)};
}

void Signalling::call_group(Handset& caller, const std::string& group, SrtpPolicy srtp) {
  const auto offer = sdp::make_offer(local_for(caller, srtp)).value();
  sip::Request request = make_request(caller, "INVITE", group);
  sip::set_sdp(request, offer.to_string());
  invite(caller, std::move(request), offer);
}

void Signalling::call_user(Handset& caller, const Handset& callee) {
  const auto offer = sdp::make_offer(local_for(caller, SrtpPolicy::never)).value();
  sip::Request request = make_request(caller, "INVITE", "factory");
  sip::set_parts(request, {sip::make_part(sip::sdp_type, offer.to_string()),
                           sip::make_part("application/resource-lists+xml", list_of(callee),
                                          "recipient-list")});
  invite(caller, std::move(request), offer);
}

void Signalling::invite(Handset& caller, sip::Request request, const sdp::Description& offer) {
  request.headers.add("Allow", allowed).add("Supported", "timer").add("Session-Expires", "1800");
  const auto accepted = [this, &caller, offer](const sip::Request& sent, const sip::Response& ok) {
    caller.dialog =
        sip::Dialog::as_caller(sent, ok, {}, std::make_shared<std::uint32_t>(sequence_of(sent)));
    sip::Request ack = caller.dialog->make_request("ACK", sequence_of(sent));
    add_via(caller, ack);
    port_.send(caller.number, ack);
    const auto answer = sdp::Description::parse(sip::sdp_of(ok)).value();
    user_plane_.connect(caller, sdp::agree(offer, answer, sdp::Side::offerer).value().stream);
    set_connected(caller, true);
  };
  send({&caller, std::move(request), accepted});
}

void Signalling::leave(Handset& handset) {
  if (!handset.connected) return;
  sip::Request bye = handset.dialog->make_request("BYE");
  set_connected(handset, false);
  send({&handset, std::move(bye)});
}

void Signalling::watch(Handset& handset, const std::string& group) {
  handset.last_notify = 0;
  sip::Request request = make_request(handset, "SUBSCRIBE", group);
  request.headers.add("Event", "conference").add("Accept", "application/conference-info+xml");
  send({&handset, std::move(request)});
}

std::string Signalling::add_via(const Handset& handset, sip::Request& request) {
  std::string branch = "z9hG4bK" + random_token(random_);
  request.headers.set("Via", fmt::format("SIP/2.0/UDP {}:{};rport;branch={}",
                                         handset.address().to_string(), port_.number(), branch));
  return branch;
}

void Signalling::send(Pending pending) {
  if (pending.request.method != "BYE") pending.sender->digest->authorize(pending.request);
  std::string branch = add_via(*pending.sender, pending.request);
  port_.send(pending.sender->number, pending.request);
  pending_.emplace(std::move(branch), std::move(pending));
}

void Signalling::on_response(const sip::Response& response) {
  if (response.status < 200) return;
  auto found = pending_.extract(sip::Parameters::parse(response.headers.get("Via")).get("branch"));
  if (!found) return;  // A repeated one.
  Pending& pending = found.mapped();
  sip::Request& request = pending.request;
  // A BYE may cross the server's own.
  if (response.status == 200 || (response.status == 481 && request.method == "BYE")) {
    if (pending.accepted) pending.accepted(request, response);
    return;
  }
  if ((response.status != 401 && response.status != 407) ||
      std::exchange(pending.was_challenged, true)) {
    throw std::runtime_error(fmt::format("{} of {} got {} {}", request.method,
                                         name_of(*pending.sender), response.status,
                                         response.headers.get("Warning")));
  }
  if (request.method == "INVITE")
    port_.send(pending.sender->number, ack_of_refusal(request, response));
  pending.sender->digest->learn(request, response);
  request.headers.set("CSeq", fmt::format("{} {}", sequence_of(request) + 1, request.method));
  send(std::move(pending));
}

void Signalling::on_request(std::size_t number, const sip::Request& request,
                            const SipPort::Reply& reply) {
  Handset& handset = handsets_.at(number);
  const bool in_call =
      handset.dialog && handset.dialog->call_id() == request.headers.get("Call-ID");
  if (request.method == "ACK") return in_call ? set_connected(handset, true) : void();
  if (request.method == "INVITE") {
    if (!in_call) handset.last_answer = answer(handset, request);
    return reply(handset.last_answer);
  }
  if (request.method == "BYE" && in_call) set_connected(handset, false);
  if (request.method == "NOTIFY") note_roster(handset, request);
  reply(to_string(sip::make_response(request, 200)));
}

std::string Signalling::answer(Handset& handset, const sip::Request& invite) {
  const std::string tag = random_token(random_);
  handset.dialog = sip::Dialog::as_callee(invite, tag, {});
  const auto offer = sdp::Description::parse(sip::sdp_of(invite)).value();
  const auto ours = sdp::make_answer(offer, local_for(handset, SrtpPolicy::never)).value();
  user_plane_.connect(handset, sdp::agree(offer, ours, sdp::Side::answerer).value().stream);
  sip::Response ok = sip::make_response(invite, 200);
  ok.headers.set("To", fmt::format("{};tag={}", invite.headers.get("To"), tag))
      .add("Contact", contact_of(handset))
      .add("Allow", allowed)
      .add("Require", "timer")
      .add("Session-Expires", "1800;refresher=uas");
  sip::set_sdp(ok, ours.to_string());
  return to_string(ok);
}

void Signalling::note_roster(Handset& handset, const sip::Request& notify) {
  if (notify.headers.get("Subscription-State").starts_with("terminated") ||
      sequence_of(notify) <= handset.last_notify) {
    return;
  }
  handset.last_notify = sequence_of(notify);
  ++totals_.notifies;
  totals_.notified_bytes += notify.body.size();
  constexpr std::string_view connected = ">connected<";
  for (auto at = notify.body.find(connected); at != npos;
       at = notify.body.find(connected, at + 1)) {
    ++totals_.seen_connected;
  }
}

void Signalling::set_connected(Handset& handset, bool connected) {
  if (std::exchange(handset.connected, connected) == connected) return;
  connected ? ++totals_.connected : --totals_.connected;
  if (!connected) handset.dialog.reset();
}

}  // namespace talkburst::fleet
