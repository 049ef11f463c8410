#include "services/as/preauthentication.hpp"

namespace sesame::as {
namespace {

const krb::LongTermKey* current_key(const krb::KeySet& keys, std::int32_t enctype) {
  const auto found = std::ranges::find_if(keys, [&](const krb::LongTermKey& held) {
    return held.version == keys.front().version && held.key.type().number == enctype;
  });
  return found == keys.end() ? nullptr : &*found;
}

// §5.2.7.2
Result<const krb::LongTermKey*> check_timestamp(ByteView proof, const Claim& claim) {
  TRY_ASSIGN(encrypted, der::decode<krb::EncryptedData>(proof));
  const krb::LongTermKey* key = current_key(claim.keys, encrypted.enctype);
  if (key == nullptr) {
    return fail(Cause::no_common_enctype, "the account has no key for ",
                krb::enctype_name(encrypted.enctype));
  }
  const auto stamp =
      krb::unseal<krb::EncryptedTimestamp>(key->key, krb::Usage::encrypted_timestamp, encrypted);
  if (!stamp) return fail(Cause::wrong_password, "wrong password or key for ", quote(claim.client.text()));
  TRY(claim.clock.check((*stamp)->time));
  return key;
}

struct Method {
  std::int32_t type;
  Result<const krb::LongTermKey*> (*check)(ByteView proof, const Claim&);
};

constexpr std::array kMethods{Method{krb::kPaEncTimestamp, check_timestamp}};

}  // namespace

Result<const krb::LongTermKey*> preauthenticate(const Claim& claim) {
  for (const Method& method : kMethods) {
    if (const krb::PaData* proof = krb::find_padata(claim.request.padata, method.type)) {
      return method.check(proof->value, claim);
    }
  }
  return fail(Cause::preauth_required);
}

Result<Bytes> challenge(const Claim& claim) {
  for (const std::int32_t enctype : claim.request.body->enctypes) {
    const krb::LongTermKey* key = current_key(claim.keys, enctype);
    if (key == nullptr) continue;
    krb::MethodData methods{describe_key(*key)};
    for (const Method& method : kMethods) methods.push_back({method.type});
    return der::encode(methods);
  }
  return fail(Cause::no_common_enctype, "the client offers no encryption type that ",
              quote(claim.client.text()), " has a key for; only AES is supported");
}

krb::PaData describe_key(const krb::LongTermKey& key) {
  krb::EnctypeInfo info{key.key.type().number};
  if (key.iterations != 0) info.salt = key.salt;
  if (key.iterations != 0 && key.iterations != key.key.type().default_iterations) {
    append_big_endian(info.parameters.emplace(), key.iterations);
  }
  return {krb::kPaEtypeInfo2, der::encode(std::vector{info})};
}

}  // namespace sesame::as
