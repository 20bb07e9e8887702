// PoC Service Settings: PUBLISH (7.3.1.14, RFC 3903) and what it leaves behind.
#pragma once

#include <talkburst/settings.hpp>

#include "server/received.hpp"
#include "server/registrar/registrar.hpp"

namespace talkburst::server {

class PublishedSettings {
 public:
  PublishedSettings(Context& context, const Registrar& registrar)
      : context_(context), registrar_(registrar) {}

  /// Answers a PUBLISH, or fails with nothing changed.
  Result<> process(sip::Incoming& request, const Sender& sender);

  /// The latest that are in force for the client with that instance, or for any client if it is
  /// not given. Those published without an instance serve a client that has none of its own.
  std::optional<Settings> find(const Address& user,
                               std::optional<std::string_view> instance = std::nullopt) const;
  /// The trusted peer that passed on the user's latest settings, if one did.
  std::optional<sip::Flow> core_of(const Address& user) const;

 private:
  struct Publication {
    std::string instance{};
    Settings settings{};
    std::string tag{};
    std::optional<sip::Flow> core{};
    std::unique_ptr<Timer> timer{};
  };

  static Result<Publication> read(const sip::Request& request);
  Result<> check_registered(const Sender& sender, const std::string& instance) const;
  const Publication* with_tag(const std::string& user, std::string_view tag) const;
  void store(const std::string& user, Publication publication, std::chrono::seconds expiry);
  void remove(const std::string& user, const std::string& instance);

  Context& context_;
  const Registrar& registrar_;
  std::unordered_map<std::string, std::vector<Publication>> by_user_;  // The latest last.
};

}  // namespace talkburst::server
