#include "adapters/sofia/agent.hpp"

#include "adapters/sofia/logging.hpp"
#include "adapters/sofia/messages.hpp"
#include "adapters/sofia/parser.hpp"

#include <fmt/core.h>
#include <sofia-sip/tport_tag.h>

#include <algorithm>
#include <cerrno>
#include <map>
#include <tuple>

namespace talkburst::sofia {
namespace {

constexpr int max_port_attempts = 32;
constexpr unsigned udp_receive_buffer = 4U << 20;
constexpr unsigned max_datagram = 65535;

unsigned in_ms(Duration duration) {
  return static_cast<unsigned>(duration / std::chrono::milliseconds(1));
}

std::string uri_host(const IpAddress& ip) {
  return ip.is_v6 ? "[" + ip.to_string() + "]" : ip.to_string();
}

bool has_address(const std::vector<IpAddress>& addresses, const IpAddress& ip) {
  return std::find(addresses.begin(), addresses.end(), ip) != addresses.end();
}

bool mentions_tls(const Options& options) {
  const TlsOptions& tls = options.tls;
  return !tls.certificate.empty() || !tls.key.empty() || !tls.authorities.empty() ||
         std::any_of(options.listen.begin(), options.listen.end(),
                     [](const sip::Hop& hop) { return hop.protocol == sip::Protocol::tls; });
}

}  // namespace

Agent::Agent(Loop& loop, const Options& options)
    : loop_(loop),
      t1_(options.t1),
      udp_limit_(options.udp_limit),
      connections_(loop, options),
      retry_(loop) {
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
      NTATAG_UDP_MTU(max_datagram),
      NTATAG_SIP_T1(in_ms(t1())),
      NTATAG_SIP_T2(in_ms(t2())),
      // For as long as we keep an accepted INVITE: each tick of nta's goes through all the
      // transactions that it has finished with and we have not.
      NTATAG_SIP_T4(in_ms(timeout())),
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
    if (mentions_tls(options)) {
      const auto prepared = agent->connections_.prepare_tls();
      if (!prepared) return failure(prepared.error());
    }
    std::map<std::pair<IpAddress, bool>, std::uint16_t> free_ports;
    for (const sip::Hop& wanted : options.listen) {
      const auto failed = [&wanted](Error::Kind kind, std::string_view cause) {
        return failure(kind, fmt::format("cannot listen on {}: {}", wanted.to_string(), cause));
      };
      const auto ip = IpAddress::parse(wanted.host);
      if (!ip) return failed(Error::Kind::invalid_argument, ip.error().message);
      const bool is_tls = wanted.protocol == sip::Protocol::tls;
      const bool accepts = !is_tls || !options.tls.certificate.empty();
      if (!accepts && wanted.port != 0) {
        return failed(Error::Kind::invalid_argument, "no TLS certificate is given");
      }
      std::uint16_t given_port = wanted.port;
      std::uint16_t& port = wanted.port != 0 ? given_port : free_ports[{*ip, is_tls}];
      const int error = agent->listen(wanted.protocol, *ip, port, accepts);
      // A port that was free for the first socket may be taken for the next.
      if (error == EADDRINUSE && wanted.port == 0 && attempt < max_port_attempts) break;
      if (error != 0) return failed(Error::Kind::unavailable, describe_error(error));
      agent->bound_.push_back({wanted.protocol, ip->to_string(), port});
    }
    if (agent->bound_.size() == options.listen.size()) return agent;
  }
}

int Agent::listen(sip::Protocol protocol, const IpAddress& ip, std::uint16_t& port, bool accepts) {
  if (protocol != sip::Protocol::udp) {
    Acceptor& acceptor = acceptors_.emplace_back(loop_, connections_, protocol);
    int error = acceptor.bind(ip, port);
    if (error == 0 && accepts) error = acceptor.listen();
    if (error != 0) return error;
  }
  if (!ip.is_unspecified()) return add_listener(protocol, ip, port);

  if (!watch_) {
    watch_.emplace(loop_, [this] { follow_addresses(); });
    auto addresses = interface_addresses();
    if (!addresses) return errno;
    addresses_ = std::move(*addresses);
  }
  // UDP has a socket for each address, so that a response leaves from the one that was called.
  int outcome = EADDRNOTAVAIL;
  for (const IpAddress& each : addresses_) {
    if (each.is_v6 != ip.is_v6) continue;
    const int error = add_listener(protocol, each, port);
    if (error == 0) outcome = 0;
    if (error != 0 && error != EADDRNOTAVAIL) return error;
  }
  wildcards_.push_back({protocol, {ip, port}});
  return outcome;
}

int Agent::add_listener(sip::Protocol protocol, const IpAddress& ip, std::uint16_t& port) {
  if (protocol == sip::Protocol::udp) {
    const std::string ident = std::to_string(listeners_.size());
    const std::string uri = fmt::format("sip:{}:{};transport=udp", uri_host(ip),
                                        port != 0 ? std::to_string(port) : "*");
    if (nta_agent_add_tport(nta_, URL_STRING_MAKE(uri.c_str()), TPTAG_IDENT(ident.c_str()),
                            TPTAG_UDP_RMEM(udp_receive_buffer),
                            TPTAG_STUN_SERVER(0),  // It would print on standard error.
                            TAG_END()) != 0) {
      return errno != 0 ? errno : EINVAL;
    }
    tport_t* newest = tport_primaries(nta_agent_tports(nta_));
    while (tport_t* next = tport_next(newest)) newest = next;
    port = to_endpoint(*tport_get_address(newest)->ai_addr).port;
    if (!loop_.watch_for_sofia(find_udp_socket({ip, port}))) return errno;
  }
  listeners_.push_back({protocol, {ip, port}, std::to_string(listeners_.size())});
  return 0;
}

void Agent::follow_addresses() {
  const auto try_again = [this] {
    retry_.start(std::chrono::seconds(1), [this] { follow_addresses(); });
  };
  auto current = interface_addresses();
  if (!current) return try_again();
  const LogScope logging(loop_.log());
  for (const IpAddress& old : std::exchange(addresses_, std::move(*current))) {
    if (!has_address(addresses_, old)) connections_.close_all_from(old);
  }
  last_new_source_.reset();
  for (Listener wildcard : wildcards_) {
    std::vector<IpAddress> covered;
    for (Listener& each : listeners_) {
      if (each.protocol != wildcard.protocol || each.local.port != wildcard.local.port) continue;
      each.dormant = !has_address(addresses_, each.local.ip);
      covered.push_back(each.local.ip);
    }
    for (const IpAddress& ip : addresses_) {
      if (ip.is_v6 != wildcard.local.ip.is_v6 || has_address(covered, ip)) continue;
      const int error = add_listener(wildcard.protocol, ip, wildcard.local.port);
      // A new IPv6 address is announced again once it can be used.
      if (error == 0 || error == EADDRNOTAVAIL) continue;
      warn(fmt::format("cannot listen on udp://{}: {}",
                       Endpoint{ip, wildcard.local.port}.to_string(), describe_error(error)));
      try_again();
    }
  }
}

const Listener* Agent::listener_for(sip::Protocol protocol, const Endpoint& peer) {
  const bool has_choice =
      !wildcards_.empty() ||
      std::any_of(listeners_.begin(), listeners_.end(), [this](const Listener& each) {
        return each.local.ip != listeners_.front().local.ip;
      });
  const auto source = has_choice ? routes_.source_for(peer) : std::nullopt;
  // The system's notice of a new address may be unread yet, or not be allowed.
  if (source && !wildcards_.empty() && !has_address(addresses_, *source) &&
      source != last_new_source_) {
    follow_addresses();
    last_new_source_ = source;
  }
  const auto drawbacks = [&](const Listener& listener) {
    return std::tuple(listener.protocol != protocol, listener.local.ip != source,
                      listener.local.ip.is_loopback() != peer.ip.is_loopback());
  };
  const Listener* best = nullptr;
  for (const Listener& listener : listeners_) {
    if (listener.dormant || listener.local.ip.is_v6 != peer.ip.is_v6) continue;
    if (listener.protocol != protocol && protocol != sip::Protocol::tls) continue;
    if (best == nullptr || drawbacks(listener) < drawbacks(*best)) best = &listener;
  }
  return best;
}

const Listener& Agent::default_listener(sip::Protocol protocol) const {
  const auto drawbacks = [protocol](const Listener& listener) {
    return std::tuple(listener.dormant, listener.local.ip.is_loopback(),
                      listener.protocol != protocol);
  };
  return *std::min_element(
      listeners_.begin(), listeners_.end(),
      [&](const Listener& a, const Listener& b) { return drawbacks(a) < drawbacks(b); });
}

void Agent::warn(std::string_view line) const {
  if (Log* log = loop_.log()) log->write(Log::Level::warning, line);
}

}  // namespace talkburst::sofia
