// Where a server learns who is in a Dynamic PoC Group (7.2.1.30). Link talkburst::server.
#pragma once

#include <functional>
#include <memory>
#include <talkburst/address.hpp>
#include <talkburst/group.hpp>
#include <talkburst/result.hpp>
#include <vector>

namespace talkburst {

/// Finds the users who meet a group's conditions: by location, by shift, by presence.
class MemberSource {
 public:
  struct Query {
    Address group{};
    DynamicRules rules{};
  };

  struct Update {
    bool pending = false;            ///< No answer yet. The caller is told so, with warning 135.
    std::vector<Address> members{};  ///< Otherwise: everyone who matches now.
  };

  /// An error ends the query. A running session then keeps the members that it has, until
  /// Server::group_changed() asks anew.
  using Report = std::function<void(Result<Update>)>;

  /// Destroyed when the server needs no more, and never from inside a Report.
  class Watch {
   public:
    virtual ~Watch() = default;
  };

  virtual ~MemberSource() = default;

  /// Calls `report` at once or later, on the server's thread, and again at each change. It is
  /// harmless once the Watch or the server is gone. The result may be null. It is safe to stop
  /// or destroy the server from here.
  virtual std::unique_ptr<Watch> watch(const Query& query, Report report) = 0;
};

}  // namespace talkburst
