// The sessions that the served users take part in, counted by client (5.7A, 7.3.4.1.1.4).
#pragma once

#include "server/participating/back_to_back.hpp"
#include "server/participating/clients.hpp"

#include <list>
#include <memory>
#include <string>
#include <unordered_map>
#include <vector>

namespace talkburst::server {

class UserSessions {
 public:
  UserSessions(Context& context, const Clients& clients) : context_(context), clients_(clients) {}

  /// Makes a `Kind` of BackToBack for any of these clients, and keeps it if `start` succeeds.
  template <class Kind, class Start>
  Result<> add(std::shared_ptr<const User> user, std::vector<std::string> instances, const Qoe& qoe,
               Start start) {
    const auto [entry, place] = enter(std::move(user), std::move(instances), qoe);
    auto session = std::make_unique<Kind>(context_, place);
    Kind& added = *session;
    entry->session = std::move(session);
    entry->release = place.finished;
    Result<> started = start(added);
    if (!started) place.finished();
    return started;
  }
  /// Counts a session that is only proxied, for as long as the token is kept.
  std::shared_ptr<void> add_proxied(std::shared_ptr<const User> user, std::string instance);

  /// Under any of the client's addresses.
  bool has_any(const Address& user, const std::string& instance) const {
    return !of_client(user, instance).empty();
  }
  /// With any client. One that we carry counts only once its client is known (D.1.5).
  bool takes_part(const Address& user) const;
  /// Whether the client may have one more, after `leaving` of its sessions have gone.
  bool has_room(const Address& user, const std::string& instance, std::size_t leaving = 0) const;
  /// Those that an invitation with `qoe` would displace at that client (7.3.2.2 steps 16 to 18).
  std::vector<BackToBack*> displaced_by(const Qoe& qoe, const Address& user,
                                        const Recipient& client) const;

  /// A client that joins a Chat Group has lost the session that we still have for it there.
  void drop_earlier(const Address& user, const std::string& instance, const Address& group);

  /// See BackToBack::dialog_behind().
  std::optional<std::string> dialog_behind(const Address& user, std::string_view dialog) const;
  /// The user's settings have changed.
  void follow_settings(const Address& user);

  std::size_t size() const { return size_; }
  /// After the proxied ones have gone.
  void clear();

 private:
  struct Entry {
    std::vector<std::string> instances{};   ///< Several while an invitation is forked.
    std::unique_ptr<BackToBack> session{};  ///< Null for a proxied one.
    std::function<void()> release{};        ///< Destroys the session and this entry.
  };

  std::pair<Entry*, BackToBack::Place> enter(std::shared_ptr<const User> user,
                                             std::vector<std::string> instances, const Qoe& qoe);
  void note_change(const Address& user, const Entry& entry) const;
  std::vector<const Entry*> of_client(const Address& user, const std::string& instance) const;
  /// Those that count towards the client's limit, which may be its user's (7.3.4.1.1.4).
  std::vector<const Entry*> counted_for(const Address& user, const std::string& instance) const;
  std::shared_ptr<media::Selector> selector_of(const Address& user,
                                               const std::string& instance) const;

  Context& context_;
  const Clients& clients_;
  std::unordered_map<std::string, std::list<Entry>> by_user_;
  std::size_t size_ = 0;
};

/// 486 with warning 104.
tl::unexpected<Error> too_many_sessions();

}  // namespace talkburst::server
