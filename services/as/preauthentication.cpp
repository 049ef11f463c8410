#include "services/as/preauthentication.hpp"

#include "libbase/causes/login.hpp"
#include "libtoken/kerberos/otp_messages.hpp"
#include "libtoken/kerberos/pkinit_messages.hpp"
#include "libtoken/kerberos/usable_enctypes.hpp"
#include "libtoken/spake/messages.hpp"
#include "services/as/allowed_methods.hpp"
#include "services/as/freshness.hpp"
#include "services/as/one_time_code.hpp"
#include "services/as/pkinit.hpp"
#include "services/as/spake.hpp"

namespace sesame::as {
namespace {

using krb::Usage;

const krb::LongTermKey* key_of_type(const krb::KeySet& keys, std::int32_t enctype) {
  const auto found =
      std::ranges::find(keys, enctype, [](const krb::LongTermKey& held) { return held.key.type().number; });
  return found == keys.end() ? nullptr : &*found;
}

Result<Proof> proof_by(const krb::LongTermKey& key, const krb::EncryptedTimestamp& stamp,
                       const PreauthContext& preauth) {
  TRY(preauth.exchange.clock().check(stamp.time));
  return Proof{key.key.copy(), {describe_key(key)}, stamp.time};
}

// §5.2.7.2. While a service's keys are being replaced, its keytab's newest may be any version that is still
// held.
Result<Proof> check_timestamp(ByteView proof, const PreauthContext& preauth) {
  TRY_ASSIGN(encrypted, der::decode<krb::EncryptedData>(proof));
  if (key_of_type(preauth.parties.keys, encrypted.enctype) == nullptr) {
    return fail(cause::no_common_enctype, "the account has no key for ", krb::enctype_name(encrypted.enctype),
                krb::withheld_enctypes_note());
  }
  for (const krb::LongTermKey& key : preauth.parties.keys) {
    const auto stamp = krb::unseal<krb::EncryptedTimestamp>(key.key, Usage::encrypted_timestamp, encrypted);
    if (stamp) return proof_by(key, stamp->value, preauth);
  }
  return wrong_password(preauth);
}

// RFC 6113 §5.4.6. Nothing says which of her keys the client used, so each is tried.
Result<Proof> check_challenge(ByteView proof, const PreauthContext& preauth) {
  const krb::Key* armor = preauth.exchange.armor_key();
  if (armor == nullptr) return fail(cause::bad_armor, "an encrypted challenge needs FAST armor");
  TRY_ASSIGN(encrypted, der::decode<krb::EncryptedData>(proof));
  for (const krb::LongTermKey& key : preauth.parties.keys) {
    const auto stamp = krb::unseal<krb::EncryptedTimestamp>(
        armor->combined(key.key, "clientchallengearmor", "challengelongterm"), Usage::client_challenge,
        encrypted);
    if (!stamp) continue;
    TRY_ASSIGN(proved, proof_by(key, stamp->value, preauth));
    const Instant now = preauth.exchange.clock().now;
    const krb::EncryptedData ours =
        krb::seal(armor->combined(key.key, "kdcchallengearmor", "challengelongterm"), Usage::kdc_challenge,
                  krb::EncryptedTimestamp{now, microseconds_of(now)});
    proved.padata.push_back({krb::kPaEncryptedChallenge, der::encode(ours)});
    return proved;
  }
  return wrong_password(preauth);
}

// A SPAKE challenge is made from one key, and a client that has answered it tries nothing else. While a
// service's keys are being replaced its keytab may have any of them, so SPAKE is then offered last.
bool has_several_key_versions(const PreauthContext& preauth) {
  const krb::KeySet& keys = preauth.parties.keys;
  return std::ranges::any_of(keys,
                             [&](const krb::LongTermKey& key) { return key.version != keys[0].version; });
}

// The methods are listed in the order in which they are offered, and MIT's client takes the first that it
// can.
constexpr std::array kMethods{
    Method{krb::kPaPkinitRequest, "pkinit", is_pkinit_offered, check_pkinit, false},
    Method{.type = krb::kPaOtpRequest,
           .name = "otp",
           .is_offered = is_code_offered,
           .guesses_key = true,
           .offer = offer_code,
           .check_on_pool = check_code},
    Method{spake::kPaSpake, "spake",
           [](const PreauthContext& preauth) {
             return !preauth.parties.keys.empty() && !has_several_key_versions(preauth);
           },
           check_spake, true, is_spake_support},
    Method{krb::kPaEncryptedChallenge, "encrypted-challenge",
           [](const PreauthContext& preauth) {
             return !preauth.parties.keys.empty() && preauth.exchange.armor_key() != nullptr;
           },
           check_challenge, true},
    Method{krb::kPaEncTimestamp, "timestamp",
           [](const PreauthContext& preauth) {
             return !preauth.parties.keys.empty() && preauth.exchange.armor_key() == nullptr;
           },
           check_timestamp, true},
    Method{spake::kPaSpake, "spake", has_several_key_versions, check_spake, true, is_spake_support},
};

}  // namespace

const Method* method_in(const kdc::Exchange& exchange) {
  const auto* found = std::ranges::find_if(
      kMethods, [&](const Method& method) { return exchange.padata(method.type) != nullptr; });
  return found == kMethods.end() ? nullptr : found;
}

void note_method(const kdc::Exchange& exchange, telemetry::AuditRecord& audit_record) {
  const Method* method = method_in(exchange);
  if (method != nullptr && !method->is_first_step(exchange.padata(method->type)->value))
    audit_record.note("method", method->name);
}

Result<> challenge(const PreauthContext& preauth) {
  if (std::ranges::none_of(kMethods, [&](const Method& method) { return method.is_offered(preauth); })) {
    return fail(cause::no_password, quote(preauth.parties.client.text()),
                " has no password yet; `sesamectl passwd` sets one");
  }
  TRY(check_one_is_allowed(kMethods, preauth));
  if (!preauth.parties.keys.empty()) {
    TRY_ASSIGN(key, preferred_key(preauth));
    preauth.exchange.hint(describe_key(*key));
  }
  for (const Method& method : kMethods) {
    if (!method.is_offered(preauth) || !is_allowed(method, preauth) ||
        !meets_second_factor(method, preauth.parties))
      continue;
    if (method.offer != nullptr) {
      TRY(method.offer(preauth));
    } else {
      preauth.exchange.hint({method.type});
    }
  }
  if (preauth.parties.is_anonymous()) preauth.exchange.hint({krb::kPaKeyContribution});  // RFC 8062 §4.1.1
  offer_freshness(preauth);
  preauth.exchange.hint({krb::kPaFast});
  return {};
}

Result<const krb::LongTermKey*> preferred_key(const PreauthContext& preauth) {
  for (const std::int32_t enctype : preauth.exchange.body()->enctypes) {
    const krb::LongTermKey* key = key_of_type(preauth.parties.keys, enctype);
    if (key != nullptr) return key;
  }
  return fail(cause::no_common_enctype, "the client offers no encryption type that ",
              quote(preauth.parties.client.text()), " has a key for; only AES is supported",
              krb::withheld_enctypes_note());
}

krb::PaData describe_key(const krb::LongTermKey& key) {
  krb::EnctypeInfo info{key.key.type().number};
  if (key.iterations != 0) info.salt = key.salt;
  if (key.iterations != 0 && key.iterations != key.key.type().default_iterations) {
    append_big_endian(info.parameters.emplace(), key.iterations);
  }
  return {krb::kPaEtypeInfo2, der::encode(std::vector{info})};
}

Failure wrong_password(const PreauthContext& preauth) {
  return fail(cause::wrong_password, "wrong password or key for ", quote(preauth.parties.client.text()));
}

}  // namespace sesame::as
