// OpenSSL 3.0 deprecates engines, but Debian 12 has no PKCS #11 provider to use in their place.
#define OPENSSL_SUPPRESS_DEPRECATED
#include <openssl/engine.h>

#include "libbase/causes/login.hpp"
#include "libbase/crypto/cms_signer.hpp"
#include "libbase/crypto/openssl.hpp"

namespace sesame::crypto {
namespace {

// This is the argument of libp11's command LOAD_CERT_CTRL.
struct CertificateQuery {
  const char* uri = nullptr;
  X509* certificate = nullptr;
};

Result<std::shared_ptr<ENGINE>> start_engine() {
  // This reference is never given up. libp11 makes its tables of methods once, and loses them if it is
  // unloaded.
  static ENGINE* const kEngine = ENGINE_by_id("pkcs11");
  if (kEngine == nullptr || ENGINE_init(kEngine) != 1) {
    return fail(cause::unsupported,
                "OpenSSL's engine for smart cards does not start; install libengine-pkcs11-openssl");
  }
  ENGINE_ctrl_cmd_string(kEngine, "QUIET", nullptr, /*cmd_optional=*/1);
  return std::shared_ptr<ENGINE>(kEngine, ENGINE_finish);
}

}  // namespace

// The key is opened first, so that a wrong PIN costs the card one try.
Result<CmsSigner> CmsSigner::open_card(const std::string& uri, ByteView pin) {
  const ErrorScope scope;
  TRY_ASSIGN(started, start_engine());
  const std::shared_ptr<ENGINE> engine = std::move(started);
  Secret text = Secret::copy_of(pin);
  text.append_big_endian(std::uint8_t{0});
  require(ENGINE_ctrl_cmd(engine.get(), "PIN", 0, text.span().data(), nullptr, 0) == 1, "passing on a PIN");
  EVP_PKEY* opened = ENGINE_load_private_key(engine.get(), uri.c_str(), nullptr, nullptr);
  if (opened == nullptr) {
    return fail(cause::no_credentials, "the PIN is wrong, or no card has a private key at ", quote(uri));
  }
  // The deleter keeps the engine running for as long as the key needs it.
  std::shared_ptr<EVP_PKEY> key(opened, [engine](EVP_PKEY* done) { EVP_PKEY_free(done); });
  CertificateQuery query{uri.c_str()};
  if (ENGINE_ctrl_cmd(engine.get(), "LOAD_CERT_CTRL", 0, &query, nullptr, 0) != 1 ||
      query.certificate == nullptr) {
    return fail(cause::no_credentials, "the card has no certificate at ", quote(uri));
  }
  return pair_up(std::move(key), {Certificate(own(query.certificate))}).within(quote(uri));
}

}  // namespace sesame::crypto
