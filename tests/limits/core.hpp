// A Rig whose trusted peer speaks for any user, and whose Chat Group anyone may join.
#pragma once

#include "server/fixture.hpp"

namespace talkburst::server_test::limits {

inline const std::string chat = "sip:chat@example.org;session=chat";
inline const std::string factory = "sip:factory@example.org";
inline const std::string abroad = "sip:fleet@remote.example";
inline const std::string crisis = "Priority: crisisevent";
inline const std::string not_allowed = "403 121 Function not allowed due to ";

inline std::string unit(int number) { return fmt::format("sip:unit{}@example.org", number); }
inline std::string far(int number) { return fmt::format("sip:far{}@remote.example", number); }

/// The outcome(), and any Retry-After in brackets.
inline std::string told(const sip::Response& response) {
  const auto wait = response.headers.find("Retry-After");
  return outcome(response) + (wait ? fmt::format(" [{}]", *wait) : "");
}

struct Core : Rig {
  Core() {
    groups[1].open = true;
    remote.contact = "<sip:peer@198.51.100.1:5060>;+g.poc.talkburst";
  }

  /// A request by `user`. That of a served user is their own.
  sip::Request send(const std::string& user, std::string_view method, std::string_view target,
                    std::string_view headers = {}, std::string_view body = {}) {
    start();
    std::string own = fmt::format(
        "From: <{0}>\nP-Asserted-Identity: <{0}>\nContact: {1}\n"
        "Accept-Contact: *;+g.poc.talkburst;require;explicit\n",
        user, remote.contact);
    if (user.ends_with("example.org")) own += "Route: <sip:192.0.2.1;lr;orig>\n";
    return remote.send(remote.server,
                       fmt::format("{} {} SIP/2.0\n{}", method, target, merged(own, headers)),
                       body);
  }

  /// With ports of its own, and a QoE Profile unless that is empty.
  std::string offer(std::string_view profile = {}) {
    std::string sdp = remote.sdp({.port = port += 4});
    if (!profile.empty()) sdp.insert(sdp.find("m=audio"), fmt::format("a=poc_qoe:{}\r\n", profile));
    return sdp;
  }

  sip::Request dial(const std::string& user, std::string_view target, std::string_view headers = {},
                    std::string_view profile = {}) {
    return send(user, "INVITE", target, headers, offer(profile));
  }
  Call join(const std::string& user, std::string_view headers = {}) {
    return remote.confirm(dial(user, chat, headers));
  }
  /// What comes of the request. A session that it starts is left running.
  std::string result(const sip::Request& request) { return told(remote.final_response(request)); }

  /// Answers each NOTIFY so far, and those that follow from that, and gives their bodies.
  std::vector<std::string> notices() {
    std::vector<std::string> bodies;
    while (const auto notify = remote.try_request("NOTIFY", 10ms)) {
      remote.respond(*notify, 200);
      bodies.push_back(notify->body);
    }
    return bodies;
  }

  Limits& limits = options.limits;
  int port = 40000;
};

}  // namespace talkburst::server_test::limits
