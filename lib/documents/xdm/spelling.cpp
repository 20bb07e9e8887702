#include "documents/xdm/spelling.hpp"

#include "documents/resource_lists.hpp"
#include "documents/xdm/elements.hpp"
#include "model/text.hpp"
#include "model/typed_text.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

namespace talkburst::documents::xdm {
namespace {

constexpr std::array standard_spaces{group_space, policy_space, oma_policy_space,
                                     resource_lists_space, xml::own_space};

struct Vocabulary {
  std::string_view space;
  std::string_view names;
};

constexpr auto vocabularies = std::to_array<Vocabulary>({
    {group_space,
     "list-service invite-members max-participant-count is-list-member allow-initiate-conference "
     "join-handling allow-invite-users-dynamically allow-conference-state"},
    {policy_space, "identity one many except validity"},
    {oma_policy_space, "external-list other-identity anonymous-request"},
    {xml::own_space, "fleet dynamic"},
    {xml::any_space,
     "display-name list entry external ruleset subject qoe crisis-event-entity-address "
     "supported-services service service-list all-services-except group-media media-list "
     "poc-speech all-media-except group-advertisement application audio font image message model "
     "multipart text video auto-release min-participant-count max-duration "
     "allowed-media-inactivity required-participants required-participants-list "
     "session-originator invited-identities qoe-list barring-profile allow-anonymity "
     "allow-expelling allow-media-handling allow-dispatch allow-subconf "
     "allow-dispatcher-role-transfer allow-moderator block-group-advertisement-sending "
     "allow-invite allow-reject-invite allow-auto-answermode allow-manual-answer-override "
     "allow-barring-media-content allow-barring-media-stream bar-incoming bar-outgoing "
     "allow-reject-outgoing-invite"},
});

struct KnownName {
  std::string_view space;
  std::string_view name;
  std::string simple;
};

std::vector<KnownName> known_names() {
  std::vector<KnownName> known;
  for (const auto& [space, names] : vocabularies) {
    for (const auto name : text::split(names, ' ')) {
      known.push_back({space, name, text::simplified(name)});
    }
  }
  return known;
}

// Short names are often one letter apart on purpose.
bool is_slip_for(std::string_view written, std::string_view known) {
  constexpr std::size_t long_name = 7;
  if (known.size() < long_name || written.size() > known.size() + 1) return written == known;
  return text::edit_distance(written, known) <= 1;
}

// Whether it is one that we read, or none. A vendor's own names are not ours to correct.
bool check_space(xml::Element element) {
  const std::string_view space = element.space();
  if (space.empty() || std::ranges::count(standard_spaces, space) != 0) return true;
  for (const std::string_view standard : standard_spaces) {
    if (!is_slip_for(text::simplified(space), text::simplified(standard))) continue;
    refuse(element, fmt::format(R"(is in the unknown namespace {}; did you mean "{}"?)",
                                text::excerpt(space), standard));
  }
  return false;
}

void check_name(xml::Element element, const std::vector<KnownName>& known) {
  const bool is_standard = check_space(element);
  if (const auto same = std::ranges::find(known, element.name(), &KnownName::name);
      same != known.end()) {
    if (is_standard && !element.is(same->space, same->name)) {
      refuse_stranger(element, fmt::format("it in {}", same->space));
    }
    return;
  }
  const std::string written = text::simplified(element.name());
  for (const auto& [space, name, simple] : known) {
    if ((is_standard || space == xml::any_space) && is_slip_for(written, simple)) {
      refuse(element, fmt::format("is unknown; did you mean <{}>?", name));
    }
  }
}

// Without its attribute, <many> would mean everyone, and <service> no service.
void check_attribute_names(xml::Element element) {
  const bool names_users = element.is(policy_space, "many") || element.is(policy_space, "except");
  for (const std::string_view name : element.attribute_names()) {
    const bool is_expected = name == "domain" || name.starts_with("xmlns") ||
                             (name == "id" && element.name() == "except");
    if (names_users && !is_expected) {
      refuse(element,
             fmt::format(R"(has the unknown attribute {}; expected "domain"{})",
                         text::excerpt(name), element.name() == "except" ? R"( or "id")" : ""));
    }
    if (name != "enabler" && is_slip_for(text::simplified(name), "enabler")) {
      refuse(element, fmt::format(R"(has the unknown attribute {}; did you mean "enabler"?)",
                                  text::excerpt(name)));
    }
  }
}

void check_spelling_by(xml::Element element, const std::vector<KnownName>& known) {
  check_name(element, known);
  check_attribute_names(element);
  for (const xml::Element child : element.children()) check_spelling_by(child, known);
}

}  // namespace

void check_spelling(xml::Element element) { check_spelling_by(element, known_names()); }

}  // namespace talkburst::documents::xdm
