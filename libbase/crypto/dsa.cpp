#include "libbase/crypto/dsa.hpp"

#include <openssl/dsa.h>
#include <openssl/pem.h>

#include "libbase/crypto/legacy_library.hpp"
#include "libbase/crypto/openssl.hpp"
#include "libbase/file.hpp"

namespace sesame::crypto {
namespace {

constexpr int kDsaBits = 2048;
constexpr int kDsaSubgroupBits = 256;

}  // namespace

Result<DsaKey> DsaKey::adopt(Handle<EVP_PKEY> key) {
  if (key && EVP_PKEY_is_a(key.get(), "DSA") == 1 && EVP_PKEY_get_bits(key.get()) >= kDsaBits) {
    return DsaKey(std::move(key));
  }
  return fail(cause::unsupported, "there is no DSA key of ", kDsaBits, " bits or more");
}

DsaKey DsaKey::generate() {
  const auto search = hold<EVP_PKEY_CTX_free>(EVP_PKEY_CTX_new_from_name(legacy::library(), "DSA", nullptr));
  EVP_PKEY* found = nullptr;
  require(search && EVP_PKEY_paramgen_init(search.get()) == 1 &&
              EVP_PKEY_CTX_set_dsa_paramgen_bits(search.get(), kDsaBits) == 1 &&
              EVP_PKEY_CTX_set_dsa_paramgen_q_bits(search.get(), kDsaSubgroupBits) == 1 &&
              EVP_PKEY_paramgen(search.get(), &found) == 1,
          "making DSA parameters");
  const auto parameters = own(found);
  const auto context =
      hold<EVP_PKEY_CTX_free>(EVP_PKEY_CTX_new_from_pkey(legacy::library(), parameters.get(), nullptr));
  EVP_PKEY* key = nullptr;
  require(context && EVP_PKEY_keygen_init(context.get()) == 1 && EVP_PKEY_generate(context.get(), &key) == 1,
          "making a DSA key");
  return DsaKey(own(key));
}

Result<DsaKey> DsaKey::from_pem(ByteView pem) {
  const ErrorScope scope;
  return adopt(Handle<EVP_PKEY>(PEM_read_bio_PrivateKey_ex(reading_pem(pem).get(), nullptr, no_passphrase,
                                                           nullptr, legacy::library(), nullptr)));
}

Result<DsaKey> DsaKey::load(const std::string& pem_path) {
  TRY_ASSIGN(pem, read_key_file(pem_path));
  return from_pem(pem.view()).within("cannot read ", quote(pem_path));
}

Result<DsaKey> DsaKey::of(const Certificate& certificate) {
  const ErrorScope scope;
  return adopt(Handle<EVP_PKEY>(X509_get_pubkey(certificate.get())));
}

Secret DsaKey::to_pem() const {
  const auto memory = own(BIO_new(BIO_s_secmem()));
  require(PEM_write_bio_PrivateKey(memory.get(), get(), nullptr, nullptr, 0, nullptr, nullptr) == 1,
          "writing a key");
  return Secret::copy_of(written_to(*memory));
}

Result<Bytes> DsaKey::sign(ByteView message, Hash hash) const {
  auto signature = legacy::sign_with(get(), hash, message);
  if (!signature) return fail(cause::unsupported, "this DSA key cannot sign with ", name_of(hash));
  return std::move(*signature);
}

bool DsaKey::verify(ByteView message, ByteView signature, Hash hash) const {
  return legacy::verify_with(get(), hash, message, signature);
}

bool DsaKey::operator==(const DsaKey& other) const {
  const ErrorScope scope;
  return EVP_PKEY_eq(get(), other.get()) == 1;
}

}  // namespace sesame::crypto
