// What a SIP core reports of the served users' clients, by the "reg" event package (7.4.2, 5.7A).
#pragma once

#include "documents/reginfo.hpp"
#include "server/context.hpp"
#include "server/registrar/association.hpp"
#include "sip/subscriber.hpp"

#include <functional>
#include <list>
#include <memory>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

namespace talkburst::server {

class CoreRegistrations {
 public:
  struct Contact {
    Address user{};
    std::string id{};
    std::string uri{};
    std::string instance{};
    sip::Parameters features{};
    sip::Flow core{};
    Association::Entry associated{};
  };
  /// A user's client is no longer registered.
  using Gone = std::function<void(const Address& user, const std::string& instance)>;

  CoreRegistrations(Context& context, Association& association, Gone gone)
      : context_(context), association_(association), gone_(std::move(gone)) {}

  /// Answers a third-party REGISTER for a served user, and subscribes if need be (7.4.2.1).
  void process(sip::Incoming& request, const Address& user);

  /// Each once, even if the subscriptions for several addresses tell of it.
  std::vector<const Contact*> contacts_of(const Address& user) const;
  std::size_t subscriptions() const { return watches_.size(); }
  void unsubscribe_all();

 private:
  struct Watch {
    explicit Watch(Clock& clock) : timer(clock) {}

    Address user{};
    sip::Flow core{};
    std::optional<std::uint32_t> version{};
    bool awaits_whole = false;
    std::list<Contact> contacts{};
    Timer timer;
    std::optional<sip::Subscriber> subscriber{};
  };

  void subscribe(Watch& watch);
  void on_notify(Watch& watch, const sip::Request& notify);
  void on_ended(Watch& watch, const Result<sip::SubscriptionState>& outcome);
  void apply(Watch& watch, const documents::Reginfo& info);
  void add(Watch& watch, const Address& user, const documents::RegisteredContact& contact);
  /// Takes the contacts that `fit` out of the watch.
  std::list<Contact> take(Watch& watch, const std::function<bool(const Contact&)>& fit);
  bool knows(const Contact& contact) const;

  Context& context_;
  Association& association_;
  Gone gone_;
  std::unordered_multimap<std::string, const Contact*> by_user_;
  std::unordered_map<std::string, Watch> watches_;
};

}  // namespace talkburst::server
