// The two methods that encrypt the time under the long-term key.
#include "libbase/causes/login.hpp"
#include "libtoken/client/preauth_method.hpp"
#include "libtoken/kerberos/fast_messages.hpp"

namespace sesame::client {
namespace {

Bytes sealed_time(const krb::Key& key, krb::Usage usage, Instant time) {
  return der::encode(krb::seal(key, usage, krb::EncryptedTimestamp{time, microseconds_of(time)}));
}

class TimestampMethod : public PreauthMethod {
 public:
  Result<krb::PaData> next(const PreauthState& state) override {
    TRY_ASSIGN(key, state.long_term_key());
    key_ = std::move(key);
    return proof(state, *key_);
  }

  Result<krb::Key> reply_key(const PreauthState& state, const krb::MethodData& padata,
                             std::int32_t enctype) override {
    TRY(check_kdc(state, padata, key_.value()));
    if (key_.value().type().number == enctype) return key_.value().copy();
    return long_term_reply_key(*state.request.keys, padata, enctype);
  }

 private:
  virtual krb::PaData proof(const PreauthState& state, const krb::Key& key) const {
    return {krb::kPaEncTimestamp, sealed_time(key, krb::Usage::encrypted_timestamp, state.kdc_time())};
  }

  virtual Result<> check_kdc(const PreauthState& /*state*/, const krb::MethodData& /*padata*/,
                             const krb::Key& /*key*/) const {
    return {};
  }

  std::optional<krb::Key> key_;
};

class EncryptedChallengeMethod final : public TimestampMethod {
  krb::PaData proof(const PreauthState& state, const krb::Key& key) const override {
    const krb::Key ours = state.armor_key->combined(key, "clientchallengearmor", "challengelongterm");
    return {krb::kPaEncryptedChallenge, sealed_time(ours, krb::Usage::client_challenge, state.kdc_time())};
  }

  // The armor key is new, so the time in the KDC's challenge need not be checked.
  Result<> check_kdc(const PreauthState& state, const krb::MethodData& padata,
                     const krb::Key& key) const override {
    const krb::PaData* challenge = krb::find_padata(padata, krb::kPaEncryptedChallenge);
    if (challenge == nullptr) return fail(cause::bad_armor, "the KDC has not shown that it knows the key");
    TRY_ASSIGN(encrypted, der::decode<krb::EncryptedData>(challenge->value));
    const krb::Key theirs = state.armor_key->combined(key, "kdcchallengearmor", "challengelongterm");
    TRY(krb::unseal<krb::EncryptedTimestamp>(theirs, krb::Usage::kdc_challenge, encrypted)
            .within("the KDC has not shown that it knows the key")
            .with_cause(cause::bad_armor));
    return {};
  }
};

}  // namespace

Result<krb::Key> PreauthState::long_term_key() const {
  if (!etype_info) return fail(cause::malformed, "the KDC does not say which key it expects");
  return request.keys->key_described(*etype_info);
}

Result<krb::Key> long_term_reply_key(const KeySource& keys, const krb::MethodData& padata,
                                     std::int32_t enctype) {
  const krb::PaData* described = krb::find_padata(padata, krb::kPaEtypeInfo2);
  return described != nullptr ? keys.key_described(*described) : keys.key_among({{enctype}});
}

std::unique_ptr<PreauthMethod> start_timestamp() {
  return std::make_unique<TimestampMethod>();
}

std::unique_ptr<PreauthMethod> start_encrypted_challenge() {
  return std::make_unique<EncryptedChallengeMethod>();
}

}  // namespace sesame::client
