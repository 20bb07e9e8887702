#include "options.hpp"

#include "model/text.hpp"
#include "model/typed_text.hpp"

#include <fmt/core.h>
#include <netdb.h>
#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include <fstream>

namespace handset {
namespace {

// What needs more than CLI11's own conversions.
struct Arguments {
  std::string user;
  std::string password_file;
  std::string server;
  std::string srtp = "over_tls";
  std::string factory;
  std::string exploder;
  std::string group;
  std::string dispatch;
  std::string chat;
  std::string rejoin;
  std::vector<std::string> callees;
  std::vector<std::pair<const RequestOption*, std::string>> call_options;
  std::string modes = "all";
  std::vector<std::string> codecs;
  std::string priority = "normal";
  std::string roster = "full";
  std::string qoe;
  std::string incoming_rules = "none";
  std::string outgoing_rules = "none";
  std::vector<unsigned> media_ports;
  bool restart = false;
  bool as_dispatcher = false;
  bool manual = false;
  bool no_subject = false;
  bool udp_only = false;
  bool no_rejoin = false;
  std::optional<unsigned> check_interval;
};

template <class Value>
Value valid(const char* flag, Result<Value> result) {
  if (!result) throw CLI::ValidationError(flag, result.error().message);
  if constexpr (!std::is_void_v<Value>) return std::move(*result);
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
  if (server.protocol == sip::Protocol::tls) {
    // The name stays, for the certificate. No plain listener is opened, so nothing can use one.
    options.listen.push_back({sip::Protocol::tls, listening_host(ip), 0});
  } else {
    server.host = ip.to_string();
    options.listen.push_back({sip::Protocol::udp, listening_host(ip), 0});
    if (!arguments.udp_only) options.listen.push_back({sip::Protocol::tcp, listening_host(ip), 0});
  }
  options.client.server = server;
  RecoveryOptions& recovery = options.client.recovery;
  recovery.rejoin = !arguments.no_rejoin;
  if (arguments.check_interval) {
    recovery.check_interval = std::chrono::seconds(*arguments.check_interval);
  }

  if (arguments.media_ports.empty()) return;
  const unsigned first = arguments.media_ports.front();
  const unsigned last = arguments.media_ports.back();
  if (last < first + 2 + first % 2) {
    throw CLI::ValidationError("--media-ports", "needs an even port and the two after it");
  }
  options.client.media_ports = {static_cast<std::uint16_t>(first),
                                static_cast<std::uint16_t>(last)};
}

void set_security(const Arguments& arguments, Options& options) {
  const TlsOptions& tls = options.tls;
  if (options.client.server.protocol != sip::Protocol::tls) {
    if (!tls.authorities.empty())
      throw CLI::ValidationError("--authorities", "needs a tls:// server");
    if (!tls.certificate.empty())
      throw CLI::ValidationError("--certificate", "needs a tls:// server");
  }
  const std::string srtp = text::simplified(arguments.srtp);
  if (srtp == "never") {
    options.client.srtp = SrtpPolicy::never;
  } else if (srtp == "required") {
    options.client.srtp = SrtpPolicy::required;
  } else if (srtp != "overtls") {
    throw CLI::ValidationError("--srtp", "expected never, over_tls or required");
  }
  if (arguments.password_file.empty()) return;
  std::ifstream file(arguments.password_file, std::ios::binary);
  if (!file)
    throw CLI::ValidationError("--password-file", "cannot read " + arguments.password_file);
  options.client.password = valid("--password-file", text::read_password(file));
}

void set_addresses(const Arguments& arguments, ClientOptions& client) {
  const Address user = valid("--user", parse_address(arguments.user, {}));
  // It would be sent in every From header.
  if (user.scheme() != Address::Scheme::tel && !user.to_string().starts_with(user.key())) {
    throw CLI::ValidationError("--user", "leave the password out, and use --password-file");
  }
  const auto service = [&](const char* flag, const std::string& given, const char* usual) {
    if (!given.empty()) return valid(flag, parse_address(given, user));
    return user.host().empty() ? Address() : Address::sip(usual, user.host());
  };
  client.user = user;
  client.conference_factory = service("--factory", arguments.factory, "factory");
  client.exploder = service("--exploder", arguments.exploder, "exploder");
}

void set_target(const Arguments& arguments, Options& options) {
  const Address& user = options.client.user;
  for (const auto& [flag, kind, given] :
       {std::tuple("--group", Target::Kind::group, &arguments.group),
        std::tuple("--dispatch", Target::Kind::dispatch, &arguments.dispatch),
        std::tuple("--chat", Target::Kind::chat, &arguments.chat),
        std::tuple("--rejoin", Target::Kind::rejoin, &arguments.rejoin)}) {
    if (!given->empty()) options.target = {kind, {{valid(flag, parse_address(*given, user))}}};
  }
  for (const std::string& callee : arguments.callees) {
    if (!options.target) options.target = Target{};
    options.target->parties.push_back(valid("--call", parse_invitee(callee, user)));
  }
  for (const auto& [option, value] : arguments.call_options) {
    const std::string flag(option->name);
    if (!options.target) {
      throw CLI::ValidationError(flag, "needs --call, --group, --dispatch, --chat or --rejoin");
    }
    if (const auto applied = option->apply(options.target->extras, value); !applied) {
      throw CLI::ValidationError(flag, applied.error().message);
    }
  }
  if (!options.target) return;
  options.target->extras.restart = arguments.restart;
  options.target->extras.call.as_dispatcher = arguments.as_dispatcher;
  if (arguments.as_dispatcher || !arguments.dispatch.empty()) options.client.dispatcher = true;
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
  options.modes = valid("--modes", parse_modes(arguments.modes));
  if (!arguments.qoe.empty()) options.client.qoe = valid("--qoe", parse_qoe(arguments.qoe));
  if (options.client.fast_setup) options.client.pre_established = true;
  Settings& settings = options.client.settings;
  valid("--incoming-rules", change_setting(settings, "incoming-rules", arguments.incoming_rules));
  valid("--outgoing-rules", change_setting(settings, "outgoing-rules", arguments.outgoing_rules));
  if (arguments.manual) settings.answer_mode = AnswerMode::manual;
  if (arguments.no_subject) settings.text_content = false;
  if (!options.attachment_folder.empty()) settings.included_media = true;
}

CLI::Option* option(CLI::App& app, const char* flag, const char* type, auto& value,
                    const char* help) {
  return app.add_option(flag, value, help)->type_name(type);
}

void declare_identity(CLI::App& app, Arguments& arguments, ClientOptions& client) {
  app.option_defaults()->group("Identity");
  option(app, "--user", "URI", arguments.user, "Our address, such as sip:unit1@example.org")
      ->required();
  option(app, "--password", "TEXT", client.password, "The variable keeps it out of ps")
      ->envname("TALKBURST_PASSWORD");
  option(app, "--password-file", "FILE", arguments.password_file, "Its one line is the password")
      ->check(CLI::ExistingFile.description(""));
  option(app, "--name", "TEXT", client.name, "Our nick name, unless the server gives one");
  app.add_flag("--anonymous", client.anonymous, "Hide our address and name in every session");
  option(app, "--anonymous-name", "TEXT", client.anonymous_name, "Our nick name when we hide");
  option(app, "--language", "TAGS", client.language, "For the server's warnings, such as fi");
  option(app, "--instance", "URN", client.instance, "Keep it, to replace an old registration");
}

void declare_network(CLI::App& app, Arguments& arguments, ClientOptions& client) {
  app.option_defaults()->group("Network");
  option(app, "--server", "HOP", arguments.server,
         "Such as udp://127.0.0.1:5060, tcp://[::1]:5060 or tls://poc.example.org")
      ->required();
  option(app, "--factory", "URI", arguments.factory,
         "For --call; by default sip:factory@ our domain");
  option(app, "--exploder", "URI", arguments.exploder,
         "For advertising to several; by default sip:exploder@ our domain");
  option(app, "--media-ports", "FIRST LAST", arguments.media_ports, "By default any free ports")
      ->type_size(2)
      ->expected(1)
      ->check(CLI::Range(1, 65535).description(""));
  app.add_flag("--udp-only", arguments.udp_only, "Never use TCP, even for large requests");
  option(app, "--check-interval", "SECONDS", arguments.check_interval,
         "Between checks that the server still knows us; 0 for none")
      ->check(CLI::Range(0, 86400).description(""));
  app.add_flag("--no-rejoin", arguments.no_rejoin, "Let a chat end when the server is lost");
  app.add_flag("--update", client.offers_by_update, "Change a session by UPDATE, not re-INVITE");
  app.add_flag("--pre-established", client.pre_established,
               "Keep a session ready, for instant calls");
  app.add_flag("--fast-setup", client.fast_setup, "The same, and call by a floor message");
  option(app, "--qoe", "PROFILE", arguments.qoe,
         "basic, premium, professional, or government with :0 to :4");
}

void declare_security(CLI::App& app, Arguments& arguments, TlsOptions& tls) {
  app.option_defaults()->group("Encryption");
  option(app, "--authorities", "FILE.pem", tls.authorities, "Believe only these, not the system's");
  auto* certificate = option(app, "--certificate", "FILE.pem", tls.certificate,
                             "Ours, for a server that asks for one");
  option(app, "--key", "FILE.pem", tls.key, "Its key, if that is in another file")
      ->needs(certificate);
  option(app, "--srtp", "WHEN", arguments.srtp, "never, over_tls (the default) or required");
}

void declare_call(CLI::App& app, Arguments& arguments) {
  app.option_defaults()->group("The first call");
  auto* group = option(app, "--group", "URI", arguments.group, "Call a Pre-arranged Group");
  auto* chat = option(app, "--chat", "URI", arguments.chat, "Join a Chat Group")->excludes(group);
  auto* rejoin = option(app, "--rejoin", "URI", arguments.rejoin, "Go back into a session")
                     ->excludes(group, chat);
  auto* dispatch = option(app, "--dispatch", "URI", arguments.dispatch,
                          "Call a group's fleet, as its dispatcher")
                       ->excludes(group, chat, rejoin);
  option(app, "--call", "URI", arguments.callees,
         "Call a user, or several; each may start with to:, cc:, bcc: or anonymize:")
      ->excludes(group, chat, rejoin, dispatch);
  app.add_flag("--restart", arguments.restart, "If that session is over, call those who were in it")
      ->needs(rejoin);
  app.add_flag("--as-dispatcher", arguments.as_dispatcher, "Come back into the dispatcher's role")
      ->needs(rejoin);
  for (const RequestOption& each : request_options()) {
    // The flag --anonymous is for every session.
    if ((each.uses & RequestOption::call) == 0 || each.name == "--anonymous") continue;
    if (each.value.empty()) {
      app.add_flag_callback(
          std::string(each.name),
          [&arguments, &each] { arguments.call_options.emplace_back(&each, ""); },
          std::string(each.help));
      continue;
    }
    const auto keep = [&arguments, &each](const std::vector<std::string>& values) {
      for (const std::string& value : values) arguments.call_options.emplace_back(&each, value);
    };
    app.add_option_function<std::vector<std::string>>(std::string(each.name), keep,
                                                      std::string(each.help))
        ->type_name(std::string(each.value));
  }
}

void declare_settings(CLI::App& app, Arguments& arguments, Options& options) {
  app.option_defaults()->group("Being called");
  Settings& settings = options.client.settings;
  app.add_flag("--manual", arguments.manual, "Ring, instead of answering at once");
  app.add_flag("--bar-calls", settings.incoming_session_barring, "Have invitations refused");
  app.add_flag("--bar-alerts", settings.incoming_alert_barring, "Have alerts refused");
  app.add_flag("--bar-content", settings.incoming_content_barring, "Apply our rules on content");
  app.add_flag("--bar-speech", settings.incoming_stream_barring, "Apply our rules on speech");
  option(app, "--incoming-rules", "SET", arguments.incoming_rules,
         "Bar calls by our private or business rules");
  option(app, "--outgoing-rules", "SET", arguments.outgoing_rules, "Likewise for our own calls");
  app.add_flag("--presence", options.client.presence.enabled, "Tell watchers if we are willing");
  app.add_flag("--no-subject", arguments.no_subject, "Do not ask for a caller's subject");
  app.add_flag("--want-attachments", settings.included_media, "Ask for a caller's files");
  app.add_flag("--want-links", settings.referenced_media, "Ask for a caller's references");
  app.add_flag("--want-invitees", settings.invited_parties, "Ask who else is invited");
  option(app, "--save-attachments", "DIR", options.attachment_folder, "Ask for them, and keep them")
      ->check(CLI::ExistingDirectory.description(""));
}

void declare_session(CLI::App& app, Arguments& arguments, Options& options) {
  app.option_defaults()->group("In a session");
  app.add_flag("--dispatcher", options.client.dispatcher, "Call and be invited as a dispatcher");
  app.add_flag("--moderator", options.client.floor.moderator, "Take that role wherever we can");
  option(app, "--codec", "NAME", arguments.codecs, "AMR, AMR-WB, opus, PCMU or PCMA; best first");
  option(app, "--modes", "LIST", arguments.modes, "Keep AMR and AMR-WB to these, such as 0,1,2");
  option(app, "--priority", "NAME", arguments.priority,
         "Of our requests: normal, high or pre_emptive");
  option(app, "--roster", "DETAIL", arguments.roster, "Who is there: none, limited or full");
  option(app, "--microphone", "FILE.wav", options.microphone,
         "Say this at each grant, then release");
  option(app, "--speaker", "FILE.wav", options.speaker, "Write what is heard to this file");
  app.add_flag("--no-talk", options.no_talk, "Do not say the microphone file as a call starts");
}

void declare_scripting(CLI::App& app, Options& options) {
  app.option_defaults()->group("Scripting");
  option(app, "-e,--command", "LINE", options.commands, "Run it once registered; try help");
  app.add_flag("--once", options.once, "Quit when a session ends and no other remains");
  app.add_flag("--json", options.json, "Print one JSON event a line");
  app.add_flag("--trace", options.trace, "Also report each SIP and floor message");
  app.add_flag("-v,--verbose", options.verbose, "Also report the library's log");
}

}  // namespace

std::variant<Options, int> parse_options(int argc, char** argv) {
  CLI::App app("A Push-to-talk over Cellular handset", "talkburst");
  Arguments arguments;
  Options options;
  app.set_version_flag("--version", TALKBURST_VERSION);
  declare_identity(app, arguments, options.client);
  declare_network(app, arguments, options.client);
  declare_security(app, arguments, options.tls);
  declare_call(app, arguments);
  declare_settings(app, arguments, options);
  declare_session(app, arguments, options);
  declare_scripting(app, options);
  try {
    app.parse(argc, argv);
    set_addresses(arguments, options.client);
    set_target(arguments, options);
    set_preferences(arguments, options);
    set_network(arguments, options);
    set_security(arguments, options);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : 2;
  }
  return options;
}

}  // namespace handset
