#include "adapters/sofia/agent.hpp"

#include "adapters/sofia/messages.hpp"
#include "adapters/sofia/parser.hpp"

#include <fmt/core.h>
#include <sofia-sip/tport_tag.h>

#include <algorithm>
#include <cerrno>
#include <map>

namespace talkburst::sofia {
namespace {

constexpr int max_port_attempts = 32;
constexpr unsigned max_queued_per_connection = 1000;  // The most that Sofia allows.
constexpr unsigned udp_receive_buffer = 4U << 20;
constexpr std::chrono::seconds stalled_message_timeout{32};
constexpr std::size_t max_datagram = 65535;

unsigned in_ms(Duration duration) {
  return static_cast<unsigned>(duration / std::chrono::milliseconds(1));
}

std::string uri_host(const IpAddress& ip) {
  return ip.is_v6 ? "[" + ip.to_string() + "]" : ip.to_string();
}

bool has_connection(const Listener& listener, const Endpoint& peer) {
  const std::string host = uri_host(peer.ip);
  const std::string port = std::to_string(peer.port);
  const tp_name_t name{"tcp", host.c_str(), host.c_str(), port.c_str()};
  return tport_is_secondary(tport_by_name(listener.socket, &name)) != 0;
}

}  // namespace

Agent::Agent(Loop& loop, const Options& options) : loop_(loop), t1_(options.t1) {
  const auto on_stray = [](nta_agent_magic_t* magic, nta_agent_t*, msg_t* message, sip_t* sip) {
    const MessagePtr owned(message);
    const auto& handler = static_cast<Agent*>(magic)->on_stray_;
    if (sip->sip_status != nullptr && handler) handler(*sip);
    return 0;
  };
  // NOLINTNEXTLINE(performance-no-int-to-ptr): nta's way to say "bind nothing yet".
  const auto* no_listener = reinterpret_cast<const url_string_t*>(-1);
  // clang-format off
  nta_ = nta_agent_create(loop.root(), no_listener, on_stray, this,
      NTATAG_MCLASS(transaction_parser()),
      NTATAG_BAD_REQ_MASK(fatal_errors),
      NTATAG_BAD_RESP_MASK(fatal_errors),
      NTATAG_MAXSIZE(static_cast<usize_t>(options.max_message_size)),
      NTATAG_UDP_MTU(static_cast<unsigned>(std::clamp<std::size_t>(options.udp_limit, 1, max_datagram))),
      NTATAG_SIP_T1(in_ms(t1())),
      NTATAG_SIP_T2(in_ms(t2())),
      NTATAG_SIP_T4(in_ms(10 * t1())),
      NTATAG_SIP_T1X64(in_ms(timeout())),
      NTATAG_TIMER_C(NTA_TIME_MAX),  // How long a call may ring is the caller's decision.
      NTATAG_UA(0),
      NTATAG_CANCEL_487(0),
      NTATAG_PASS_100(1),
      NTATAG_PASS_408(1),
      NTATAG_SERVER_RPORT(1),
      TAG_END());
  // clang-format on
}

Agent::~Agent() { nta_agent_destroy(nta_); }

Result<std::unique_ptr<Agent>> Agent::create(Loop& loop, const Options& options) {
  for (int attempt = 1;; ++attempt) {
    std::unique_ptr<Agent> agent(new Agent(loop, options));
    if (agent->nta_ == nullptr) {
      return failure(Error::Kind::unavailable, "cannot start Sofia-SIP: " + describe_error(errno));
    }
    std::map<IpAddress, std::uint16_t> free_ports;
    for (const sip::Hop& wanted : options.listen) {
      const auto failed = [&wanted](Error::Kind kind, std::string_view cause) {
        return failure(kind, fmt::format("cannot listen on {}: {}", wanted.to_string(), cause));
      };
      const auto ip = IpAddress::parse(wanted.host);
      if (!ip) return failed(Error::Kind::invalid_argument, ip.error().message);
      std::uint16_t given_port = wanted.port;
      std::uint16_t& port = wanted.port != 0 ? given_port : free_ports[*ip];
      const int error = agent->listen(wanted.protocol, *ip, port);
      // A port that was free for the first socket may be taken for the next.
      if (error == EADDRINUSE && wanted.port == 0 && attempt < max_port_attempts) break;
      if (error != 0) return failed(Error::Kind::unavailable, describe_error(error));
      agent->bound_.push_back({wanted.protocol, ip->to_string(), port});
    }
    if (agent->bound_.size() == options.listen.size()) return agent;
  }
}

int Agent::listen(sip::Protocol protocol, const IpAddress& ip, std::uint16_t& port) {
  if (!ip.is_unspecified()) return listen_on_one(protocol, ip, port);
  // A socket for each address, so that a response leaves from the one that was called.
  int outcome = EADDRNOTAVAIL;
  for (const IpAddress& each : interface_addresses(ip.is_v6)) {
    const int error = listen_on_one(protocol, each, port);
    if (error == 0) outcome = 0;
    if (error != 0 && error != EADDRNOTAVAIL) return error;
  }
  return outcome;
}

int Agent::listen_on_one(sip::Protocol protocol, const IpAddress& ip, std::uint16_t& port) {
  const auto earlier = std::count_if(listeners_.begin(), listeners_.end(), [&](const auto& other) {
    return other.protocol == protocol && other.local.ip == ip;
  });
  const std::string ident = fmt::format("{}#{}", ip.to_string(), earlier);
  const std::string uri = fmt::format("sip:{}:{};transport={}", uri_host(ip),
                                      port != 0 ? std::to_string(port) : "*", to_string(protocol));
  if (nta_agent_add_tport(nta_, URL_STRING_MAKE(uri.c_str()), TPTAG_IDENT(ident.c_str()),
                          TPTAG_QUEUESIZE(max_queued_per_connection),
                          TPTAG_TIMEOUT(in_ms(stalled_message_timeout)),
                          TPTAG_UDP_RMEM(udp_receive_buffer),
                          TPTAG_STUN_SERVER(0),  // It would print on standard error.
                          TAG_END()) != 0) {
    return errno != 0 ? errno : EINVAL;
  }
  tport_t* newest = tport_primaries(nta_agent_tports(nta_));
  while (tport_t* next = tport_next(newest)) newest = next;
  port = to_endpoint(*tport_get_address(newest)->ai_addr).port;
  listeners_.push_back({protocol, {ip, port}, ident, newest});
  return 0;
}

const Listener* Agent::listener_for(sip::Protocol protocol, const Endpoint& peer) const {
  std::vector<const Listener*> candidates;
  for (const Listener& listener : listeners_) {
    if (listener.protocol != protocol || listener.local.ip.is_v6 != peer.ip.is_v6) continue;
    if (protocol == sip::Protocol::tcp && has_connection(listener, peer)) return &listener;
    candidates.push_back(&listener);
  }
  if (candidates.size() <= 1) return candidates.empty() ? nullptr : candidates.front();
  const auto source = source_address_for(peer);
  for (const Listener* listener : candidates) {
    if (listener->local.ip == source) return listener;
  }
  for (const Listener* listener : candidates) {
    if (is_loopback(listener->local.ip) == is_loopback(peer.ip)) return listener;
  }
  return candidates.front();
}

const Listener& Agent::default_listener(sip::Protocol protocol) const {
  const auto drawbacks = [protocol](const Listener& listener) {
    return std::pair(is_loopback(listener.local.ip), listener.protocol != protocol);
  };
  return *std::min_element(
      listeners_.begin(), listeners_.end(),
      [&](const Listener& a, const Listener& b) { return drawbacks(a) < drawbacks(b); });
}

void Agent::warn(std::string_view line) const {
  if (Log* log = loop_.log()) log->write(Log::Level::warning, line);
}

}  // namespace talkburst::sofia
