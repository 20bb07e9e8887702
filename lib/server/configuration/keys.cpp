// The keys of the file, and the checks between them.
#include <talkburst/configuration.hpp>

#include "model/text.hpp"
#include "server/configuration/names.hpp"
#include "server/configuration/node.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace talkburst::configuration {
namespace {

using Reader = std::function<void(const Node&)>;

constexpr bool required = true;
constexpr std::size_t max_count = 1'000'000;

// Stores what `read` makes of a Node and the arguments.
template <auto read, class Target, class... Arguments>
Reader into(Target& target, Arguments... arguments) {
  return [=, &target](const Node& node) { target = std::invoke(read, node, arguments...); };
}

Reader flag(bool& target) { return into<&Node::boolean>(target); }
Reader delay(Duration& target) { return into<&Node::duration>(target, false); }
Reader delay_or_zero(Duration& target) { return into<&Node::duration>(target, true); }

template <class Read>
auto distinct_items(const Node& list, std::string_view of_what, bool may_be_empty, Read read) {
  std::vector<std::invoke_result_t<Read, const Node&>> result;
  for (const Node& item : list.items(of_what)) {
    auto value = std::invoke(read, item);
    if (const auto first = std::ranges::find(result, value); first != result.end()) {
      item.refuse(fmt::format("repeats {}[{}]", list.path(), first - result.begin()));
    }
    result.push_back(std::move(value));
  }
  if (result.empty() && !may_be_empty) list.refuse("the list is empty; expected at least one");
  return result;
}

// A key whose name is reserved. Only the value that asks for nothing is taken.
void unsupported_if(bool asked, const Node& node, std::string_view feature, std::string_view fix) {
  if (asked) node.refuse(fmt::format("this version does not support {}; {}", feature, fix));
}

Priority read_priority(const Node& node) {
  return static_cast<Priority>(node.choice(priority_names));
}

DigestAlgorithm read_digest(const Node& node) {
  return static_cast<DigestAlgorithm>(node.choice(digest_names));
}

Codec read_codec(const Node& node) {
  std::vector<std::string_view> names;
  for (const Codec codec : all_codecs()) names.push_back(to_string(codec));
  return all_codecs()[node.choice(names)];
}

SessionType read_group_type(const Node& node) {
  const std::array names{to_string(SessionType::prearranged), to_string(SessionType::chat)};
  return node.choice(names) == 0 ? SessionType::prearranged : SessionType::chat;
}

std::optional<std::string> parse_domain(std::string_view name) {
  const auto uri = Address::parse(fmt::format("sip:{}", name));
  if (!uri || uri->port() != 0 || name.find_first_of("@;?") != name.npos) return std::nullopt;
  return uri->host();
}

std::string read_domain(const Node& node) {
  constexpr std::string_view what = R"(a domain such as "example.org", with no scheme or port)";
  const std::string_view name = node.word(what);
  if (const auto ip = IpAddress::parse(name)) return ip->to_string();
  const auto domain = parse_domain(name);
  if (!domain) node.expected(what);
  return *domain;
}

sip::Hop read_listener(const Node& node) {
  sip::Hop hop = node.hop();
  if (!IpAddress::parse(hop.host)) node.expected("a numeric host, such as 127.0.0.1 or 0.0.0.0");
  return hop;
}

sip::Hop read_next_hop(const Node& node) {
  sip::Hop hop = node.hop();
  if (hop.port == 0) node.expected("a port from 1 to 65535");
  return hop;
}

IpAddress read_peer(const Node& node) {
  const IpAddress ip = node.ip();
  if (ip.is_unspecified()) node.expected("the address of one peer");
  return ip;
}

PortRange read_ports(const Node& node) {
  const auto ends = node.items("two ports, the first and the last,");
  if (ends.size() != 2) node.refuse("expected the first and the last port, as in [20000, 29999]");
  const PortRange range{static_cast<std::uint16_t>(ends[0].whole(0, 65535)),
                        static_cast<std::uint16_t>(ends[1].whole(0, 65535))};
  if (range.first == 0 && range.last == 0) return range;
  if (range.first == 0) node.refuse("expected ports from 1 to 65535, or [0, 0] for any free ones");
  if (range.first > range.last) node.refuse("expected the lower port first");
  // RTP takes an even port and RTCP the next (RFC 3550 11); floor control takes a third.
  if (range.last - range.first < 2 + range.first % 2) {
    node.refuse("expected room for a session: an even port and the two after it");
  }
  return range;
}

void read_media(const Node& node, MediaOptions& media) {
  node.read({
      {"address", into<&Node::ip>(media.address)},
      {"advertised", into<&Node::ip>(media.advertised)},
      {"ports", into<read_ports>(media.ports)},
      {"codecs",
       [&](const Node& list) { media.codecs = distinct_items(list, "codecs", false, read_codec); }},
      {"latching", flag(media.latching)},
  });
}

void read_registrar(const Node& node, RegistrarOptions& registrar) {
  node.read({
      {"digest",
       [&](const Node& list) {
         registrar.digest = distinct_items(list, "algorithms", false, read_digest);
       }},
      {"min_expiry", into<&Node::whole_seconds>(registrar.min_expiry, 1U)},
      {"max_expiry", into<&Node::whole_seconds>(registrar.max_expiry, 1U)},
  });
  if (registrar.min_expiry > registrar.max_expiry) {
    node.refuse(fmt::format("expected min_expiry ({}) to be at most max_expiry ({})",
                            registrar.min_expiry.count(), registrar.max_expiry.count()));
  }
}

void read_floor_timers(const Node& node, ServerFloorTimers& timers) {
  node.read({
      {"end_of_media", delay(timers.end_of_media)},
      {"max_talk", delay_or_zero(timers.max_talk)},
      {"grace", delay_or_zero(timers.grace)},
      {"inactivity", delay_or_zero(timers.inactivity)},
      {"idle_resend", delay(timers.idle_resend)},
      {"revoke_resend", delay(timers.revoke_resend)},
      {"retry_after", delay_or_zero(timers.retry_after)},
      {"granted_resend", delay(timers.granted_resend)},
  });
}

void read_release(const Node& node, ReleaseRules& rules) {
  node.read({
      {"auto_release", flag(rules.auto_release)},
      {"remaining_participants", into<&Node::whole>(rules.remaining_participants, 0U, 1U)},
      {"max_duration", into<&Node::whole_seconds>(rules.max_duration, 0U)},
  });
}

GroupReleaseRules read_group_release(const Node& node) {
  GroupReleaseRules rules;
  node.read({
      {"auto_release", into<&Node::boolean>(rules.auto_release)},
      {"min_participants", into<&Node::whole>(rules.min_participants, 0U, max_count)},
      {"max_duration", into<&Node::whole_seconds>(rules.max_duration, 0U)},
      {"max_inactivity", into<&Node::whole_seconds>(rules.max_inactivity, 0U)},
  });
  return rules;
}

class FileReader {
 public:
  Configuration read(const Node& root) && {
    ServerOptions& server = result_.server;
    root.read({
        {"domain", [&](const Node& node) { set_domain(node); }, required},
        {"listen",
         [&](const Node& list) {
           result_.listen = distinct_items(list, "listeners", false, read_listener);
         }},
        {"conference_factory", [&](const Node& node) { set_factory(node); }},
        {"trusted_peers",
         [&](const Node& list) {
           server.trusted_peers = distinct_items(list, "IP addresses", true, read_peer);
         }},
        {"routes", [&](const Node& node) { add_routes(node); }},
        {"core", into<read_next_hop>(server.core)},
        {"media", [&](const Node& node) { read_media(node, server.media); }},
        {"registrar", [&](const Node& node) { read_registrar(node, server.registrar); }},
        {"floor_timers", [&](const Node& node) { read_floor_timers(node, server.floor_timers); }},
        {"queuing", flag(server.queuing)},
        {"release", [&](const Node& node) { read_release(node, server.release); }},
        {"max_adhoc_participants",
         into<&Node::whole>(server.max_adhoc_participants, 2U, max_count)},
        {"allows_adhoc_anonymity", flag(server.allows_adhoc_anonymity)},
        {"unconfirmed_answers", flag(server.unconfirmed_answers)},
        {"reliable_progress", flag(server.reliable_progress)},
        {"session_interval", into<&Node::whole_seconds>(server.session_interval, 90U)},
        {"invitation_timeout", delay(server.invitation_timeout)},
        {"directory_timeout", delay(server.directory_timeout)},
        {"database",
         [](const Node& node) {
           unsupported_if(!node.is(Value::Type::boolean) || node.boolean(), node, "a database",
                          "remove the key, and list users and groups in this file");
         }},
        {"users",
         [&](const Node& list) {
           for (const Node& item : list.items("users")) add_user(item);
         }},
        {"groups",
         [&](const Node& list) {
           for (const Node& item : list.items("groups")) add_group(item);
         }},
    });
    check_local_references();
    if (const auto valid = validate(server); !valid) root.refuse(valid.error().message);
    return std::move(result_);
  }

 private:
  const std::string& domain() const { return result_.server.domain; }

  void set_domain(const Node& node) {
    result_.server.domain = read_domain(node);
    result_.server.conference_factory = Address::sip("factory", domain());
  }

  void set_factory(const Node& node) {
    const Address address = node.address();
    if (address.scheme() == Address::Scheme::tel) node.expected("a sip address");
    result_.server.conference_factory = address;
  }

  void add_routes(const Node& node) {
    for (const auto& [name, route] : node.entries()) {
      const auto other = parse_domain(name);
      if (!other) route.refuse(R"(expected the key to be a domain, such as "example.net")");
      if (*other == domain()) route.refuse("expected another domain than our own");
      if (!result_.server.routes.emplace(*other, read_next_hop(route)).second) {
        route.refuse("the domain is repeated; expected it once");
      }
    }
  }

  // The address of a user or a group: in our domain, and nobody else's.
  Reader own_address(Address& target) {
    return [this, &target](const Node& node) {
      target = node.address();
      if (target.host() != domain() || target.user().empty()) {
        node.expected(fmt::format("a user part and our domain, as in \"{}\"",
                                  Address::sip("name", domain()).to_string()));
      }
      if (target.key() == result_.server.conference_factory.key()) {
        node.refuse("this is the conference_factory; expected an address of its own");
      }
      claim(owners_, target, node);
    };
  }

  static void claim(std::map<std::string, std::string>& paths, const Address& address,
                    const Node& node) {
    if (const auto [first, is_new] = paths.emplace(address.key(), node.path()); !is_new) {
      node.refuse(fmt::format("{} repeats {}; expected each address once", address.to_string(),
                              first->second));
    }
  }

  // An address in a list. `paths` holds the earlier ones.
  Address read_reference(const Node& node, std::map<std::string, std::string>& paths) {
    Address address = node.address();
    claim(paths, address, node);
    if (address.host() == domain()) local_references_.emplace_back(address, node);
    return address;
  }

  std::vector<Address> read_callers(const Node& list) {
    std::map<std::string, std::string> paths;
    std::vector<Address> callers;
    for (const Node& item : list.items("addresses")) callers.push_back(read_reference(item, paths));
    return callers;
  }

  void add_user(const Node& node) {
    User user;
    node.read({
        {"address", own_address(user.address), required},
        {"name", into<&Node::name>(user.name)},
        {"password", into<&Node::password>(user.password)},
        {"priority", into<read_priority>(user.priority)},
        {"may_override_manual_answer", flag(user.may_override_manual_answer)},
        {"allows_manual_answer_override", flag(user.allows_manual_answer_override)},
        {"allows_anonymous_callers", flag(user.allows_anonymous_callers)},
        {"blocked_callers", [&](const Node& list) { user.blocked_callers = read_callers(list); }},
        {"auto_answer_callers",
         [&](const Node& list) { user.auto_answer_callers = read_callers(list); }},
        {"plain_phone",
         [](const Node& value) {
           unsupported_if(value.boolean(), value, "plain phones", "expected false");
         }},
    });
    if (const auto added = result_.directory.add(user); !added) node.refuse(added.error().message);
    result_.users.push_back(std::move(user));
  }

  void add_members(const Node& list, Group& group) {
    std::map<std::string, std::string> paths;
    for (const Node& item : list.items("members")) {
      Member member;
      const Reader address = [&](const Node& node) {
        member.address = read_reference(node, paths);
        if (member.address.key() == group.address.key()) {
          node.refuse("a group cannot be its own member");
        }
      };
      if (item.is(Value::Type::object)) {
        item.read({
            {"address", address, required},
            {"name", into<&Node::name>(member.name)},
            {"priority", into<read_priority>(member.priority)},
            {"may_initiate", flag(member.may_initiate)},
            {"required", flag(member.required)},
        });
      } else {
        address(item);
      }
      group.members.push_back(std::move(member));
    }
  }

  void add_group(const Node& node) {
    Group group;
    node.read({
        {"address", own_address(group.address), required},
        {"name", into<&Node::name>(group.name)},
        {"type", into<read_group_type>(group.type)},
        {"members", [&](const Node& list) { add_members(list, group); }},
        {"dispatchers",
         [](const Node& list) {
           unsupported_if(!list.items("addresses").empty(), list, "dispatchers",
                          "expected an empty list");
         }},
        {"max_participants", into<&Node::whole>(group.max_participants, 0U, max_count)},
        {"open", flag(group.open)},
        {"allows_anonymity", flag(group.allows_anonymity)},
        {"release", into<read_group_release>(group.release)},
    });
    if (const auto added = result_.directory.add(group); !added) node.refuse(added.error().message);
    result_.groups.push_back(std::move(group));
  }

  // Last, because a user or a group may be written further down.
  void check_local_references() const {
    for (const auto& [address, node] : local_references_) {
      if (owners_.contains(address.key())) continue;
      std::vector<std::string_view> known;
      known.reserve(owners_.size());
      for (const auto& [key, path] : owners_) known.emplace_back(key);
      node.refuse(fmt::format("{} is in our domain, but is none of the users and groups{}",
                              address.to_string(), suggestion(address.key(), known)));
    }
  }

  Configuration result_;
  std::map<std::string, std::string> owners_;  // The path of each user's and group's address.
  std::vector<std::pair<Address, Node>> local_references_;
};

}  // namespace
}  // namespace talkburst::configuration

namespace talkburst {

Result<Configuration> parse_configuration(std::string_view text, std::string_view source) {
  const auto refusal = [&](Error::Kind kind, std::string_view why) {
    return failure(kind, fmt::format("{}: {}", text::printable(source), why));
  };
  const auto root = configuration::parse_json(text);
  if (!root) return refusal(Error::Kind::malformed, root.error().message);
  try {
    return configuration::FileReader().read(configuration::Node(*root));
  } catch (const configuration::Mistake& mistake) {
    return refusal(Error::Kind::invalid_argument, mistake.what());
  }
}

}  // namespace talkburst
