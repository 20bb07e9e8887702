// Where a server learns of its users and groups. Link talkburst::server.
#pragma once

#include <talkburst/group.hpp>
#include <talkburst/user.hpp>

#include <functional>
#include <memory>
#include <unordered_map>

namespace talkburst {

/// A vendor's subscriber data. The server asks at each request and keeps only what a running
/// session needs.
class Directory {
 public:
  /// What an address belongs to. Both are null for an unknown one.
  struct Entry {
    std::shared_ptr<const User> user{};
    std::shared_ptr<const Group> group{};
  };

  /// An error refuses the request that needed the answer, with 503.
  using Reply = std::function<void(Result<Entry>)>;

  virtual ~Directory() = default;

  /// Calls `reply` once, at once or later, on the server's thread. After
  /// ServerOptions::directory_timeout the request is refused with 504. A reply that comes later,
  /// a second time, or after the server is gone is ignored.
  virtual void find(const Address& address, Reply reply) = 0;
};

/// A Directory in memory, which may be changed while its server runs.
class MemoryDirectory : public Directory {
 public:
  /// Each fails with `invalid_argument` if the address is taken or a value cannot be used.
  Result<> add(User user);
  Result<> add(Group group);
  /// False if nothing has that address. See Server::group_changed().
  bool remove(const Address& address);

  void find(const Address& address, Reply reply) override;

 private:
  Result<> insert(const Address& address, const Entry& entry);

  std::unordered_map<std::string, Entry> entries_;
};

}  // namespace talkburst
