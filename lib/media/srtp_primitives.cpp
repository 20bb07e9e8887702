#include "media/srtp_primitives.hpp"

#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <openssl/sha.h>
#include <srtp2/auth.h>
#include <srtp2/cipher.h>
#include <srtp2/srtp.h>

#include <algorithm>
#include <array>
#include <cstdint>
#include <new>

namespace talkburst::media {
namespace {

using AesBlock = std::array<std::uint8_t, 16>;

struct CounterMode {
  ~CounterMode() {
    EVP_CIPHER_CTX_free(aes);
    OPENSSL_cleanse(salt.data(), salt.size());
  }

  static srtp_err_status_t make(srtp_cipher_t** made, int key_size, int /*tag_size*/);

  static srtp_err_status_t destroy(srtp_cipher_t* cipher) {
    delete static_cast<CounterMode*>(cipher->state);
    return srtp_err_status_ok;
  }

  static srtp_err_status_t set_key(void* state, const std::uint8_t* key) {
    auto& self = *static_cast<CounterMode*>(state);
    std::copy_n(key + SRTP_AES_128_KEY_LEN, SRTP_SALT_LEN, self.salt.begin());
    return status(EVP_EncryptInit_ex(self.aes, EVP_aes_128_ctr(), nullptr, key, nullptr));
  }

  // RFC 3711 4.1.1
  static srtp_err_status_t set_iv(void* state, std::uint8_t* iv, srtp_cipher_direction_t) {
    auto& self = *static_cast<CounterMode*>(state);
    AesBlock counter = self.salt;
    for (std::uint8_t& octet : counter) octet ^= *iv++;
    return status(EVP_EncryptInit_ex(self.aes, nullptr, nullptr, nullptr, counter.data()));
  }

  static srtp_err_status_t apply(void* state, std::uint8_t* data, unsigned* size) {
    int done = 0;
    return status(EVP_EncryptUpdate(static_cast<CounterMode*>(state)->aes, data, &done, data,
                                    static_cast<int>(*size)));
  }

  static srtp_err_status_t status(int result) {
    return result == 1 ? srtp_err_status_ok : srtp_err_status_cipher_fail;
  }

  srtp_cipher_t handle{};
  EVP_CIPHER_CTX* aes = EVP_CIPHER_CTX_new();
  AesBlock salt{};
};

// The first block of RFC 3711 B.2. libsrtp refuses a cipher that brings no vector of its own.
constexpr std::array<std::uint8_t, 30> vector_key{
    0x2b, 0x7e, 0x15, 0x16, 0x28, 0xae, 0xd2, 0xa6, 0xab, 0xf7, 0x15, 0x88, 0x09, 0xcf, 0x4f,
    0x3c, 0xf0, 0xf1, 0xf2, 0xf3, 0xf4, 0xf5, 0xf6, 0xf7, 0xf8, 0xf9, 0xfa, 0xfb, 0xfc, 0xfd};
constexpr AesBlock vector_key_stream{0xe0, 0x3e, 0xad, 0x09, 0x35, 0xc9, 0x5e, 0x80,
                                     0xe1, 0x66, 0xb1, 0x6d, 0xd9, 0x2b, 0x4e, 0xb4};
constexpr AesBlock zero_block{};
constexpr srtp_cipher_test_case_t counter_mode_vector{
    .key_length_octets = vector_key.size(),
    .key = vector_key.data(),
    .idx = const_cast<std::uint8_t*>(zero_block.data()),
    .plaintext_length_octets = zero_block.size(),
    .plaintext = zero_block.data(),
    .ciphertext_length_octets = vector_key_stream.size(),
    .ciphertext = vector_key_stream.data()};

constexpr srtp_cipher_type_t counter_mode_type{.alloc = CounterMode::make,
                                               .dealloc = CounterMode::destroy,
                                               .init = CounterMode::set_key,
                                               .encrypt = CounterMode::apply,
                                               .decrypt = CounterMode::apply,
                                               .set_iv = CounterMode::set_iv,
                                               .description = "AES-128 counter mode by OpenSSL",
                                               .test_data = &counter_mode_vector,
                                               .id = SRTP_AES_ICM_128};

srtp_err_status_t CounterMode::make(srtp_cipher_t** made, int key_size, int /*tag_size*/) {
  if (key_size != SRTP_AES_ICM_128_KEY_LEN_WSALT) return srtp_err_status_bad_param;
  auto* self = new (std::nothrow) CounterMode;
  if (self == nullptr || self->aes == nullptr) {
    delete self;
    return srtp_err_status_alloc_fail;
  }
  self->handle = {&counter_mode_type, self, key_size, SRTP_AES_ICM_128};
  *made = &self->handle;
  return srtp_err_status_ok;
}

// OpenSSL 3.0's own HMAC allocates for each message, as do all its digests but these older ones.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

// RFC 2104, with the two padded keys hashed ahead.
struct KeyedHash {
  static srtp_err_status_t make(srtp_auth_t** made, int key_size, int tag_size);

  static srtp_err_status_t destroy(srtp_auth_t* auth) {
    auto* self = static_cast<KeyedHash*>(auth->state);
    OPENSSL_cleanse(self, sizeof *self);
    delete self;
    return srtp_err_status_ok;
  }

  static srtp_err_status_t set_key(void* state, const std::uint8_t* key, int size) {
    auto& self = *static_cast<KeyedHash*>(state);
    const auto begin = [&](SHA_CTX& hash, std::uint8_t pad) {
      std::array<std::uint8_t, SHA_CBLOCK> block{};
      std::copy_n(key, size, block.begin());
      for (std::uint8_t& octet : block) octet ^= pad;
      SHA1_Init(&hash);
      SHA1_Update(&hash, block.data(), block.size());
      OPENSSL_cleanse(block.data(), block.size());
    };
    begin(self.inner, 0x36);
    begin(self.outer, 0x5c);
    return start(state);
  }

  static srtp_err_status_t start(void* state) {
    auto& self = *static_cast<KeyedHash*>(state);
    self.running = self.inner;
    return srtp_err_status_ok;
  }

  static srtp_err_status_t add(void* state, const std::uint8_t* data, int size) {
    SHA1_Update(&static_cast<KeyedHash*>(state)->running, data, size);
    return srtp_err_status_ok;
  }

  static srtp_err_status_t finish(void* state, const std::uint8_t* data, int size, int tag_size,
                                  std::uint8_t* tag) {
    auto& self = *static_cast<KeyedHash*>(state);
    std::array<std::uint8_t, SHA_DIGEST_LENGTH> digest{};
    add(state, data, size);
    SHA1_Final(digest.data(), &self.running);
    self.running = self.outer;
    SHA1_Update(&self.running, digest.data(), digest.size());
    SHA1_Final(digest.data(), &self.running);
    std::copy_n(digest.begin(), tag_size, tag);
    return srtp_err_status_ok;
  }

  srtp_auth_t handle{};
  SHA_CTX inner{};
  SHA_CTX outer{};
  SHA_CTX running{};
};

#pragma GCC diagnostic pop

// The HMAC of `zero_block` with `vector_key_stream` as its key.
constexpr std::array<std::uint8_t, SHA_DIGEST_LENGTH> vector_tag{
    0xd9, 0x29, 0x1c, 0x75, 0x50, 0xf8, 0x1f, 0x40, 0x4a, 0xb2,
    0xca, 0xf3, 0x56, 0x60, 0x55, 0x3e, 0x8a, 0x49, 0xa6, 0xf8};
constexpr srtp_auth_test_case_t keyed_hash_vector{.key_length_octets = vector_key_stream.size(),
                                                  .key = vector_key_stream.data(),
                                                  .data_length_octets = zero_block.size(),
                                                  .data = zero_block.data(),
                                                  .tag_length_octets = vector_tag.size(),
                                                  .tag = vector_tag.data()};

constexpr srtp_auth_type_t keyed_hash_type{.alloc = KeyedHash::make,
                                           .dealloc = KeyedHash::destroy,
                                           .init = KeyedHash::set_key,
                                           .compute = KeyedHash::finish,
                                           .update = KeyedHash::add,
                                           .start = KeyedHash::start,
                                           .description = "HMAC with SHA-1 by OpenSSL",
                                           .test_data = &keyed_hash_vector,
                                           .id = SRTP_HMAC_SHA1};

srtp_err_status_t KeyedHash::make(srtp_auth_t** made, int key_size, int tag_size) {
  if (key_size > SHA_CBLOCK || tag_size > SHA_DIGEST_LENGTH) return srtp_err_status_bad_param;
  auto* self = new (std::nothrow) KeyedHash;
  if (self == nullptr) return srtp_err_status_alloc_fail;
  self->handle = {&keyed_hash_type, self, tag_size, key_size, 0};
  *made = &self->handle;
  return srtp_err_status_ok;
}

}  // namespace

bool start_libsrtp() {
  static const bool replaced = [] {
    // This also fails when the app has been first, so it is srtp_create() that tells of a fault.
    srtp_init();
    return srtp_replace_cipher_type(&counter_mode_type, SRTP_AES_ICM_128) == srtp_err_status_ok &&
           srtp_replace_auth_type(&keyed_hash_type, SRTP_HMAC_SHA1) == srtp_err_status_ok;
  }();
  return replaced;
}

}  // namespace talkburst::media
