// A user's access rules, and the profiles that they name.
#include <talkburst/access_rules.hpp>

#include "documents/group_advertisement.hpp"
#include "support/common.hpp"

namespace talkburst {
namespace {

using Types = std::vector<std::string>;

bool applies(AccessRule rule, const AccessRequest& request,
             bool AccessActions::* action = &AccessActions::bar_incoming) {
  rule.grants.*action = true;
  return find_rule({rule}, action, request) != nullptr;
}

TEST_CASE("An access rule applies only when each of its conditions holds") {
  using namespace std::chrono_literals;
  const Address ann("sip:ann@h");
  const std::chrono::sys_seconds noon(12h);
  const AccessRule rule{.identities = {{.many = {{"h"}}}, {.users = {ann, Address("sip:ann@far")}}},
                        .anonymous_only = true,
                        .validity = std::vector<GroupRule::Period>{{}, {noon, noon + 1s}},
                        .media = Types{"image/*", "speech"},
                        .qoe = std::vector{QoeProfile::basic, QoeProfile::professional},
                        .profile = BarringProfile::business};
  const AccessRequest fitting{ann, true, "speech", QoeProfile::professional, rule.profile, noon};
  AccessRequest request = fitting;
  const auto applies_with = [&](auto& field, std::remove_reference_t<decltype(field)> value) {
    field = std::move(value);
    return applies(rule, std::exchange(request, fitting));
  };
  CHECK(applies_with(request.peer, Address("sip:%61nn@H;uriusage=user")));
  CHECK_FALSE(applies_with(request.peer, Address("sip:bob@h")));
  CHECK_FALSE(applies_with(request.peer, Address("sip:ann@far")));
  CHECK_FALSE(applies_with(request.anonymous, false));
  CHECK(applies_with(request.time, noon + 999ms));
  CHECK_FALSE(applies_with(request.time, noon + 1s));
  CHECK_FALSE(applies_with(request.time, noon - 1ms));
  CHECK_FALSE(applies_with(request.media, "text/plain"));
  CHECK_FALSE(applies_with(request.qoe, QoeProfile::premium));
  CHECK_FALSE(applies_with(request.profile, BarringProfile::personal));
  CHECK_FALSE(applies_with(request.profile, BarringProfile::none));
  CHECK(applies({}, fitting));
  CHECK_FALSE(applies({.validity = std::vector<GroupRule::Period>{}}, fitting));
}

TEST_CASE("Content is barred by its type, and an advertisement only by name", "[7.3.4.1.1.13]") {
  const std::string advertisement(documents::advertisement_type);
  const auto bars = [](std::optional<Types> media, std::string_view type) {
    return applies({.media = std::move(media)}, {.media = type}, &AccessActions::bar_content);
  };
  CHECK(bars(Types{"image/png"}, "image/png"));
  CHECK_FALSE(bars(Types{"image/png"}, "image/pngx"));
  CHECK(bars(Types{"image/*"}, "image/gif"));
  CHECK_FALSE(bars(Types{"image/*"}, "imagex/gif"));
  CHECK(bars(Types{"*/*"}, "text/plain"));
  CHECK_FALSE(applies({.media = Types{"*/*", "audio/*"}}, {}, &AccessActions::bar_stream));
  CHECK(bars(std::nullopt, "text/plain"));
  CHECK_FALSE(bars(std::nullopt, advertisement));
  CHECK_FALSE(bars(Types{"*/*", "application/*"}, advertisement));
  CHECK(bars(Types{advertisement}, advertisement));
}

TEST_CASE("The first rule that grants an action is found, and others are those whom none names") {
  const auto only = [](const char* user) {
    return std::vector<IdentitySet>{{.users = {Address::sip(user, "h")}}};
  };
  const std::vector<AccessRule> rules{
      {.name = "known", .identities = only("ann"), .anonymous_only = true},
      {.name = "costly", .identities = only("bob"), .grants = {.bar_outgoing = true}},
      {.name = "others", .others_only = true, .grants = {.reject = true, .bar_outgoing = true}},
      {.name = "all", .grants = {.reject = true}}};
  const auto found = [&](const char* user, bool AccessActions::* action) {
    const AccessRule* rule = find_rule(rules, action, {Address::sip(user, "h")});
    return rule != nullptr ? rule->name : "";
  };
  CHECK(found("cy", &AccessActions::reject) == "others");
  CHECK(found("ann", &AccessActions::reject) == "all");
  CHECK(found("bob", &AccessActions::reject) == "others");
  CHECK(found("bob", &AccessActions::bar_outgoing) == "costly");
  CHECK(found("cy", &AccessActions::bar_outgoing) == "others");
  CHECK(found("ann", &AccessActions::bar_outgoing).empty());
  CHECK(found("cy", &AccessActions::auto_answer).empty());
}

TEST_CASE("Precedence rises with the profile, and then as the WPS level falls", "[5.8.1][5.8.2]") {
  using enum QoeProfile;
  const std::vector<Qoe> rising{{basic, 0},      {premium, 0},    {professional, 0},
                                {government, 4}, {government, 3}, {government, 0}};
  for (std::size_t i = 1; i < rising.size(); ++i) {
    CHECK(rising[i - 1].precedence() < rising[i].precedence());
  }
  CHECK(Qoe{premium, 0}.precedence() == Qoe{premium, 4}.precedence());
  CHECK(Qoe{government, 9}.precedence() == Qoe{government, 4}.precedence());
  CHECK(Qoe{government, -1}.precedence() == Qoe{government, 0}.precedence());
}

TEST_CASE("QoE and barring profiles have names") {
  const std::array qoe_names{"basic", "premium", "professional", "government"};
  for (std::size_t i = 0; i < qoe_names.size(); ++i) {
    CHECK(to_string(static_cast<QoeProfile>(i)) == qoe_names.at(i));
    CHECK(parse_qoe_profile(qoe_names.at(i)) == static_cast<QoeProfile>(i));
  }
  const std::array barring_names{"none", "private", "business"};
  for (std::size_t i = 0; i < barring_names.size(); ++i) {
    CHECK(to_string(static_cast<BarringProfile>(i)) == barring_names.at(i));
    CHECK(parse_barring_profile(barring_names.at(i)) == static_cast<BarringProfile>(i));
  }
  CHECK(parse_qoe_profile("PREMIUM") == QoeProfile::premium);
  CHECK(parse_barring_profile("Private") == BarringProfile::personal);
  for (const char* name : {"", "personal", "basics"}) {
    CHECK_FALSE(parse_qoe_profile(name));
    CHECK_FALSE(parse_barring_profile(name));
  }
}

}  // namespace
}  // namespace talkburst
