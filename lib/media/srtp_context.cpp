#include "media/srtp_context.hpp"

#include "media/rtp.hpp"
#include "media/srtp_primitives.hpp"

#include <srtp2/srtp.h>

#include <algorithm>

namespace talkburst::media {
namespace {

static_assert(SrtpBuffer::max_trailer >= SRTP_MAX_TRAILER_LEN + 4);

constexpr unsigned long replay_window = 128;
static_assert(replay_window > max_misorder);

template <class Transform>
srtp_err_status_t transform(Transform function, srtp_t session, SrtpBuffer& packet) {
  if (session == nullptr) return srtp_err_status_no_ctx;
  int size = static_cast<int>(packet.size);
  const srtp_err_status_t status = function(session, packet.octets.data(), &size);
  if (status == srtp_err_status_ok) packet.size = size;
  return status;
}

SrtpContext::Verdict verdict_of(srtp_err_status_t status) {
  if (status == srtp_err_status_ok) return SrtpContext::Verdict::authentic;
  const bool seen = status == srtp_err_status_replay_fail || status == srtp_err_status_replay_old;
  return seen ? SrtpContext::Verdict::replayed : SrtpContext::Verdict::forged;
}

}  // namespace

void SrtpBuffer::assign(Bytes data) {
  size = std::min(data.size(), capacity);
  std::copy_n(data.begin(), size, octets.begin());
}

void SrtpContext::Free::operator()(srtp_ctx_t_* session) const { srtp_dealloc(session); }

SrtpContext::SrtpContext(const MasterKey& key, bool short_tag, Use use) {
  start_libsrtp();
  srtp_policy_t policy{};
  srtp_crypto_policy_set_rtp_default(&policy.rtp);
  if (short_tag) srtp_crypto_policy_set_aes_cm_128_hmac_sha1_32(&policy.rtp);
  srtp_crypto_policy_set_rtcp_default(&policy.rtcp);
  policy.ssrc.type = use == Use::sending ? ssrc_any_outbound : ssrc_any_inbound;
  policy.key = const_cast<std::uint8_t*>(key.data());
  policy.window_size = replay_window;
  srtp_t session = nullptr;
  if (srtp_create(&session, &policy) == srtp_err_status_ok) session_.reset(session);
}

bool SrtpContext::protect_rtp(SrtpBuffer& packet) {
  return transform(srtp_protect, session_.get(), packet) == srtp_err_status_ok;
}

bool SrtpContext::protect_rtcp(SrtpBuffer& packet) {
  return transform(srtp_protect_rtcp, session_.get(), packet) == srtp_err_status_ok;
}

SrtpContext::Verdict SrtpContext::unprotect_rtp(SrtpBuffer& packet) {
  const srtp_t session = session_.get();
  const srtp_err_status_t status = transform(srtp_unprotect, session, packet);
  if (status != srtp_err_status_auth_fail && status != srtp_err_status_replay_old) {
    return verdict_of(status);
  }
  // After 2^15 lost packets the roll-over counter is guessed one too low (RFC 3711 3.3.1).
  const std::uint32_t ssrc = load32(packet.bytes(), 8);
  std::uint32_t known = 0;
  if (srtp_get_stream_roc(session, ssrc, &known) != srtp_err_status_ok) return verdict_of(status);
  for (const std::uint32_t rollovers : {known, known + 1}) {
    srtp_set_stream_roc(session, ssrc, rollovers);
    const srtp_err_status_t retried = transform(srtp_unprotect, session, packet);
    srtp_set_stream_roc(session, ssrc, 0);  // Which has libsrtp guess again.
    if (retried == srtp_err_status_ok) return Verdict::authentic;
  }
  return verdict_of(status);
}

SrtpContext::Verdict SrtpContext::unprotect_rtcp(SrtpBuffer& packet) {
  return verdict_of(transform(srtp_unprotect_rtcp, session_.get(), packet));
}

}  // namespace talkburst::media
