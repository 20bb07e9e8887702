// The served users' Pre-established Sessions.
#pragma once

#include "server/participating/clients.hpp"
#include "server/participating/pre_established/pre_established.hpp"

#include <memory>
#include <string>
#include <unordered_map>
#include <vector>

namespace talkburst::server {

class PreEstablishedSessions {
 public:
  using Serve = decltype(PreEstablished::Owner::serve);

  PreEstablishedSessions(Context& context, const Clients& clients, Serve serve)
      : context_(context), clients_(clients), serve_(std::move(serve)) {}

  /// An INVITE to the conference factory without a list (7.3.1.2).
  Result<> set_up(const Invitation& invitation);

  /// The user's with that URI; or null.
  std::shared_ptr<PreEstablished> find(const Address& user, const Address& uri) const;
  /// The newest of that client's that is free; or null.
  std::shared_ptr<PreEstablished> find_free(const Address& user, const Recipient& client) const;

  std::size_t size() const { return size_; }
  void clear();

 private:
  using Sessions = std::vector<std::shared_ptr<PreEstablished>>;

  Sessions of(const Address& user) const;
  void release_abandoned(const Address& user);
  void forget(const PreEstablished& ended);

  Context& context_;
  const Clients& clients_;
  Serve serve_;
  std::unordered_map<std::string, Sessions> by_user_;  // The newest first.
  std::size_t size_ = 0;
};

}  // namespace talkburst::server
