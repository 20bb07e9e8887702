// A scripted peer's SRTP: libsrtp used directly, and "a=crypto" written by hand.
#pragma once

#include <talkburst/testing/scripted_peer.hpp>

#include "support/common.hpp"

#include <openssl/evp.h>
#include <srtp2/srtp.h>

namespace talkburst::srtp_test {

using testing::Octets;

/// 30 octets of `fill`, in base64.
inline std::string key_of(char fill) {
  std::array<unsigned char, 41> text{};
  EVP_EncodeBlock(text.data(), Octets(30, fill).data(), 30);
  return {text.begin(), text.end() - 1};
}

inline Octets decoded(const std::string& key) {
  REQUIRE(key.size() == 40);
  Octets master(30);
  EVP_DecodeBlock(master.data(), Octets(key.begin(), key.end()).data(), 40);
  return master;
}

/// The key under the media line of that type.
inline std::string key_in(const sip::Message& message, const std::string& type) {
  const auto at = message.body.find("inline:", message.body.find("m=" + type));
  REQUIRE(at != std::string::npos);
  return message.body.substr(at + 7, 40);
}

/// Plain SDP made SRTP, with the keys of these two fills.
inline std::string secured(std::string sdp, char speech, char floor) {
  const auto line = [](char fill) {
    return "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:" + key_of(fill) + "\r\n";
  };
  sdp.replace(sdp.find("RTP/AVP"), 7, "RTP/SAVP");
  sdp.insert(sdp.find("m=application"), line(speech));
  return sdp + line(floor);
}

/// One key in one direction.
class Cipher {
 public:
  Cipher(const std::string& key, srtp_ssrc_type_t direction, bool short_tag = false) {
    static const auto started = srtp_init();
    (void)started;
    Octets master = decoded(key);
    srtp_policy_t policy{};
    srtp_crypto_policy_set_rtp_default(&policy.rtp);
    if (short_tag) srtp_crypto_policy_set_aes_cm_128_hmac_sha1_32(&policy.rtp);
    srtp_crypto_policy_set_rtcp_default(&policy.rtcp);
    policy.ssrc.type = direction;
    policy.key = master.data();
    srtp_t session = nullptr;
    REQUIRE(srtp_create(&session, &policy) == srtp_err_status_ok);
    session_.reset(session, srtp_dealloc);
  }

  // Each gives nothing if libsrtp refuses.
  Octets seal(const Octets& packet) const {
    return is_rtcp(packet) ? run(srtp_protect_rtcp, packet) : run(srtp_protect, packet);
  }
  Octets open(const Octets& packet) const {
    return is_rtcp(packet) ? run(srtp_unprotect_rtcp, packet) : run(srtp_unprotect, packet);
  }

  /// Empties the inbox, all of which must be authentic and new. Leaves out the keep-alives.
  std::vector<Octets> open_all(testing::RawSocket& socket) const {
    std::vector<Octets> all;
    for (const auto& received : std::exchange(socket.inbox(), {})) {
      Octets plain = open(received.data);
      if (plain.empty()) FAIL("libsrtp refuses " << testing::hex(received.data));
      if (plain.size() > 8) all.push_back(std::move(plain));
    }
    return all;
  }

 private:
  static bool is_rtcp(const Octets& packet) {
    return packet.size() > 1 && packet[1] >= 200 && packet[1] <= 204;
  }

  template <class Function>
  Octets run(Function function, Octets packet) const {
    int size = static_cast<int>(packet.size());
    packet.resize(packet.size() + SRTP_MAX_TRAILER_LEN + 4);
    const bool done = function(session_.get(), packet.data(), &size) == srtp_err_status_ok;
    packet.resize(done ? size : 0);
    return packet;
  }

  std::shared_ptr<srtp_ctx_t> session_;
};

inline Cipher sealer(char fill) { return {key_of(fill), ssrc_any_outbound}; }
inline Cipher opener(const std::string& key) { return {key, ssrc_any_inbound}; }

inline std::vector<int> subtypes_of(const std::vector<Octets>& floor_packets) {
  std::vector<int> subtypes;
  subtypes.reserve(floor_packets.size());
  for (const Octets& packet : floor_packets) subtypes.push_back(packet[0] & 0x1f);
  return subtypes;
}

}  // namespace talkburst::srtp_test
