#include "options.hpp"

#include "model/text.hpp"

#include <fmt/core.h>
#include <netdb.h>
#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

namespace handset {
namespace {

// What needs more than CLI11's own conversions.
struct Arguments {
  std::string user;
  std::string server;
  std::string factory;
  std::string group;
  std::string chat;
  std::vector<std::string> callees;
  std::vector<std::string> codecs;
  std::string priority = "normal";
  std::string roster = "full";
  std::vector<unsigned> media_ports;
  bool manual = false;
  bool udp_only = false;
};

template <class Value>
Value valid(const char* flag, Result<Value> result) {
  if (!result) throw CLI::ValidationError(flag, result.error().message);
  return std::move(*result);
}

// IPv4 if the name has both kinds of address.
Result<IpAddress> resolve(const std::string& host) {
  if (auto numeric = IpAddress::parse(host)) return numeric;
  int status = 0;
  for (const int family : {AF_INET, AF_INET6}) {
    addrinfo hints{};
    hints.ai_family = family;
    addrinfo* found = nullptr;
    status = getaddrinfo(host.c_str(), nullptr, &hints, &found);
    if (status != 0) continue;
    std::array<char, NI_MAXHOST> numeric{};
    getnameinfo(found->ai_addr, found->ai_addrlen, numeric.data(), numeric.size(), nullptr, 0,
                NI_NUMERICHOST);
    freeaddrinfo(found);
    return IpAddress::parse(numeric.data());
  }
  return failure(Error::Kind::unavailable,
                 fmt::format("cannot find {}: {}", host, gai_strerror(status)));
}

// With the server on loopback, nothing else needs to reach us.
std::string listening_host(const IpAddress& server) {
  if (server.is_v6) return server.to_string() == "::1" ? "::1" : "::";
  return server.octets[0] == 127 ? "127.0.0.1" : "0.0.0.0";
}

void set_network(const Arguments& arguments, Options& options) {
  const bool has_protocol = arguments.server.find("://") != std::string::npos;
  sip::Hop server =
      valid("--server", sip::Hop::parse((has_protocol ? "" : "udp://") + arguments.server));
  if (server.port == 0) throw CLI::ValidationError("--server", "port 0 cannot be reached");
  if (arguments.udp_only && server.protocol != sip::Protocol::udp) {
    throw CLI::ValidationError("--udp-only", "needs a udp:// server");
  }
  const IpAddress ip = valid("--server", resolve(server.host));
  server.host = ip.to_string();
  options.client.server = server;
  options.listen.push_back({sip::Protocol::udp, listening_host(ip), 0});
  if (!arguments.udp_only) options.listen.push_back({sip::Protocol::tcp, listening_host(ip), 0});

  if (arguments.media_ports.empty()) return;
  const unsigned first = arguments.media_ports.front();
  const unsigned last = arguments.media_ports.back();
  if (last < first + 2 + first % 2) {
    throw CLI::ValidationError("--media-ports", "needs an even port and the two after it");
  }
  options.client.media_ports = {static_cast<std::uint16_t>(first),
                                static_cast<std::uint16_t>(last)};
}

void set_addresses(const Arguments& arguments, Options& options) {
  const Address user = valid("--user", parse_address(arguments.user, {}));
  options.client.user = user;
  if (!arguments.factory.empty()) {
    options.client.conference_factory = valid("--factory", parse_address(arguments.factory, user));
  } else if (!user.host().empty()) {
    options.client.conference_factory = Address::sip("factory", user.host());
  }
  if (!arguments.group.empty()) {
    options.target = {Target::Kind::group,
                      {valid("--group", parse_address(arguments.group, user))}};
  } else if (!arguments.chat.empty()) {
    options.target = {Target::Kind::chat, {valid("--chat", parse_address(arguments.chat, user))}};
  }
  for (const std::string& callee : arguments.callees) {
    if (!options.target) options.target = Target{};
    options.target->addresses.push_back(valid("--call", parse_address(callee, user)));
  }
}

void set_preferences(const Arguments& arguments, Options& options) {
  if (!arguments.codecs.empty()) options.client.codecs.clear();
  for (const std::string& name : arguments.codecs) {
    const auto codec = parse_codec(name);
    if (!codec) {
      throw CLI::ValidationError("--codec", name + " is not AMR, AMR-WB, opus, PCMU or PCMA");
    }
    options.client.codecs.push_back(*codec);
  }
  std::string priority = text::lower(arguments.priority);
  std::erase_if(priority, [](char c) { return c == '-' || c == '_'; });
  if (priority == "high") {
    options.priority = Priority::high;
  } else if (priority == "preemptive") {
    options.priority = Priority::pre_emptive;
  } else if (priority != "normal") {
    throw CLI::ValidationError("--priority", "expected normal, high or pre_emptive");
  }
  if (arguments.roster == "none") {
    options.client.roster = RosterDetail::none;
  } else if (arguments.roster == "limited") {
    options.client.roster = RosterDetail::limited;
  } else if (arguments.roster != "full") {
    throw CLI::ValidationError("--roster", "expected none, limited or full");
  }
  if (arguments.manual) options.client.settings.answer_mode = AnswerMode::manual;
}

void declare(CLI::App& app, Arguments& arguments, Options& options) {
  const auto option = [&](const char* flag, const char* type, auto& value, const char* help) {
    return app.add_option(flag, value, help)->type_name(type);
  };
  option("--user", "URI", arguments.user, "Our address, such as sip:unit1@example.org")->required();
  option("--password", "TEXT", options.client.password, "The variable keeps it out of ps")
      ->envname("TALKBURST_PASSWORD");
  option("--name", "TEXT", options.client.name, "Our nick name, unless the server gives one");
  option("--server", "HOP", arguments.server, "Such as udp://127.0.0.1:5060 or tcp://[::1]:5060")
      ->required();
  option("--factory", "URI", arguments.factory, "For --call; by default sip:factory@ our domain");
  auto* group = option("--group", "URI", arguments.group, "Call a Pre-arranged Group");
  auto* chat = option("--chat", "URI", arguments.chat, "Join a Chat Group")->excludes(group);
  option("--call", "URI", arguments.callees, "Call a user; several make an Ad-hoc session")
      ->excludes(group, chat);
  option("--codec", "NAME", arguments.codecs, "AMR, AMR-WB, opus, PCMU or PCMA; best first");
  option("--priority", "NAME", arguments.priority, "Of our requests: normal, high or pre_emptive");
  option("--roster", "DETAIL", arguments.roster, "Who is in a session: none, limited or full");
  app.add_flag("--manual", arguments.manual, "Ring, instead of answering at once");
  option("--microphone", "FILE.wav", options.microphone, "Say this at each grant, then release");
  option("--speaker", "FILE.wav", options.speaker, "Write what is heard to this file");
  app.add_flag("--no-talk", options.no_talk, "Do not say the microphone file as a call starts");
  app.add_flag("--once", options.once, "Quit when the first session ends");
  option("--media-ports", "FIRST LAST", arguments.media_ports, "By default any free ports")
      ->type_size(2)
      ->expected(1)
      ->check(CLI::Range(1, 65535).description(""));
  app.add_flag("--udp-only", arguments.udp_only, "Never use TCP, even for large requests");
  option("--instance", "URN", options.client.instance, "Keep it, to replace an old registration");
  app.add_flag("--json", options.json, "Print one JSON event a line");
  app.add_flag("--trace", options.trace, "Also report each SIP and floor message");
  app.add_flag("-v,--verbose", options.verbose, "Also report the library's log");
  app.set_version_flag("--version", TALKBURST_VERSION);
}

}  // namespace

Result<Address> parse_address(std::string_view text, const Address& own) {
  const std::string scheme = text::lower(text.substr(0, text.find(':') + 1));
  if (scheme == "sip:" || scheme == "sips:" || scheme == "tel:") return Address::parse(text);
  if (text.find('@') != text.npos) return Address::parse(fmt::format("sip:{}", text));
  if (own.host().empty() || !scheme.empty()) return Address::parse(text);
  return Address::sip(text, own.host(), own.port());
}

std::variant<Options, int> parse_options(int argc, char** argv) {
  CLI::App app("A Push-to-talk over Cellular handset", "talkburst");
  Arguments arguments;
  Options options;
  declare(app, arguments, options);
  try {
    app.parse(argc, argv);
    set_addresses(arguments, options);
    set_preferences(arguments, options);
    set_network(arguments, options);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : 2;
  }
  return options;
}

}  // namespace handset
