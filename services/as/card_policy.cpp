#include "services/as/card_policy.hpp"

#include "libtoken/kerberos/pkinit_messages.hpp"

namespace sesame::as {

Result<CardPolicy> read_card_policy(kdc::Realm& realm, const kdc::Exchange& exchange,
                                    const store::Account& account, const store::LoginState& state) {
  CardPolicy policy;
  const bool is_pkinit = exchange.padata(krb::kPaPkinitRequest) != nullptr;
  if (!is_pkinit && exchange.padata(krb::kPaEncTimestamp) != nullptr) return policy;
  TRY_ASSIGN(has_authorities, cards::has_authorities(*realm.store));
  policy.is_offered = has_authorities && account.kind == store::Kind::user;
  if (is_pkinit && has_authorities) {
    TRY_ASSIGN(authorities, cards::kAuthorities.all(*realm.store));
    policy.authorities = std::move(authorities);
  }
  const bool has_certificate = policy.is_offered || !state.certificates.empty();
  if (is_pkinit || (has_certificate && exchange.padata(krb::kPaAsFreshness) != nullptr)) {
    TRY_ASSIGN(keys, realm.keys_of(krb::Principal::password_service(realm.settings.realm)));
    policy.freshness_keys = std::move(keys);
  }
  return policy;
}

}  // namespace sesame::as
