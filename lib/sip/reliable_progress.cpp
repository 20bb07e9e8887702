#include "sip/reliable_progress.hpp"

#include "model/random.hpp"
#include "model/text.hpp"
#include "sip/user_agent.hpp"

namespace talkburst::sip {

ReliableProgress::ReliableProgress(Clock& clock, Random& random, IncomingPtr invite,
                                   std::function<void()> timed_out)
    : timer_(clock),
      invite_(std::move(invite)),
      timed_out_(std::move(timed_out)),
      rseq_(random_word(random) % (1U << 30)) {}

void ReliableProgress::send(int status, Message content) {
  // The next hop may send them faster than this one acknowledges, and the latest says most.
  constexpr std::size_t max_waiting = 16;
  if (unacknowledged_.size() == max_waiting) unacknowledged_.pop_back();
  unacknowledged_.emplace_back(status, std::move(content));
  if (unacknowledged_.size() == 1) send_first();
}

void ReliableProgress::send_first() {
  auto& [status, content] = unacknowledged_.front();
  content.headers.add("Require", "100rel").add("RSeq", std::to_string(++rseq_));
  invite_->respond(status, content);
  repeat_after(round_trip, {});
}

void ReliableProgress::repeat_after(Duration gap, Duration waited) {
  gap = std::min<Duration>(gap, transaction_timeout - waited);
  timer_.start(gap, [this, gap, waited] {
    if (invite_->answered()) return;
    if (waited + gap >= transaction_timeout) return std::function(timed_out_)();
    invite_->respond(unacknowledged_.front().first, unacknowledged_.front().second);
    repeat_after(2 * gap, waited + gap);
  });
}

void ReliableProgress::receive_prack(Incoming& prack) {
  const auto [rseq, rest] = text::cut(prack.headers().get("RAck"), ' ');
  const auto named = CSeq::parse(rest);
  const auto invite = CSeq::parse(invite_->headers().get("CSeq"));
  if (unacknowledged_.empty() || text::to_number<std::uint32_t>(rseq) != rseq_ || !named ||
      named->number != invite->number || named->method != invite->method) {
    return prack.respond(481);
  }
  prack.respond(200);
  timer_.stop();
  unacknowledged_.pop_front();
  if (!unacknowledged_.empty() && !invite_->answered()) send_first();
}

}  // namespace talkburst::sip
