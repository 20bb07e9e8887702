#include "documents/pidf.hpp"

#include "documents/xml.hpp"
#include "model/text.hpp"

namespace talkburst::documents {
namespace {

constexpr std::string_view pidf_space = "urn:ietf:params:xml:ns:pidf";
constexpr std::string_view rpid_space = "urn:ietf:params:xml:ns:pidf:rpid";  // RFC 4480
constexpr std::string_view oma_presence_space = "urn:oma:xml:prs:pidf:oma-pres";
constexpr std::string_view oma_extension_space = "urn:oma:xml:pde:pidf:ext";

// D.4
constexpr std::string_view session_service = "org.openmobilealliance:PoC-session";
constexpr std::string_view alert_service = "org.openmobilealliance:PoC-alert";

// D.2.1.4
constexpr std::string_view dynamic_class = "org.openmobilealliance:PoC-answer-mode-dynamic-status";
constexpr std::string_view polite_class =
    "org.openmobilealliance:PoC-answer-mode-polite-blocking-status";

/// How an element spells true and false.
struct Spelling {
  std::string_view yes;
  std::string_view no;

  std::string_view of(bool value) const { return value ? yes : no; }

  /// Takes the element's value, unless `known` is already the one that `prevails`.
  void merge(const xml::Element& element, std::optional<bool>& known, bool prevails = true) const {
    if (known == prevails) return;
    const std::string word = text::lower(element.text());
    if (word == yes || word == no) known = word == yes;
  }
};

constexpr Spelling basic_words{"open", "closed"};
constexpr Spelling state_words{"active", "terminated"};

class PidfWriter {
 public:
  PidfWriter(const Address& user, std::string_view source)
      : user_(user.bare().to_string()), source_(source) {
    document_.root().set("xmlns:op", oma_presence_space).set("entity", user_);
  }

  void add_service(std::string_view name, std::string_view service, const ServicePresence& state,
                   std::optional<bool> in_session) {
    if (state == ServicePresence{} && !in_session) return;
    xml::Builder tuple = start(name, state.available);
    if (state.willing) tuple.add("op:willingness").add("op:basic", basic_words.of(*state.willing));
    if (in_session) {
      tuple.add("op:session-participation").add("op:basic", basic_words.of(*in_session));
    }
    if (state.registered) tuple.add("op:registration-state", state_words.of(*state.registered));
    if (state.barred) tuple.add("op:barring-state", state_words.of(*state.barred));
    finish(tuple, service);
  }

  void add_answer_mode(std::string_view name, std::string_view tuple_class, AnswerMode mode) {
    document_.root().set("xmlns:pde", oma_extension_space).set("xmlns:rpid", rpid_space);
    xml::Builder tuple = start(name, std::nullopt);
    tuple.add("pde:session-answermode")
        .add(mode == AnswerMode::automatic ? "pde:automatic" : "pde:manual");
    tuple.add("rpid:class", tuple_class);
    finish(tuple, session_service);
  }

  std::string to_string() const { return document_.to_string(); }

 private:
  xml::Builder start(std::string_view name, std::optional<bool> available) {
    xml::Builder tuple = document_.root().add("tuple").set("id", (source_ + "-").append(name));
    xml::Builder status = tuple.add("status");
    if (available) status.add("basic", basic_words.of(*available));
    return tuple;
  }

  void finish(xml::Builder tuple, std::string_view service) const {
    xml::Builder description = tuple.add("op:service-description");
    description.add("op:service-id", service);
    description.add("op:version", "1.0");
    tuple.add("contact", user_);
  }

  xml::Writer document_{pidf_space, "presence"};
  std::string user_;
  std::string source_;
};

/// RFC 3863 4.1.3 lets an extension stand in <status> too.
xml::Element extension_of(const xml::Element& tuple, std::string_view name,
                          std::string_view space = oma_presence_space) {
  const xml::Element element = tuple.child(space, name);
  return element ? element : tuple.child(pidf_space, "status").child(space, name);
}

xml::Element basic_in(const xml::Element& parent) { return parent.child(xml::any_space, "basic"); }

void merge_service(const xml::Element& tuple, ServicePresence& service) {
  basic_words.merge(basic_in(tuple.child(pidf_space, "status")), service.available);
  basic_words.merge(basic_in(extension_of(tuple, "willingness")), service.willing);
  state_words.merge(extension_of(tuple, "registration-state"), service.registered);
  state_words.merge(extension_of(tuple, "barring-state"), service.barred, false);
}

// The polite blocking tuple always says manual, so the dynamic one prevails wherever it is shown.
void merge_answer_mode(const xml::Element& tuple, std::optional<AnswerMode>& known) {
  const xml::Element mode = extension_of(tuple, "session-answermode", oma_extension_space);
  if (mode.child(oma_extension_space, "automatic")) known = AnswerMode::automatic;
  if (mode.child(oma_extension_space, "manual") && !known) known = AnswerMode::manual;
}

}  // namespace

std::string write_pidf(const Address& user, std::string_view source, const Presence& presence) {
  PidfWriter writer(user, source);
  writer.add_service("session", session_service, presence.sessions, presence.in_session);
  writer.add_service("alert", alert_service, presence.alerts, std::nullopt);
  if (presence.answer_mode) {
    writer.add_answer_mode("dynamic", dynamic_class, *presence.answer_mode);
    writer.add_answer_mode("polite", polite_class, AnswerMode::manual);
  }
  return writer.to_string();
}

Result<Presence> read_pidf(std::string_view body) {
  const auto document = xml::Document::read(body, pidf_space, "presence");
  if (!document) return failure(document.error());
  Presence presence;
  for (const xml::Element& tuple : document->root().children(pidf_space, "tuple")) {
    const std::string service =
        extension_of(tuple, "service-description").child(oma_presence_space, "service-id").text();
    if (text::iequals(service, alert_service)) merge_service(tuple, presence.alerts);
    if (!text::iequals(service, session_service)) continue;
    merge_service(tuple, presence.sessions);
    basic_words.merge(basic_in(extension_of(tuple, "session-participation")), presence.in_session);
    merge_answer_mode(tuple, presence.answer_mode);
  }
  return presence;
}

}  // namespace talkburst::documents
