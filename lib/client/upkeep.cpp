#include "client/upkeep.hpp"

#include "client/identity.hpp"
#include "client/recovery.hpp"
#include "sip/interruption.hpp"
#include "sip/refusal.hpp"

#include <utility>
#include "sdp/crypto.hpp"

namespace talkburst::client {
namespace {

constexpr std::chrono::milliseconds nat_opening_gap{500};
/// The ports that were just closed may be the first to be found free.
constexpr int max_rebinds = 4;

bool shows_no_dialog(int status) {
  return status == 481 || status == 404 || status == 410 || status == 604;
}

}  // namespace

Upkeep::Upkeep(Context& context, Bearer& bearer, bool anonymous, Handlers handlers)
    : context_(context),
      bearer_(bearer),
      anonymous_(anonymous),
      handlers_(std::move(handlers)),
      told_(context.whereabouts.version()),
      prepared_(told_),
      offered_(told_),
      deadline_(context.ports.clock),
      retry_timer_(context.ports.clock),
      nat_timer_(context.ports.clock) {}

void Upkeep::check(bool afresh) {
  if (!bearer_.leg || !bearer_.leg->established() || (probe_ && !afresh)) return;
  retry_timer_.stop();
  if (!deadline_.running()) {
    deadline_.start(context_.options.recovery.patience, [this] {
      lose({Error::Kind::timed_out, "the server no longer answers in this session", 408});
    });
  }
  const sip::Dialog& dialog = *bearer_.leg->dialog();
  probe_ = context_.agent.send(dialog.make_request("OPTIONS"), dialog,
                               [this](const auto&, const auto& response) { on_probed(response); });
}

// Any other answer will do, even a refusal. Only a server that is running names a time.
void Upkeep::on_probed(const sip::Response& response) {
  const int status = response.status;
  if (status < 200) return;
  probe_.reset();
  if (shows_no_dialog(status)) {
    return lose({Error::Kind::refused, "the server no longer has this session", status});
  }
  if (status == 408 || (status == 503 && !response.headers.has("Retry-After"))) return check_soon();
  proceed();
}

void Upkeep::proceed() {
  if (told_ == context_.whereabouts.version()) {
    deadline_.stop();
    return handlers_.confirmed();
  }
  // Registering shows what a NAT makes of us now, and is followed by another check.
  if (context_.recovery->is_busy()) return deadline_.stop();
  if (const auto prepared = prepare_move(); !prepared) return lose(prepared.error());
  bearer_.leg->request_offer();
}

Result<> Upkeep::prepare_move() {
  const Whereabouts::Version now = context_.whereabouts.version();
  if (auto contact = sip::AddressField::parse(bearer_.leg->contact())) {
    contact->uri = own_contact(context_, anonymous_).uri;
    bearer_.leg->set_contact(contact->to_string());
  }
  if (std::exchange(prepared_, now).media == now.media) return {};
  // New ports even on the same address: a server keeps to the first source that it saw for each.
  const MediaEndpoints before = bearer_.local.endpoints;
  MediaEndpoints& after = bearer_.local.endpoints;
  for (int tries = 0;
       tries < max_rebinds && (after.rtp == before.rtp || after.floor == before.floor); ++tries) {
    if (auto bound = media::Switchboard::rebind(*bearer_.link); !bound) return bound;
    after = bearer_.link->local();
  }
  // RFC 4568 7.1.4
  sdp::LocalSrtp& srtp = bearer_.local.srtp;
  srtp = sdp::draw_keys(srtp.policy, srtp.over_tls, context_.ports.random);
  bearer_.moved = true;
  return {};
}

// The owner has yet to take the answer, so what may destroy it comes from a timer.
void Upkeep::note_answer(const Result<std::string>& answer) {
  if (offered_ == told_) return;
  if (answer) {
    if (std::exchange(told_, offered_).media != offered_.media) open_nat(2);
    retry_timer_.start({}, [this] { proceed(); });
  } else if (may_pass(answer.error().status)) {
    check_soon();
  } else {
    Error error = answer.error();
    error.message.insert(0, "the session could not move to our new address: ");
    retry_timer_.start({}, [this, error] { lose(error); });
  }
}

void Upkeep::open_nat(int repeats) {
  bearer_.link->send_keep_alives();
  if (repeats > 0) nat_timer_.start(nat_opening_gap, [this, repeats] { open_nat(repeats - 1); });
}

void Upkeep::check_soon() {
  retry_timer_.start(Retry().next(context_.ports.random, context_.options.recovery),
                     [this] { check(false); });
}

void Upkeep::hang_up(sip::Headers headers) {
  probe_.reset();
  for (Timer* timer : {&deadline_, &retry_timer_, &nat_timer_}) timer->stop();
  if (anonymous_) headers.add("Privacy", "id");
  if (bearer_.leg) context_.farewells.hang_up(*bearer_.leg, headers);
}

void Upkeep::lose(const Error& error) {
  const sip::Ending ending{sip::Ending::Cause::lost, error};
  const auto lost = handlers_.lost;
  hang_up(sip::interruption_reason(error.status == 408 ? 408 : 481));
  lost(ending);
}

}  // namespace talkburst::client
