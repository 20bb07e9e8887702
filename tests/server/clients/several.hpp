// Several clients of unit1, named a, b and so on, at the built-in registrar or behind a scripted
// SIP core.
#pragma once

#include "server/participating/passing.hpp"

#include <sstream>

namespace talkburst::server_test {

inline const std::string poc_feature = ";+g.poc.talkburst";
inline const std::string all_features = poc_feature + ";+g.poc.groupad";
inline const std::string no_client = "480 the user has no registered client with PoC settings";
inline const std::string sessions_barred = "480 the user bars incoming sessions";

inline bool mentions(std::string_view text, std::string_view word) {
  return text.find(word) != std::string_view::npos;
}

inline std::vector<IdentitySet> only(const std::string& uri) { return {{.users = {Address(uri)}}}; }

/// An offer that asks for a QoE Profile.
inline std::string offer_at(Peer& peer, const std::string& qoe) {
  std::string offer = peer.sdp();
  return offer.insert(offer.find("m=audio"), "a=poc_qoe:" + qoe + "\r\n");
}

/// A poc-settings document. It answers automatically, and has what the `words` switch on.
inline std::string settings_of(const std::string& instance, const std::string& words) {
  const auto own = [](std::string_view name, std::string_view attribute = R"(active="true")") {
    return fmt::format(R"(<{} xmlns="urn:talkburst:xml:poc" {}/>)", name, attribute);
  };
  const std::map<std::string, std::string> elements{
      {"isb", R"(<isb-settings><incoming-session-barring active="true"/></isb-settings>)"},
      {"manual", "<am-settings><answer-mode>manual</answer-mode></am-settings>"},
      {"iab", R"(<ipab-settings><incoming-personal-alert-barring active="1"/></ipab-settings>)"},
      {"sss", R"(<sss-settings><simultaneous-sessions-support active="true"/></sss-settings>)"},
      {"parties", own("invited-parties-identity-information-mode")},
      {"media", own("included-media-content-support")},
      {"references", own("referenced-media-content-support")},
      {"text", own("text-content-support")},
      {"imcb", own("incoming-media-content-barring")},
      {"imsb", own("incoming-media-stream-barring")},
      {"in-private", own("incoming-condition-based-barring", R"(value="private")")},
      {"in-business", own("incoming-condition-based-barring", R"(value="business")")},
      {"out-private", own("outgoing-condition-based-barring", R"(value="private")")},
      {"out-business", own("outgoing-condition-based-barring", R"(value="business")")},
      {"id", own("privacy", R"(value="id")")},
      {"none", own("privacy", R"(value="none")")}};
  std::string stated;
  std::istringstream each(words);
  for (std::string word; each >> word;) stated += elements.at(word);
  return fmt::format(R"(<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings">)"
                     R"(<entity id="{}">{}</entity></poc-settings>)",
                     instance, stated);
}

/// A <contact> of RFC 3680 5.4, with an <unknown-param> for each parameter of a Contact value.
inline std::string reg_contact(const std::string& id, const std::string& contact,
                               const std::string& event = "registered") {
  const bool active = event == "registered" || event == "created" || event == "refreshed";
  std::string element = fmt::format(R"(<contact id="{}" state="{}" event="{}"><uri>{}</uri>)", id,
                                    active ? "active" : "terminated", event, header_uri(contact));
  std::istringstream parameters(contact.substr(contact.find('>') + 1));
  for (std::string parameter; std::getline(parameters, parameter, ';');) {
    if (parameter.empty()) continue;
    const std::string name = parameter.substr(0, parameter.find('='));
    std::string value = parameter.substr(std::min(name.size() + 1, parameter.size()));
    if (const auto bracket = value.find('<'); bracket != std::string::npos) {
      value.replace(bracket, 1, "&lt;");
    }
    element += fmt::format(R"(<unknown-param name="{}">{}</unknown-param>)", name, value);
  }
  return element + "</contact>";
}

inline std::string registration(const std::string& user, const std::string& contacts,
                                const std::string& state = "active") {
  return fmt::format(R"(<registration aor="{0}" id="{0}" state="{1}">{2}</registration>)", user,
                     state, contacts);
}

inline std::string reginfo(int version, const std::string& state, const std::string& content) {
  return fmt::format(
      R"(<reginfo xmlns="urn:ietf:params:xml:ns:reginfo" version="{}" state="{}">{}</reginfo>)",
      version, state, content);
}

/// A trusted SIP core at 192.0.2.2, as registrar and notifier.
class Core : public Peer {
 public:
  explicit Core(Rig& rig) : Peer(rig, "192.0.2.2", {.label = "core"}) {
    rig.options.trusted_peers.push_back(host().address());
  }

  sip::Response tell_of(const std::string& user, std::string_view headers = {}) {
    const std::string own =
        "From: <sip:core.example.org>\nTo: <" + user + ">\nContact: <sip:192.0.2.2>\nExpires: 600";
    return final_response(
        send(server, "REGISTER sip:example.org SIP/2.0\n" + merged(own, headers)));
  }

  Dialog accept_subscription() {
    subscribe = expect_request("SUBSCRIBE", 2s);
    return dialog(subscribe, respond(subscribe, 200, "Expires: 3600"));
  }

  int notify(const Dialog& subscription, const std::string& body,
             const std::string& state = "active;expires=3600") {
    const std::string type = body.empty() ? "" : "\nContent-Type: application/reginfo+xml";
    const std::string headers = "Event: reg\nSubscription-State: " + state + type;
    return final_response(subscription.send("NOTIFY", headers, body)).status;
  }

  sip::Response publish(const std::string& user, const std::string& settings) {
    return final_response(
        send(server,
             fmt::format("PUBLISH {0} SIP/2.0\nP-Asserted-Identity: <{0}>\nEvent: poc-settings\n"
                         "Content-Type: application/poc-settings+xml",
                         user),
             settings));
  }

  sip::Request subscribe;  ///< The latest.
};

/// The requests that the server has sent at one time.
struct Wave {
  std::string names{};  ///< Of the clients that they are for.
  std::vector<std::pair<Peer*, sip::Request>> requests{};

  const sip::Request& request() const { return requests.at(0).second; }
  void respond(int status) const {
    for (const auto& [peer, received] : requests) peer->respond(received, status);
  }
};

struct Several : Passing {
  /// Registers a further client. An `older` one gives no instance.
  Handset& add(const std::string& features = all_features, bool older = false) {
    start();
    const auto name = static_cast<char>('a' + clients.size());
    Handset& client = clients.emplace_back(*this, 1, testing::HostOptions{.label = {name}},
                                           fmt::format("192.0.2.{}", 21 + clients.size()));
    if (older) client.instance.clear();
    register_with(client, features);
    return client;
  }

  /// Adds a client for each of these settings, in the words of settings_of().
  void add_all(const std::vector<std::string>& settings) {
    for (const std::string& words : settings) publish(add(), words);
  }

  void register_with(Handset& client, const std::string& features) {
    client.contact = "<" + header_uri(client.contact) + ">" + features;
    if (!client.instance.empty()) client.contact += ";+sip.instance=\"<" + client.instance + ">\"";
    if (!through_core) {
      REQUIRE(client.register_contact("Require: pref").status == 200);
      return;
    }
    REQUIRE(core.tell_of(unit1_uri).status == 200);
    if (!subscription_) subscription_ = core.accept_subscription();
    std::string contacts;
    for (Handset& one : clients) contacts += reg_contact(one.hop().host, one.contact);
    core.notify(*subscription_, reginfo(version_++, "full", registration(unit1_uri, contacts)));
  }

  void publish(Handset& client, const std::string& words) {
    const std::string document = settings_of(client.instance, words);
    REQUIRE(outcome(through_core ? core.publish(unit1_uri, document)
                                 : client.publish({}, document)) == "200");
  }

  /// What arrives within `wait`. The core's is for each client that no Reject-Contact fits.
  Wave next_wave(std::string_view method = "INVITE", Duration wait = 100ms) {
    network.run_for(wait);
    Wave wave;
    const auto at_core = core.try_request(method);
    if (at_core) wave.requests.emplace_back(&core, *at_core);
    char name = 'a';
    for (Handset& client : clients) {
      const auto direct = client.try_request(method);
      if (direct) wave.requests.emplace_back(&client, *direct);
      if (direct || (at_core && !rejects(*at_core, client))) wave.names += name;
      ++name;
    }
    return wave;
  }

  /// Each wave of an invitation that all are too busy for, and then its outcome(). An automatic
  /// answer is in capitals, as in "A, bc, 486".
  std::string invited(std::string_view headers = {}, std::string_view body = {}) {
    start();
    const auto invite = remote.invite(unit1_uri, headers, body);
    std::string story;
    for (Wave wave = next_wave(); !wave.requests.empty(); wave = next_wave()) {
      const bool rings = header(wave.request(), "Answer-Mode") == "Manual;Require";
      for (const char name : wave.names) story += rings ? name : static_cast<char>(name - 32);
      story += ", ";
      wave.respond(486);
      sent = wave.request();
    }
    return story + outcome(remote.final_response(invite));
  }

  /// The same for a MESSAGE that all accept, as in "ab, 200".
  std::string messaged(std::string_view headers = {}, std::string_view body = {}) {
    const auto message = from_remote("MESSAGE", unit1_uri, headers, body);
    const Wave wave = next_wave("MESSAGE");
    wave.respond(200);
    if (wave.requests.empty()) return outcome(remote.final_response(message));
    sent = wave.request();
    return wave.names + ", " + outcome(remote.final_response(message));
  }

  bool through_core = false;
  Core core{*this};
  std::deque<Handset> clients;
  sip::Request sent;  ///< The latest that invited() or messaged() has seen.

 private:
  static bool rejects(const sip::Request& request, const Handset& client) {
    const auto values = request.headers.values("Reject-Contact");
    return std::any_of(values.begin(), values.end(), [&](std::string_view value) {
      return value == "*;+sip.instance=\"<" + client.instance + ">\"" ||
             (value == "*;automata" && mentions(client.contact, ";automata"));
    });
  }

  std::optional<Peer::Dialog> subscription_;
  int version_ = 0;
};

}  // namespace talkburst::server_test
