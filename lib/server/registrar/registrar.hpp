// REGISTER, and where each user's clients are (RFC 3261 10.3, 5.7A).
#pragma once

#include "server/context.hpp"
#include "server/registrar/association.hpp"

#include <list>

namespace talkburst::server {

struct Binding {
  Address uri() const { return contact.identity()->address; }
  /// Empty for a client that gives none.
  const std::string& instance() const { return flow.neighbour->instance; }

  sip::AddressField contact{};  ///< Without "expires".
  sip::Flow flow{};
  std::string call_id{};
  std::uint32_t cseq = 0;
  TimePoint expires_at{};
  std::unique_ptr<Timer> timer{};
  Association::Entry associated{};
};

class Registrar {
 public:
  using Bindings = std::list<Binding>;

  Registrar(Context& context, Association& association)
      : context_(context), association_(association) {}

  /// Answers the REGISTER of an authenticated user, or fails with nothing changed.
  Result<> process(sip::Incoming& request, const Address& user);

  /// The most recently refreshed first.
  const Bindings& bindings_of(const Address& user) const;
  std::size_t size() const { return size_; }

 private:
  struct Change {
    Binding binding{};
    std::chrono::seconds expiry{};
  };

  Result<std::vector<Change>> read_changes(sip::Incoming& request, const Address& user) const;
  void apply(const Address& user, Change change);
  void remove(const Address& user, const Binding& binding);
  void confirm(sip::Incoming& request, const Address& user) const;

  Context& context_;
  Association& association_;
  std::unordered_map<std::string, Bindings> by_user_;
  Bindings none_;
  std::size_t size_ = 0;
};

}  // namespace talkburst::server
