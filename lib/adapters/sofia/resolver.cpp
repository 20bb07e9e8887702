#include "adapters/sofia/resolver.hpp"

#include "model/text.hpp"

#include <netdb.h>

#include <system_error>
#include <thread>

namespace talkburst::sofia {
namespace {

constexpr int max_threads = 8;
constexpr std::size_t max_names = 1024;
constexpr std::chrono::seconds answer_lifetime{30};

Resolver::Addresses look_up(const std::string& host) {
  Resolver::Addresses addresses;
  const addrinfo hints{.ai_family = AF_UNSPEC, .ai_socktype = SOCK_DGRAM};
  addrinfo* results = nullptr;
  if (getaddrinfo(host.c_str(), nullptr, &hints, &results) != 0) return addresses;
  for (const addrinfo* each = results; each != nullptr; each = each->ai_next) {
    addresses.push_back(to_endpoint(*each->ai_addr).ip);
  }
  freeaddrinfo(results);
  return addresses;
}

}  // namespace

struct Resolver::Mailbox {
  std::mutex mutex;
  Resolver* resolver = nullptr;
};

Resolver::Resolver(Loop& loop) : loop_(loop), mailbox_(std::make_shared<Mailbox>()) {
  mailbox_->resolver = this;
}

Resolver::~Resolver() {
  const std::lock_guard lock(mailbox_->mutex);
  mailbox_->resolver = nullptr;
}

Resolver::Addresses Resolver::known(const std::string& host) const {
  if (const auto numeric = IpAddress::parse(host)) return {*numeric};
  if (text::iequals(host, "localhost")) {  // RFC 6761 6.3
    return {*IpAddress::parse("127.0.0.1"), *IpAddress::parse("::1")};
  }
  const auto answer = answers_.find(host);
  return answer != answers_.end() ? answer->second.addresses : Addresses{};
}

void Resolver::resolve(const std::string& host, Handler handler) {
  const auto answer = answers_.find(host);
  const bool stale = answer != answers_.end() && answer->second.expiry <= loop_.now();
  if (const auto addresses = known(host); !addresses.empty() && !stale) {
    handler(addresses);
  } else if (const auto others = waiting_.find(host); others != waiting_.end()) {
    others->second.push_back(std::move(handler));
  } else if (host.empty() || waiting_.size() >= max_names) {
    handler({});
  } else {
    waiting_[host].push_back(std::move(handler));
    not_started_.push_back(host);
    start_lookups();
  }
}

void Resolver::start_lookups() {
  while (running_ < max_threads && !not_started_.empty()) {
    const std::string host = std::move(not_started_.front());
    not_started_.pop_front();
    ++running_;
    const auto report = [mailbox = mailbox_, host](const Addresses& addresses) {
      const std::lock_guard lock(mailbox->mutex);
      if (Resolver* self = mailbox->resolver) {
        self->loop_.post([self, host, addresses] { self->finish(host, addresses); });
      }
    };
    try {
      std::thread([report, host] { report(look_up(host)); }).detach();
    } catch (const std::system_error&) {
      report({});
    }
  }
}

void Resolver::finish(const std::string& host, const Addresses& addresses) {
  --running_;
  if (answers_.size() >= max_names) answers_.clear();
  if (!addresses.empty()) answers_[host] = {addresses, loop_.now() + answer_lifetime};
  const auto waiting = waiting_.extract(host);
  // Running calls outlast a look-up that fails for want of a name server or a descriptor.
  const Addresses best = known(host);
  for (const Handler& handler : waiting.mapped()) handler(best);
  start_lookups();
}

}  // namespace talkburst::sofia
