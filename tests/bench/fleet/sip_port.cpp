#include "bench/fleet/sip_port.hpp"

#include <sofia-sip/sip_header.h>

#include <stdexcept>

namespace talkburst::fleet {
namespace {

Bytes bytes_of(const std::string& text) {
  return {reinterpret_cast<const std::uint8_t*>(text.data()), text.size()};
}

}  // namespace

SipPort::SipPort(Reactor& reactor, const Endpoint& server, Handlers handlers)
    : reactor_(reactor),
      server_(server),
      handlers_(std::move(handlers)),
      datagrams_({.port = sofia::bound_endpoint(listener_).value().port}) {
  reactor.watch(datagrams_.descriptor(),
                [this] { datagrams_.read(std::bind_front(&SipPort::on_datagram, this)); });
  reactor.watch(listener_.get(), [this] { accept(); });
}

void SipPort::send(std::size_t handset, const sip::Request& request) const {
  datagrams_.send(address_of(handset), server_, bytes_of(to_string(request)));
}

void SipPort::on_datagram(const Arrival& arrival) const {
  const auto message = sofia::parse_message(
      {reinterpret_cast<const char*>(arrival.data.data()), arrival.data.size()});
  if (!message) throw std::runtime_error("the server has sent malformed SIP");
  const sip_t& parsed = *sip_object(message.get());
  if (parsed.sip_request == nullptr) return handlers_.response(sofia::to_response(parsed));
  handlers_.request(
      handset_at(arrival.to), sofia::to_request(parsed),
      [&](const std::string& wire) { datagrams_.send(arrival.to, arrival.from, bytes_of(wire)); });
}

void SipPort::accept() {
  sofia::Descriptor socket(::accept(listener_.get(), nullptr, nullptr));
  if (!socket) throw std::runtime_error("cannot accept a connection");
  const int descriptor = socket.get();
  const std::size_t handset = handset_at(sofia::bound_endpoint(socket).value().ip);
  streams_.emplace(descriptor, Stream{std::move(socket), handset});
  reactor_.watch(descriptor, [this, descriptor] { read(descriptor); });
}

void SipPort::read(int descriptor) {
  Stream& stream = streams_.at(descriptor);
  std::array<char, 65536> buffer;
  const ssize_t size = recv(descriptor, buffer.data(), buffer.size(), 0);
  if (size <= 0) return void(streams_.erase(descriptor));
  stream.framer.append({buffer.data(), static_cast<std::size_t>(size)});
  while (auto frame = stream.framer.next()) {
    if (frame->fault != 0) throw std::runtime_error("the server's stream: " + frame->cause);
    sip::Request request = sofia::to_request(*sip_object(frame->head.get()));
    request.body = std::move(frame->body);
    handlers_.request(stream.handset, request, [descriptor](const std::string& wire) {
      if (::send(descriptor, wire.data(), wire.size(), MSG_NOSIGNAL) != std::ssize(wire)) {
        throw std::runtime_error("cannot answer on a connection");
      }
    });
  }
}

}  // namespace talkburst::fleet
