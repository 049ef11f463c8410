#include "services/admin/cards/card_check.hpp"

#include "libbase/causes/login.hpp"
#include "services/store/lookup.hpp"

namespace sesame::admin {

Result<std::vector<CardVerdict>> check_card(AdminSession& session, const crypto::Certificate& certificate) {
  const Settings& settings = session.settings();
  const Instant now = session.now();
  const store::MembershipLookup look_up = rights::directory_lookup(settings);
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  return opened->atomically(store::Access::read, [&]() -> Result<std::vector<CardVerdict>> {
    TRY_ASSIGN(entries, cards::kAuthorities.all(*opened));
    TRY_ASSIGN(card, cards::verify_card(entries, certificate, now));
    TRY_ASSIGN(accounts, cards::accounts_of(*opened, card));
    if (accounts.empty()) {
      const cards::Issuer& issuer = card.issuers.front();
      return fail(cause::not_found, "the card authority ", quote(issuer.name),
                  " has issued the certificate, but its ", issuer.authority.map, " names no account");
    }
    const auto judge = [&](const store::Account& account) -> Result<cards::Admission> {
      TRY_ASSIGN(name, krb::Principal::parse(account.name, settings.realm));
      TRY(store::find_client(*opened, name, settings.realm, now));
      return cards::admit(*opened, card, {account, look_up, now, true});
    };
    std::vector<CardVerdict> verdicts;
    verdicts.reserve(accounts.size());
    for (const store::Account& account : accounts) verdicts.push_back({account.name, judge(account)});
    return verdicts;
  });
}

}  // namespace sesame::admin
