// PoC Service Settings: PUBLISH (7.3.1.14, RFC 3903) and what it leaves behind (7.3.4.1.1).
#pragma once

#include "documents/poc_settings.hpp"
#include "server/context.hpp"
#include "server/received.hpp"

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

namespace talkburst::server {

class PublishedSettings {
 public:
  /// One client's. The entity's id is its instance, or empty.
  struct InForce {
    documents::SettingsEntity entity{};
    std::optional<sip::Flow> core{};  ///< The trusted peer that passed them on, if one did.
  };
  /// Whether the sender has registered a client with that instance; an empty one stands for any.
  using IsRegistered = std::function<bool(const Sender&, const std::string& instance)>;

  PublishedSettings(Context& context, IsRegistered is_registered)
      : context_(context), is_registered_(std::move(is_registered)) {}

  /// Answers a PUBLISH, or fails with nothing changed.
  Result<> process(sip::Incoming& request, const Sender& sender);
  void remove(const Address& user, const std::string& instance);

  /// The latest first, each with the user-based settings of the user's last change.
  std::vector<InForce> of(const Address& user) const;
  /// For a client that has published none: the user-based settings, and else the defaults.
  Settings assumed_for(const Address& user) const;

 private:
  struct Publication : InForce {
    std::string tag{};
    std::unique_ptr<Timer> timer{};
  };
  struct UserSettings {
    std::vector<Publication> clients{};  ///< The latest first.
    documents::SettingsEntity last_change{};
  };

  static Result<documents::SettingsEntity> read(const sip::Request& request);
  Result<> check_registered(sip::Incoming& request, const Sender& sender,
                            const std::string& instance) const;
  const Publication* with_tag(const Address& user, std::string_view tag) const;
  void store(const Address& user, Publication publication, bool is_change,
             std::chrono::seconds expiry);

  Context& context_;
  IsRegistered is_registered_;
  std::unordered_map<std::string, UserSettings> by_user_;
};

}  // namespace talkburst::server
