#include "documents/conference_info.hpp"

#include "documents/xml.hpp"
#include "model/text.hpp"

#include <algorithm>
#include <unordered_map>

namespace talkburst::documents {
namespace {

constexpr std::string_view conference_space = "urn:ietf:params:xml:ns:conference-info";
constexpr std::string_view dispatcher_role = "dispatcher";
constexpr const char* limited_request = "minimum-conference-state";

Result<xml::Document> read_conference_document(std::string_view body) {
  return xml::Document::read(body, conference_space, "conference-info");
}

/// PoC defines five of the values of RFC 4575 5.7.3. The others go to the nearest.
ParticipantStatus read_status(std::string_view name) {
  using enum ParticipantStatus;
  for (const ParticipantStatus status : {disconnected, dialing_out, alerting, on_hold}) {
    if (name == to_string(status)) return status;
  }
  if (name == "pending" || name == "dialing-in") return alerting;
  return name == "disconnecting" ? disconnected : connected;
}

/// The entry that the others know this one as.
std::string roster_key(const RosterEntry& entry) {
  return (entry.anonymous_as.empty() ? entry.identity.address : entry.anonymous_as).key();
}

ConferenceInfo::User read_user(xml::Element element, Address address) {
  const std::string state = element.attribute("state").value_or("full");
  const xml::Element name = element.child(conference_space, "display-text");
  const auto own = xml::to_boolean(element.attribute(xml::any_space, "yourown").value_or(""));
  const auto alias = Address::parse(element.attribute(xml::any_space, "anonymous-id").value_or(""));

  std::optional<ParticipantStatus> status;
  for (const xml::Element endpoint : element.children(conference_space, "endpoint")) {
    if (endpoint.attribute("state") == "deleted") {
      status = status.value_or(ParticipantStatus::disconnected);
    } else if (const xml::Element stated = endpoint.child(conference_space, "status")) {
      status = std::max(status, std::optional(read_status(stated.text())));
    }
  }
  const xml::Element roles = element.child(conference_space, "roles");
  const auto is_dispatcher = [](xml::Element role) { return role.text() == dispatcher_role; };
  if (state == "deleted") status = ParticipantStatus::disconnected;

  return {.entry = {.identity = {std::move(address), name.text()},
                    .status = status.value_or(ParticipantStatus::connected),
                    .is_own = own.value_or(false),
                    .anonymous_as = alias.value_or(Address{}),
                    .dispatcher = std::ranges::any_of(roles.children(conference_space, "entry"),
                                                      is_dispatcher)},
          .states_name = state != "partial" || static_cast<bool>(name),
          .states_status = state != "partial" || status.has_value(),
          .states_roles = static_cast<bool>(roles),
          .is_whole = state != "partial" && state != "deleted"};
}

bool mentions_limited_request(xml::Element element) {
  if (element.name() == limited_request) return xml::to_boolean(element.text()).value_or(true);
  const auto children = element.children();
  return std::any_of(children.begin(), children.end(), mentions_limited_request);
}

}  // namespace

void ConferenceInfo::apply_to(Roster& roster) const {
  std::unordered_map<std::string, std::size_t> places;
  for (std::size_t place = 0; place < roster.size(); ++place) {
    places.emplace(roster_key(roster[place]), place);
    // Those who are named again keep their places.
    if (lists_everyone) roster[place].status = ParticipantStatus::disconnected;
  }
  for (const User& user : users) {
    std::string key = roster_key(user.entry);
    // An amendment needs only the entity (RFC 4575 4.5), and may leave out the anonymous-id.
    if (!user.is_whole && user.entry.anonymous_as.empty() && !places.contains(key)) {
      const auto known = std::find_if(roster.begin(), roster.end(), [&](const RosterEntry& entry) {
        return entry.identity.address.key() == key;
      });
      if (known != roster.end()) key = roster_key(*known);
    }
    const auto [place, is_new] = places.emplace(key, roster.size());
    if (is_new) roster.push_back(user.entry);
    RosterEntry& entry = roster[place->second];
    if (user.is_whole && user.states_name && user.states_status) entry = user.entry;
    if (user.states_name) entry.identity.name = user.entry.identity.name;
    if (user.states_status || lists_everyone) entry.status = user.entry.status;
    if (user.states_roles) entry.dispatcher = user.entry.dispatcher;
    entry.is_own = entry.is_own || user.entry.is_own;
  }
  std::erase_if(roster, [](const RosterEntry& entry) {
    return entry.status == ParticipantStatus::disconnected;
  });
}

std::string write_conference_info(const ConferenceInfo& info) {
  xml::Writer document(conference_space, "conference-info");
  const std::string_view state = info.partial ? "partial" : "full";
  xml::Builder root = document.root().set("entity", info.entity).set("state", state);
  if (info.version) root.set("version", std::to_string(*info.version));
  if (!info.partial) root.add("conference-description");  // RFC 4575 5.2 requires one.
  xml::Builder users = root.add("users").set("state", state);
  for (const ConferenceInfo::User& each : info.users) {
    const RosterEntry& entry = each.entry;
    const std::string address = entry.identity.address.to_string();
    xml::Builder user = users.add("user").set("entity", address);
    if (entry.is_own || !entry.anonymous_as.empty()) root.set("xmlns:tb", xml::own_space);
    if (entry.is_own) user.set("tb:yourown", "true");
    if (!entry.anonymous_as.empty()) user.set("tb:anonymous-id", entry.anonymous_as.to_string());
    if (!entry.identity.name.empty()) user.add("display-text", entry.identity.name);
    if (entry.dispatcher) user.add("roles").add("entry", dispatcher_role);
    user.add("endpoint").set("entity", address).add("status", to_string(entry.status));
  }
  return document.to_string();
}

Result<ConferenceInfo> read_conference_info(std::string_view body) {
  const auto document = read_conference_document(body);
  if (!document) return failure(document.error());
  const xml::Element root = document->root();
  const xml::Element users = root.child(conference_space, "users");

  const std::string state = root.attribute("state").value_or("full");
  if (state != "full" && state != "partial" && state != "deleted") {
    return failure(
        Error::Kind::malformed,
        "conference-info: state must be full, partial or deleted, not " + text::excerpt(state));
  }

  ConferenceInfo info{.entity = root.attribute("entity").value_or(""),
                      .partial = state == "partial",
                      .deleted = state == "deleted"};
  if (const auto version = root.attribute("version")) {
    info.version = xml::to_unsigned(*version);
    if (!info.version) {
      return failure(Error::Kind::malformed,
                     "conference-info: version must be a number, not " + text::excerpt(*version));
    }
  }
  info.lists_everyone = !info.partial || (users && users.attribute("state") != "partial");
  if (info.deleted || users.attribute("state") == "deleted") return info;
  for (const xml::Element user : users.children(conference_space, "user")) {
    auto address = Address::parse(user.attribute("entity").value_or(""));
    if (address) info.users.push_back(read_user(user, std::move(*address)));
  }
  return info;
}

std::string write_limited_request(std::string_view entity) {
  xml::Writer document(conference_space, "conference-info");
  document.root().set("entity", entity).add(limited_request).set("xmlns", xml::own_space);
  return document.to_string();
}

Result<bool> asks_for_limited(std::string_view body) {
  return read_conference_document(body).map(
      [](const xml::Document& document) { return mentions_limited_request(document.root()); });
}

}  // namespace talkburst::documents
