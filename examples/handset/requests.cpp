#include "requests.hpp"

#include "descriptions.hpp"
#include "model/text.hpp"

#include <fmt/core.h>

namespace handset {
namespace {

Report with_capabilities(Report report, const event::CapabilitiesReceived& answer) {
  Report::Words codecs;
  for (const Codec codec : answer.codecs) codecs.emplace_back(to_string(codec));
  for (const auto& [name, words] :
       {std::pair("codecs", codecs), std::pair("methods", answer.methods),
        std::pair("features", answer.features)}) {
    if (!words.empty()) report.text += fmt::format("; {} {}", name, joined(words));
    report.fields.emplace_back(name, words);
  }
  return report;
}

}  // namespace

Requests::Requests(Client& client, Reporter report) : client_(client), report_(std::move(report)) {
  client.on<event::RequestProgress>([this](const auto& progress) {
    Report news =
        about(progress.request, "request-progress",
              fmt::format("is at {} {}", progress.status, sip::reason_phrase(progress.status)));
    news.fields.emplace_back("status", std::int64_t{progress.status});
    report_(news);
  });
  client.on<event::CapabilitiesReceived>([this](const auto& answer) {
    report_(with_capabilities(about(answer.request, "capabilities", "would take a call"), answer));
  });
  client.on<event::GroupRosterChanged>([this](const auto& changed) {
    Report news = about(changed.request, "group-roster", "sees");
    news.fields.emplace_back("group", changed.group.bare().to_string());
    report_(with_roster(std::move(news), changed.roster));
  });
  client.on<event::RequestFinished>([this](const auto& finished) {
    Report news =
        about(finished.request, "request-finished", finished.error ? "failed" : "is done");
    news.fields.emplace_back("ok", !finished.error);
    commands_.erase(finished.request);
    std::erase_if(watches_, [&](const auto& watch) { return watch.second == finished.request; });
    report_(with_error(std::move(news), finished.error));
  });
}

Result<> Requests::follow(const Result<RequestId>& request, std::string_view command) {
  return request.map([&](RequestId id) { commands_.emplace(id, command); });
}

Result<> Requests::watch(const Address& group, std::string_view command) {
  if (watches_.contains(group.key())) {
    return failure(Error::Kind::wrong_state, "we watch that group already");
  }
  const auto request = client_.watch(group);
  if (request) watches_.emplace(group.key(), *request);
  return follow(request, command);
}

Result<> Requests::unwatch(const Address& group) {
  const auto watch = watches_.extract(group.key());
  if (!watch) return failure(Error::Kind::wrong_state, "we do not watch that group");
  return client_.unwatch(watch.mapped());
}

Report Requests::about(RequestId request, std::string_view event, std::string_view words) const {
  const auto found = commands_.find(request);
  const std::string command = found == commands_.end() ? "" : found->second;
  return {event, fmt::format("{} {}", text::excerpt(command), words), {{"command", command}}};
}

}  // namespace handset
