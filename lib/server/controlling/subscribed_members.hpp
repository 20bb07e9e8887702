// The source of a Dynamic PoC Group's members that subscribes over SIP (7.2.2.10.1, 7.2.1.30.1).
#pragma once

#include <talkburst/member_source.hpp>

#include "server/context.hpp"

namespace talkburst::server {

/// As MemberSource::watch(), at DynamicGroupOptions::server.
std::unique_ptr<MemberSource::Watch> subscribe_to_members(Context& context,
                                                          const MemberSource::Query& query,
                                                          MemberSource::Report report);

void log_members_failure(const Context& context, const Address& group, const std::string& cause);

}  // namespace talkburst::server
