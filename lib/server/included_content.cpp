#include "server/included_content.hpp"

#include "documents/group_advertisement.hpp"
#include "documents/resource_lists.hpp"
#include "sip/refusal.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace talkburst::server {
namespace {

constexpr std::array content_headers{"Subject", "Alert-Info", "Call-Info"};

bool is_content(const sip::Message& part) {
  const std::string type = sip::type_of(part);
  return type != sip::sdp_type && type != sip::sipfrag_type &&
         type != documents::resource_lists_type && type != documents::advertisement_type;
}

Result<> refuse_type(const ContentOptions& policy, const Received& request) {
  const auto refused = sip::refusal(415, Warning::of(WarningCode::media_content_not_allowed));
  sip::Message reply;
  reply.headers.add("Accept", "multipart/mixed");
  for (const sip::Message& part : protocol_parts(request.parts)) {
    reply.headers.add("Accept", sip::type_of(part));
  }
  for (const std::string& type : policy.types) reply.headers.add("Accept", type);
  request.incoming->refuse(refused.value(), std::move(reply));
  return refused;
}

}  // namespace

bool is_allowed(const ContentOptions& policy, const sip::Message& part) {
  const std::string type = sip::type_of(part);
  const std::string family = type.substr(0, type.find('/')) + "/*";
  return std::any_of(policy.types.begin(), policy.types.end(), [&](const std::string& allowed) {
    return allowed == type || allowed == family || allowed == "*/*";
  });
}

IncludedContent IncludedContent::in(const Received& request) {
  IncludedContent content;
  for (const auto* name : content_headers) content.headers.copy(request.headers(), name);
  std::copy_if(request.parts.begin(), request.parts.end(), std::back_inserter(content.parts),
               is_content);
  return content;
}

Result<IncludedContent> IncludedContent::screened(const ContentOptions& policy,
                                                  const Received& request) {
  IncludedContent content = in(request);
  std::size_t text_size = 0;
  for (const auto line : content.headers.lines("Subject")) text_size += line.size();
  if (text_size > policy.limits.subject) content.remove_header("Subject");

  if (std::erase_if(content.parts, [&](const auto& part) { return !is_allowed(policy, part); })) {
    if (policy.refuses) return failure(refuse_type(policy, request).error());
    content.discarded = true;
  }
  std::size_t media_size = 0;
  for (const sip::Message& part : content.parts) media_size += part.body.size();
  if (media_size > policy.limits.attachments) {
    if (policy.refuses) {
      return sip::refusal(413, fmt::format("the media content has {} bytes, and the limit is {}",
                                           media_size, policy.limits.attachments));
    }
    content.remove_parts();
  }

  if (!policy.references) content.remove_references();
  return content;
}

void IncludedContent::keep_wanted(const Settings& settings) {
  if (!settings.text_content) remove_header("Subject");
  if (!settings.included_media) remove_parts();
  if (!settings.referenced_media) remove_references();
}

void IncludedContent::remove_types(const std::function<bool(std::string_view type)>& is_barred) {
  if (std::erase_if(parts, [&](const auto& part) { return is_barred(sip::type_of(part)); }) != 0) {
    discarded = true;
  }
}

void IncludedContent::put_headers_into(sip::Message& message) const {
  for (const auto* name : content_headers) message.headers.remove(name).copy(headers, name);
}

void IncludedContent::put_into(sip::Message& message, sip::Parts own_parts) const {
  put_headers_into(message);
  own_parts.insert(own_parts.end(), parts.begin(), parts.end());
  sip::set_parts(message, own_parts);
}

void IncludedContent::remove_header(std::string_view name) {
  discarded = discarded || headers.has(name);
  headers.remove(name);
}

void IncludedContent::remove_references() {
  remove_header("Alert-Info");
  remove_header("Call-Info");
}

void IncludedContent::remove_parts() {
  discarded = discarded || !parts.empty();
  parts.clear();
}

sip::Parts protocol_parts(const sip::Parts& all) {
  sip::Parts parts;
  std::remove_copy_if(all.begin(), all.end(), std::back_inserter(parts), is_content);
  return parts;
}

}  // namespace talkburst::server
