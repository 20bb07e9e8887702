// The requests that are under way, and the reports on them.
#pragma once

#include <talkburst/client.hpp>

#include "report.hpp"

#include <map>

namespace handset {

using namespace talkburst;

class Requests {
 public:
  Requests(Client& client, Reporter report);

  /// Reports from now on how a request goes, under the `command` that made it.
  Result<> follow(const Result<RequestId>& request, std::string_view command);

  Result<> watch(const Address& group, std::string_view command);
  Result<> unwatch(const Address& group);

 private:
  Report about(RequestId request, std::string_view event, std::string_view words) const;

  Client& client_;
  Reporter report_;
  std::map<RequestId, std::string> commands_;
  std::map<std::string, RequestId> watches_;  // By Address::key().
};

}  // namespace handset
