#include "services/as/cookie.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(as::Cookie);

namespace sesame::as {
namespace {

Result<Opened<Cookie>> unseal_cookie(ByteView sealed, const krb::KeySet& keys) {
  TRY_ASSIGN(encrypted, der::decode<krb::EncryptedData>(sealed));
  TRY_ASSIGN(key, krb::key_for(keys, encrypted));
  return krb::unseal<Cookie>(*key, krb::Usage::cookie, encrypted);
}

}  // namespace

Result<> send_cookie(const PreauthContext& preauth, std::int32_t method, ByteView state) {
  const Parties& parties = preauth.parties;
  if (!parties.account || parties.cookie_keys.empty())
    return fail(cause::internal, "there is no key for a cookie");
  const Instant now = preauth.exchange.clock().now;
  const Cookie cookie{.method = method,
                      .account_id = parties.account->id,
                      .issued = now,
                      .microseconds = microseconds_of(now),
                      .state = state};
  const krb::LongTermKey& key = parties.cookie_keys.front();
  preauth.exchange.hint(
      {krb::kPaCookie, der::encode(krb::seal(key.key, krb::Usage::cookie, cookie, key.version))});
  return {};
}

Result<Opened<Cookie>> open_cookie(const PreauthContext& preauth, std::int32_t method) {
  const Parties& parties = preauth.parties;
  const krb::PaData* padata = preauth.exchange.padata(krb::kPaCookie);
  if (padata == nullptr) return fail(cause::bad_cookie, "the request has no cookie");
  Result<Opened<Cookie>> opened = unseal_cookie(padata->value, parties.cookie_keys);
  if (!opened) return fail(cause::bad_cookie, "the cookie is not this domain's");
  const Cookie& cookie = opened->value;
  if (cookie.version != 1 || cookie.method != method || !parties.account ||
      cookie.account_id != parties.account->id) {
    return fail(cause::bad_cookie, "the cookie is for another account or method");
  }
  // Another server's clock may be ahead of this one's.
  if (std::chrono::abs(preauth.exchange.clock().now - cookie.issued) > kCookieLifetime) {
    return fail(cause::preauth_expired, "the login took more than ", format_duration(kCookieLifetime),
                "; start again");
  }
  return opened;
}

}  // namespace sesame::as
