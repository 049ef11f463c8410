#include "services/as/card_login.hpp"

#include "libbase/causes/login.hpp"
#include "services/as/freshness.hpp"
#include "services/rights/permissions.hpp"

namespace sesame::as {

runtime::awaitable<Result<>> admit_card(const LoginContext& context, const PreauthContext& preauth,
                                        Proof& proof, telemetry::AuditRecord& audit_record) {
  const cards::Card& card = proof.card.value();
  audit_record.note("certificate", to_hex(card.certificate.fingerprint()));
  // This lookup has no cache, so somebody who has just become an administrator is protected at once.
  const store::MembershipLookup look_up = rights::directory_lookup(context.settings);
  const cards::Attempt attempt{preauth.parties.account.value(), look_up, preauth.exchange.clock().now,
                               proof.is_fresh};
  const auto decide = [&](kdc::Realm& realm) {
    return realm.store->with_cached_reads([&] { return cards::admit(*realm.store, card, attempt); },
                                          context.request.received);
  };
  // The directory is on the network, and a CRL can be megabytes long.
  const Result<cards::Admission> admitted = co_await context.realms.run_blocking(context.request, decide);
  if (admitted.failed_with(cause::bad_cookie)) offer_freshness(preauth);  // RFC 8070 §2.4
  CO_TRY(admitted);
  audit_record.note("card_authority", admitted->entry);
  proof.holds_until = admitted->ends;
  co_return Result<>();
}

}  // namespace sesame::as
