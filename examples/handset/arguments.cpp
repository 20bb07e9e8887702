#include "arguments.hpp"

#include "attachments.hpp"
#include "model/text.hpp"
#include "model/typed_text.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

namespace handset {
namespace {

using enum RequestOption::Use;

template <Attachment::Use use>
Result<> attach(Extras& extras, const std::string& path) {
  return read_attachment(path, use).map(
      [&](Attachment file) { extras.call.content.attachments.push_back(std::move(file)); });
}

template <class Field, class Value>
Result<> assign(Field& field, const Value& value) {
  field = value;
  return {};
}

Result<> append(std::vector<std::string>& list, const std::string& value) {
  list.push_back(value);
  return {};
}

Result<> ask_answer_mode(Extras& extras, const std::string& mode) {
  if (mode == "automatic") return assign(extras.call.answer_mode, AnswerMode::automatic);
  if (mode == "manual") return assign(extras.call.answer_mode, AnswerMode::manual);
  return mistake("expected automatic or manual");
}

Result<> ask_poc_box(Extras& extras, const std::string& use) {
  if (use == "never") return assign(extras.call.poc_box, PocBoxUse::never);
  if (use == "only") return assign(extras.call.poc_box, PocBoxUse::only);
  return mistake("expected never or only");
}

constexpr auto all_request_options = std::to_array<RequestOption>({
    {"--anonymous", "", call | rejoin | add, "Hide our address and name",
     [](Extras& to, const std::string&) { return assign(to.call.anonymous, true); }},
    {"--answer", "MODE", call | rejoin | add, "Ask the invitees for automatic or manual answer",
     ask_answer_mode},
    {"--subject", "TEXT", call | rejoin | advertise, "A line for the recipients",
     [](Extras& to, const std::string& line) { return assign(to.call.content.subject, line); }},
    {"--attach", "FILE", call | rejoin | advertise, "A small file for them",
     attach<Attachment::Use::render>},
    {"--icon", "FILE", call | rejoin | advertise, "A picture of us", attach<Attachment::Use::icon>},
    {"--ring-file", "FILE", call | rejoin, "A sound to ring with", attach<Attachment::Use::alert>},
    {"--link", "URI", call | rejoin | advertise, "A reference to more information",
     [](Extras& to, const std::string& uri) { return append(to.call.content.info_uris, uri); }},
    {"--ring-link", "URI", call | rejoin, "A reference to a sound to ring with",
     [](Extras& to, const std::string& uri) { return append(to.call.content.alert_uris, uri); }},
    {"--accept-contact", "TAGS", call | rejoin | add | alert | advertise,
     "The devices to prefer, such as *;+g.example.van;require",
     [](Extras& to, const std::string& tags) { return append(to.call.preferences.accept, tags); }},
    {"--reject-contact", "TAGS", call | rejoin | add | alert | advertise, "The devices to avoid",
     [](Extras& to, const std::string& tags) { return append(to.call.preferences.reject, tags); }},
    {"--poc-box", "USE", call, "Whether a recorder may answer: never or only", ask_poc_box},
    {"--crisis", "", call | rejoin, "Ask for crisis handling",
     [](Extras& to, const std::string&) { return assign(to.call.crisis, true); }},
    {"--as-poc-box", "", sign_off, "Go on answering calls, as a recorder",
     [](Extras& to, const std::string&) { return assign(to.keep.poc_box, true); }},
    {"--advertisements", "", sign_off, "Go on receiving advertisements",
     [](Extras& to, const std::string&) { return assign(to.keep.advertisements, true); }},
    {"--restart", "", rejoin, "If an Ad-hoc session is over, call those who were in it",
     [](Extras& to, const std::string&) { return assign(to.restart, true); }},
    {"--as-dispatcher", "", rejoin, "Come back into the dispatcher's role",
     [](Extras& to, const std::string&) { return assign(to.call.as_dispatcher, true); }},
    {"--no-follow", "", add | transfer, "Do not wait for the invitee's answer",
     [](Extras& to, const std::string&) { return assign(to.follow, false); }},
    {"--prearranged", "", advertise, "It is a Pre-arranged Group, and not a Chat Group",
     [](Extras& to, const std::string&) {
       return assign(to.advertisement.type, SessionType::prearranged);
     }},
    {"--name", "TEXT", advertise, "The group's name",
     [](Extras& to, const std::string& name) { return assign(to.advertisement.group.name, name); }},
    {"--note", "TEXT", advertise, "What the group is for",
     [](Extras& to, const std::string& note) { return assign(to.advertisement.note, note); }},
});

constexpr auto switches = std::to_array<std::pair<std::string_view, bool Settings::*>>({
    {"bar-calls", &Settings::incoming_session_barring},
    {"bar-alerts", &Settings::incoming_alert_barring},
    {"bar-content", &Settings::incoming_content_barring},
    {"bar-speech", &Settings::incoming_stream_barring},
    {"want-subject", &Settings::text_content},
    {"want-attachments", &Settings::included_media},
    {"want-links", &Settings::referenced_media},
    {"want-invitees", &Settings::invited_parties},
});

constexpr auto rule_sets = std::to_array<std::pair<std::string_view, BarringProfile Settings::*>>({
    {"incoming-rules", &Settings::incoming_barring_profile},
    {"outgoing-rules", &Settings::outgoing_barring_profile},
});

}  // namespace

tl::unexpected<Error> mistake(std::string message) {
  return failure(Error::Kind::invalid_argument, std::move(message));
}

Result<std::vector<std::string>> split_words(std::string_view line) {
  std::vector<std::string> words;
  bool in_word = false;
  bool quoted = false;
  for (std::size_t at = 0; at < line.size(); ++at) {
    if (line[at] == ' ' && !quoted) {
      in_word = false;
      continue;
    }
    if (!std::exchange(in_word, true)) words.emplace_back();
    if (line[at] == '"') {
      quoted = !quoted;
      continue;
    }
    const std::string_view pair = line.substr(at, 2);
    if (quoted && (pair == R"(\")" || pair == R"(\\)")) ++at;
    words.back() += line[at];
  }
  if (quoted) return mistake("a quote is not closed");
  return words;
}

Result<Address> parse_address(std::string_view text, const Address& own) {
  using text::parse_typed_address;
  text = text::trim_blanks(text);
  const std::string scheme = text::lower(text.substr(0, text.find(':') + 1));
  if (scheme == "sip:" || scheme == "sips:" || scheme == "tel:") return parse_typed_address(text);
  if (text.find('@') != text.npos) return parse_typed_address(fmt::format("sip:{}", text));
  if (text.empty() || own.host().empty() || !scheme.empty() || text::odd_blank_in(text)) {
    return parse_typed_address(text);
  }
  return Address::sip(text, own.host(), own.port());
}

Result<Invitee> parse_invitee(std::string_view text, const Address& own) {
  std::optional<CopyControl> shown;
  bool anonymize = false;
  for (auto colon = text.find(':'); colon != npos; colon = text.find(':')) {
    const std::string prefix = text::lower(text.substr(0, colon));
    if (prefix == "anonymize") {
      anonymize = true;
    } else if (prefix == "to" || prefix == "cc" || prefix == "bcc") {
      if (shown) return mistake("expected only one of to:, cc: and bcc:");
      shown = prefix == "to"   ? CopyControl::to
              : prefix == "cc" ? CopyControl::cc
                               : CopyControl::bcc;
    } else {
      break;
    }
    text.remove_prefix(colon + 1);
  }
  return parse_address(text, own).map([&](Address address) {
    return Invitee{.address = std::move(address),
                   .copy_control = shown.value_or(anonymize ? CopyControl::to : CopyControl::bcc),
                   .anonymize = anonymize};
  });
}

Result<std::uint16_t> parse_modes(std::string_view text) {
  constexpr unsigned highest = 8;
  std::uint16_t modes = 0;
  if (text == "all") return modes;
  const auto wrong = mistake("expected all, or modes from 0 to 8 such as 0,2,4");
  for (const std::string_view word : text::split(text, ',')) {
    const auto mode = text::to_number<unsigned>(word);
    if (!mode || *mode > highest) return wrong;
    modes |= static_cast<std::uint16_t>(1U << *mode);
  }
  if (modes == 0) return wrong;
  return modes;
}

Result<Qoe> parse_qoe(std::string_view text) {
  const auto [name, level] = text::cut(text, ':');
  const auto profile = parse_qoe_profile(name);
  if (!profile) return mistake("expected basic, premium, professional or government");
  if (name.size() == text.size()) return Qoe{*profile};
  const auto number = text::to_number<int>(level);
  if (profile != QoeProfile::government || !number || *number < 0 || *number > Qoe{}.wps_level) {
    return mistake("only government has a level, from 0 to 4");
  }
  return Qoe{*profile, *number};
}

std::span<const RequestOption> request_options() { return all_request_options; }

Result<Extras> take_options(std::vector<std::string>& words, unsigned use) {
  Extras extras;
  const std::vector<std::string> given = std::exchange(words, {});
  for (auto word = given.begin(); word != given.end(); ++word) {
    if (*word == "--") {
      words.insert(words.end(), word + 1, given.end());
      break;
    }
    if (!word->starts_with("--")) {
      words.push_back(*word);
      continue;
    }
    const auto* option = std::find_if(
        all_request_options.begin(), all_request_options.end(),
        [&](const RequestOption& each) { return each.name == *word && (each.uses & use) != 0; });
    if (option == all_request_options.end()) {
      return mistake("this command has no option " + text::excerpt(*word));
    }
    if (!option->value.empty() && ++word == given.end()) {
      return mistake(fmt::format("{} needs {}", option->name, option->value));
    }
    if (const auto applied = option->apply(extras, *word); !applied) {
      return mistake(fmt::format("{}: {}", option->name, applied.error().message));
    }
  }
  return extras;
}

Result<> change_setting(Settings& settings, std::string_view name, std::string_view value) {
  std::string known = "manual";
  for (const auto& [each, field] : rule_sets) {
    known += fmt::format(", {}", each);
    if (each != name) continue;
    const auto profile = parse_barring_profile(value);
    return profile ? assign(settings.*field, *profile)
                   : mistake("expected none, private or business");
  }
  const bool on = value == "on";
  if (!on && value != "off") return mistake("expected on or off");
  if (name == "manual") {
    return assign(settings.answer_mode, on ? AnswerMode::manual : AnswerMode::automatic);
  }
  for (const auto& [each, field] : switches) {
    if (each == name) return assign(settings.*field, on);
    known += fmt::format(", {}", each);
  }
  return mistake("unknown setting; expected one of " + known);
}

std::vector<std::string> list_settings(const Settings& settings) {
  std::vector<std::string> on;
  if (settings.answer_mode == AnswerMode::manual) on.emplace_back("manual");
  for (const auto& [name, field] : switches) {
    if (settings.*field) on.emplace_back(name);
  }
  for (const auto& [name, field] : rule_sets) {
    if (settings.*field == BarringProfile::none) continue;
    on.push_back(fmt::format("{}={}", name, to_string(settings.*field)));
  }
  return on;
}

}  // namespace handset
