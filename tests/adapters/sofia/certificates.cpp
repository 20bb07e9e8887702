#include "certificates.hpp"

#include <openssl/pem.h>
#include <openssl/x509v3.h>
#include <catch2/catch.hpp>

#include <fstream>

namespace talkburst::test {
namespace {

std::string pem_text(const std::function<void(BIO*)>& print) {
  const std::shared_ptr<BIO> memory(BIO_new(BIO_s_mem()), BIO_free);
  print(memory.get());
  char* data = nullptr;
  const long size = BIO_get_mem_data(memory.get(), &data);
  return {data, static_cast<std::size_t>(size)};
}

void add_extension(X509* certificate, int id, const std::string& value) {
  if (value.empty()) return;
  const std::shared_ptr<X509_EXTENSION> extension(
      X509V3_EXT_conf_nid(nullptr, nullptr, id, value.c_str()), X509_EXTENSION_free);
  REQUIRE(extension);
  X509_add_ext(certificate, extension.get(), -1);
}

}  // namespace

Authority::Authority() {
  std::string pattern = std::filesystem::temp_directory_path() / "talkburst-XXXXXX";
  REQUIRE(mkdtemp(pattern.data()) != nullptr);
  folder_ = pattern;
  root_ = issue({.names = "", .is_authority = true});
}

Authority::~Authority() { std::filesystem::remove_all(folder_); }

Certificate Authority::issue(const Wish& wish, const Certificate* issuer) {
  constexpr long day = 86400;
  Certificate made{{X509_new(), X509_free}, {EVP_EC_gen("P-256"), EVP_PKEY_free}};
  const Certificate& signer = issuer != nullptr ? *issuer : root_.x509 ? root_ : made;
  X509* x509 = made.x509.get();
  const std::string name =
      wish.is_authority ? folder_.filename().string() + std::to_string(files_) : "localhost";
  X509_set_version(x509, X509_VERSION_3);
  ASN1_INTEGER_set(X509_get_serialNumber(x509), files_ + 1);
  X509_NAME_add_entry_by_txt(X509_get_subject_name(x509), "CN", MBSTRING_ASC,
                             reinterpret_cast<const unsigned char*>(name.c_str()), -1, -1, 0);
  X509_set_issuer_name(x509, X509_get_subject_name(signer.x509.get()));
  X509_gmtime_adj(X509_getm_notBefore(x509), wish.first_day * day);
  X509_gmtime_adj(X509_getm_notAfter(x509), wish.last_day * day);
  X509_set_pubkey(x509, made.private_key.get());
  add_extension(x509, NID_basic_constraints, wish.is_authority ? "critical,CA:TRUE" : "CA:FALSE");
  add_extension(x509, NID_subject_alt_name, wish.names);
  add_extension(x509, NID_ext_key_usage, wish.usage);
  REQUIRE(X509_sign(x509, signer.private_key.get(), EVP_sha256()) > 0);

  made.file = write(pem_text([&](BIO* out) {
    PEM_write_bio_X509(out, x509);
    if (issuer != nullptr) PEM_write_bio_X509(out, issuer->x509.get());
  }));
  made.key_file = write(pem_text([&](BIO* out) {
    PEM_write_bio_PrivateKey(out, made.private_key.get(), nullptr, nullptr, 0, nullptr, nullptr);
  }));
  return made;
}

TlsOptions Authority::trusted(const Certificate& own) const {
  return {.certificate = own.file, .key = own.key_file, .authorities = root_.file};
}

std::string Authority::write(const std::string& text) {
  const auto path = folder_ / (std::to_string(++files_) + ".pem");
  std::ofstream(path) << text;
  return path;
}

std::string Authority::write_encrypted_key(const Certificate& certificate) {
  return write(pem_text([&](BIO* out) {
    std::string passphrase = "passphrase";
    PEM_write_bio_PrivateKey(out, certificate.private_key.get(), EVP_aes_128_cbc(), nullptr, 0,
                             nullptr, passphrase.data());
  }));
}

}  // namespace talkburst::test
