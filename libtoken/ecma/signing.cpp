#include "libtoken/ecma/signing.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/crypto/dsa.hpp"
#include "libbase/crypto/key_transport.hpp"
#include "libbase/crypto/legacy.hpp"
#include "libtoken/ecma/dialogue.hpp"

namespace sesame::ecma {
namespace {

constexpr der::OidConstant kMd5WithRsa{1, 2, {840, 113549, 1, 1, 4}};
constexpr der::OidConstant kDsaWithSha256{2, 16, {840, 1, 101, 3, 4, 3, 2}};

Bytes legacy_algorithm(Signing signing) {
  if (signing == Signing::dsa) return der::encode(pac::AlgorithmIdentifier{kDsaWithSha256});
  return der::encode(pac::AlgorithmIdentifier{kMd5WithRsa, der::Any{der::encode(der::Null())}});
}

}  // namespace

Result<pac::Protector> protector_for(Signing signing, const crypto::PrivateKey& key,
                                     const crypto::Certificate& certificate) {
  if (signing == Signing::modern) {
    return pac::Protector{to_bytes(key.public_key().algorithm()),
                          [key](ByteView body) { return key.sign(body); }, certificate};
  }
  return pac::Protector{legacy_algorithm(signing),
                        [key](ByteView body) { return crypto::legacy::rsa_md5_sign(key, body); },
                        certificate};
}

Result<pac::Protector> protector_for(Signing signing, ByteView pem) {
  TRY_ASSIGN(certificates, crypto::Certificate::read_all(pem));
  if (signing != Signing::dsa) {
    TRY_ASSIGN(key, crypto::PrivateKey::from_pem(pem));
    return protector_for(signing, key, certificates.front());
  }
  TRY_ASSIGN(key, crypto::DsaKey::from_pem(pem));
  return pac::Protector{legacy_algorithm(signing), [key](ByteView body) { return key.sign(body); },
                        certificates.front()};
}

Result<pac::Signer> signer_for(Signing signing, std::string realm, std::string name,
                               const crypto::Certificate& certificate) {
  if (signing == Signing::modern) return pac::Signer::of(std::move(realm), std::move(name), certificate);
  pac::Signer signer{std::move(realm),          std::move(name),
                     legacy_algorithm(signing), nullptr,
                     certificate.issuer_name(), certificate.serial_number(),
                     certificate.not_after()};
  signer.is_legacy = true;
  signer.subject_name = certificate.subject_name();
  if (signing == Signing::dsa) {
    TRY_ASSIGN(key, crypto::DsaKey::of(certificate));
    signer.verifies = [key](ByteView body, ByteView value) { return key.verify(body, value); };
    return signer;
  }
  TRY_ASSIGN(key, certificate.public_key());
  if (!key.is_rsa()) return fail(cause::bad_certificate, "the certificate's key is not RSA");
  signer.verifies = [key](ByteView body, ByteView value) {
    return crypto::legacy::rsa_md5_verify(key, body, value);
  };
  return signer;
}

pac::Protector sealing_with(const Mechanism& mechanism, ByteView key) {
  const auto sealer = std::make_shared<Sealer>(Sealer::under_long_key(key, mechanism));
  return {der::encode(algorithm_of(mechanism.profile->sealing)),
          [sealer](ByteView body) { return sealer->seal(body); }};
}

pac::Signer sealer_like(pac::Signer signer, const Mechanism& mechanism, ByteView key) {
  const auto sealer = std::make_shared<Sealer>(Sealer::under_long_key(key, mechanism));
  signer.seals = true;
  signer.is_legacy = mechanism.profile->is_legacy();
  signer.algorithm = der::encode(algorithm_of(mechanism.profile->sealing));
  signer.verifies = [sealer](ByteView body, ByteView value) { return sealer->verify(body, {value}); };
  return signer;
}

Result<Bytes> encrypt_for(Signing signing, const crypto::Certificate& recipient, ByteView plaintext) {
  TRY_ASSIGN(key, recipient.public_key());
  return signing == Signing::modern ? crypto::rsa_oaep_encrypt(key, plaintext)
                                    : crypto::legacy::rsa_encrypt(key, plaintext);
}

}  // namespace sesame::ecma
