#include "media/fast_setup.hpp"

#include "model/text.hpp"

#include <talkburst/sip/message.hpp>

#include <array>
#include <utility>

namespace talkburst::media {
namespace {

using floor_control::Connect;

constexpr std::array connect_types{std::pair(SessionType::one_to_one, Connect::Type::one_to_one),
                                   std::pair(SessionType::adhoc, Connect::Type::adhoc),
                                   std::pair(SessionType::prearranged, Connect::Type::prearranged),
                                   std::pair(SessionType::chat, Connect::Type::chat)};

}  // namespace

std::optional<FastSetup> FastSetup::read(const Connect& connect, const Address& pre_established) {
  const auto number = text::to_number<std::uint32_t>(connect.inviter_name);
  auto target = Address::parse(connect.group_uri);
  if (connect.session_uri != pre_established.user() || !number || !target) return std::nullopt;
  return FastSetup{*number, std::move(*target), connect.manual_answer_override};
}

std::optional<Connect> FastSetup::write(const Address& pre_established) const {
  Connect connect{
      .type = to_connect_type(session_type_of(target).value_or(SessionType::one_to_one)),
      .manual_answer_override = manual_answer_override,
      .inviter_name = std::to_string(number),
      .session_uri = pre_established.user(),
      .group_uri = target.to_string()};
  if (connect.group_uri.size() > max_connect_text) return std::nullopt;
  return connect;
}

Connect write_refusal(std::uint32_t number, const Error& error) {
  const std::string cause = error.warning ? error.warning->to_string() : error.message;
  return {.inviter_name = std::to_string(number),
          .group_name = std::to_string(error.status) + " " + cause};
}

std::optional<Error> read_refusal(const Connect& connect, std::uint32_t number) {
  const auto [digits, cause] = text::cut(connect.group_name, ' ');
  const auto status = text::to_number<int>(digits);
  if (connect.type != Connect::Type::none || connect.inviter_name != std::to_string(number) ||
      !status) {
    return std::nullopt;
  }
  Error error{Error::Kind::refused,
              std::string(digits).append(" ").append(sip::reason_phrase(*status)), *status};
  if (*status == 408) error.kind = Error::Kind::timed_out;
  if (*status == 503) error.kind = Error::Kind::unavailable;
  if (cause.empty()) return error;
  error.warning = Warning::from_text(text::printable(cause));
  error.message += " (" + error.warning->to_string() + ")";
  return error;
}

Connect::Type to_connect_type(std::optional<SessionType> type) {
  for (const auto& [ours, theirs] : connect_types) {
    if (ours == type) return theirs;
  }
  return Connect::Type::none;
}

std::optional<SessionType> from_connect_type(Connect::Type type) {
  for (const auto& [ours, theirs] : connect_types) {
    if (theirs == type) return ours;
  }
  return std::nullopt;
}

}  // namespace talkburst::media
