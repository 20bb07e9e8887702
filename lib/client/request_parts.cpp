#include "client/request_parts.hpp"

#include "documents/bit_map.hpp"
#include "documents/group_advertisement.hpp"
#include "documents/resource_lists.hpp"
#include "model/address_syntax.hpp"
#include "model/text.hpp"
#include "sip/fields.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

namespace talkburst::client {
namespace {

/// By Attachment::Use.
constexpr std::array<std::string_view, 4> dispositions{"render", "attachment", "icon", "alert"};

bool consists_of(std::string_view value, const address_syntax::Characters& allowed) {
  return !value.empty() &&
         std::all_of(value.begin(), value.end(), [&](char c) { return allowed.has(c); });
}

bool is_protocol_type(std::string_view type) {
  return type == sip::sdp_type || type == sip::sipfrag_type || type.starts_with("multipart/") ||
         type == documents::resource_lists_type || type == documents::bit_map_type ||
         type == documents::advertisement_type;
}

Result<> check_type(const std::string& type) {
  static constexpr address_syntax::Characters in_token("-.!%*_+`'~");
  const std::string bare = sip::TokenField::parse(type).token;
  const auto [family, subtype] = text::cut(bare, '/');
  if (!text::is_printable(type) || !consists_of(family, in_token) ||
      !consists_of(subtype, in_token)) {
    return invalid("an attachment needs a type such as image/png, not " + text::excerpt(type));
  }
  if (is_protocol_type(bare)) return invalid("an attachment cannot be of type " + bare);
  return {};
}

Result<> add_references(const std::vector<std::string>& uris, std::string_view name,
                        sip::Headers& headers) {
  static constexpr auto in_uri = address_syntax::unreserved.with(";/?:@&=+$,%#[]");
  for (const std::string& uri : uris) {
    if (uri.find(':') == npos || !consists_of(uri, in_uri)) {
      return invalid("a reference needs an absolute, escaped URI, not " + text::excerpt(uri));
    }
    headers.add(name, "<" + uri + ">");
  }
  return {};
}

std::vector<std::string> references_in(const sip::Headers& headers, std::string_view name) {
  std::vector<std::string> uris;
  for (const auto value : headers.values(name)) {
    if (const auto field = sip::AddressField::parse(value))
      uris.push_back(text::printable(field->uri));
  }
  return uris;
}

}  // namespace

tl::unexpected<Error> invalid(std::string cause) {
  return failure(Error::Kind::invalid_argument, std::move(cause));
}

Result<> check_text(std::string_view text, std::string_view what) {
  if (text::is_printable(text)) return {};
  return invalid(fmt::format("{} needs UTF-8 without control characters", what));
}

Result<> check_list(const std::vector<Invitee>& entries, std::string_view role) {
  if (entries.empty()) return invalid(fmt::format("this needs at least one {}", role));
  for (const Invitee& entry : entries) {
    if (entry.address.empty()) return invalid(fmt::format("one {}'s address is empty", role));
    if (auto step = check_text(entry.name, fmt::format("one {}'s name", role)); !step) return step;
  }
  return {};
}

Result<> add_content(const Content& content, const ContentLimits& limits, sip::Headers& headers,
                     sip::Parts& parts) {
  if (auto step = check_text(content.subject, "the subject"); !step) return step;
  std::size_t size = 0;
  for (const Attachment& attachment : content.attachments) {
    if (auto step = check_type(attachment.type); !step) return step;
    if (attachment.data.empty()) return invalid("an attachment has no data");
    if (static_cast<std::size_t>(attachment.use) >= dispositions.size()) {
      return invalid("an attachment's use must be render, attachment, icon or alert");
    }
    size += attachment.data.size();
  }
  for (const auto& [what, has, limit] :
       {std::tuple("subject", content.subject.size(), limits.subject),
        std::tuple("attachments", size, limits.attachments)}) {
    if (has <= limit) continue;
    return invalid(fmt::format("{} bytes are more than the {} of ClientOptions::content_limits.{}",
                               has, limit, what));
  }

  if (!content.subject.empty()) headers.add("Subject", content.subject);
  for (const Attachment& attachment : content.attachments) {
    const auto disposition = dispositions.at(static_cast<std::size_t>(attachment.use));
    parts.push_back(sip::make_part(attachment.type, attachment.data,
                                   fmt::format("{};handling=optional", disposition)));
  }
  return add_references(content.alert_uris, "Alert-Info", headers).and_then([&] {
    return add_references(content.info_uris, "Call-Info", headers);
  });
}

Content content_in(const sip::Headers& headers, const sip::Parts& parts, const Settings& settings) {
  Content content;
  if (settings.text_content) content.subject = text::printable(headers.get("Subject"));
  if (settings.referenced_media) {
    content.alert_uris = references_in(headers, "Alert-Info");
    content.info_uris = references_in(headers, "Call-Info");
  }
  if (!settings.included_media) return content;
  for (const sip::Message& part : parts) {
    if (is_protocol_type(sip::type_of(part))) continue;
    const auto disposition = sip::TokenField::parse(part.headers.get("Content-Disposition")).token;
    const auto* known = std::find(dispositions.begin(), dispositions.end(), disposition);
    content.attachments.push_back(
        {text::printable(part.headers.get("Content-Type")), part.body,
         known == dispositions.end() ? Attachment::Use::render
                                     : static_cast<Attachment::Use>(known - dispositions.begin())});
  }
  return content;
}

Result<> add_preferences(const ContactPreferences& preferences, sip::Headers& headers) {
  for (const auto& [name, values] : {std::pair("Accept-Contact", &preferences.accept),
                                     std::pair("Reject-Contact", &preferences.reject)}) {
    for (const std::string& value : *values) {
      if (!value.starts_with("*;") || !text::is_printable(value)) {
        return invalid(R"(a contact preference needs the form "*;+tag", not )" +
                       text::excerpt(value));
      }
      headers.add(name, value);
    }
  }
  return {};
}

void add_answer_mode(std::optional<AnswerMode> mode, sip::Headers& headers) {
  if (mode == AnswerMode::automatic) headers.add("Priv-Answer-Mode", "Auto");
  if (mode == AnswerMode::manual) headers.add("Answer-Mode", "Manual;Require");
}

sip::Message recipient_list(const std::vector<Invitee>& entries) {
  return sip::make_part(documents::resource_lists_type, documents::write_resource_lists(entries),
                        "recipient-list");
}

std::vector<Invitee> list_in(const sip::Parts& parts) {
  const sip::Message* part = sip::find_part(parts, documents::resource_lists_type);
  if (part == nullptr) return {};
  return documents::read_resource_lists(part->body).value_or(std::vector<Invitee>{});
}

}  // namespace talkburst::client
