#include "client/farewells.hpp"

#include <utility>

namespace talkburst::client {
namespace {

constexpr std::size_t max_owed = 32;
constexpr int max_repeats = 3;

}  // namespace

void Farewells::hang_up(sip::Leg& leg, const sip::Headers& headers) {
  if (!leg.established()) return leg.hang_up();
  if (owed_.size() == max_owed) owed_.erase(owed_.begin());
  owed_.emplace(++last_id_, Owed{*leg.dialog(), headers});
  leg.hang_up(headers, handler_for(last_id_));
}

void Farewells::repeat(bool after_outage) {
  std::erase_if(owed_, [](const auto& one) { return one.second.repeats == max_repeats; });
  for (auto& [id, owed] : owed_) {
    if (!std::exchange(owed.failed, false) && !after_outage) continue;
    ++owed.repeats;
    sip::Request bye = owed.dialog.make_request("BYE");
    for (const auto& [name, value] : owed.headers) bye.headers.add(name, value);
    agent_.send_and_forget(std::move(bye), owed.dialog, handler_for(id));
  }
}

sip::Exchange::Handler Farewells::handler_for(std::uint64_t id) {
  return [this, id](const sip::Request&, const sip::Response& response) {
    const auto owed = owed_.find(id);
    if (owed == owed_.end() || response.status < 200) return;
    owed->second.failed = response.status == 408 || response.status == 503;
    if (!owed->second.failed) owed_.erase(owed);
  };
}

}  // namespace talkburst::client
