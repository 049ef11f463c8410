#include "services/admin/cards/card_lists.hpp"

#include "libbase/causes/login.hpp"

namespace sesame::admin {
namespace {

// OpenLDAP takes requests of 4 MiB by default, and each entry takes eight bytes.
constexpr std::size_t kMaxCardListEntries = 350'000;
constexpr Seconds kAuthorityExpiryWarning = std::chrono::days(30);

// Every authority that any entry lists, by the name of its list's record.
using CardIssuers = std::multimap<std::string, crypto::Certificate>;

Result<CardIssuers> card_issuers(store::Store& store) {
  TRY_ASSIGN(entries, cards::kAuthorities.all(store));
  CardIssuers issuers;
  for (const auto& [name, entry] : entries) {
    TRY_ASSIGN(certificates, entry.parsed());
    for (const crypto::Certificate& each : certificates) issuers.emplace(cards::list_key(each), each);
  }
  return issuers;
}

Result<> check_list_is_usable(const crypto::Crl& crl, const cards::RevocationList& list,
                              const AdminSession& session) {
  if (!crl.is_complete()) {
    return fail(cause::unsupported,
                "it is a delta CRL or covers only some certificates; give the complete one");
  }
  if (list.this_update > session.now() + session.settings().clock_skew) {
    return fail(cause::bad_certificate, "it is dated ", format_time(list.this_update),
                ", which is in the future; check the clocks");
  }
  if (list.size() > kMaxCardListEntries)
    return fail(cause::limit_exceeded, "it has more than ", kMaxCardListEntries, " entries");
  return {};
}

std::string summary_of_list(const cards::RevocationList& list) {
  return cat(list.number ? cat("number ", *list.number, " of ") : "", format_time(list.this_update),
             ", with ", list.size(), " revoked");
}

Result<ImportedList> import_card_list(AdminSession& session, store::Store& store, const CardIssuers& issuers,
                                      const crypto::Crl& crl) {
  const auto signer =
      std::ranges::find_if(issuers, [&](const auto& each) { return crl.is_signed_by(each.second); });
  if (signer == issuers.end()) {
    return fail(cause::bad_signature, "the CRL of ", format_time(crl.this_update()),
                " is not signed by any authority of [card_authorities]; list its issuer there, and apply");
  }
  const std::string issuer = printable(signer->second.subject_text());
  cards::RevocationList list = cards::RevocationList::of(crl);
  TRY(check_list_is_usable(crl, list, session).within("cannot use the CRL of ", quote(issuer)));
  TRY_ASSIGN(held, cards::kRevocationLists.find(store, signer->first));
  if (held && !list.is_newer_than(*held)) return ImportedList{issuer, false, std::move(*held)};
  TRY(cards::kRevocationLists.put(store, signer->first, list));
  TRY(session.note(
      {.kind = "card CRL",
       .subject = issuer,
       .note = history::Note{"list", held ? summary_of_list(*held) : "", summary_of_list(list)}}));
  return ImportedList{issuer, true, std::move(list)};
}

// A list is reported in the last fifth of its life, by when its issuer has usually published the next.
void judge_issuer(const IssuerState& state, const cards::Authority& entry, Instant now, CardStatus& status) {
  const std::string whose = cat(quote(state.issuer), " in the card authority ", quote(state.entry));
  if (now + kAuthorityExpiryWarning >= state.expires) {
    status.warnings.push_back(cat("the certificate of ", whose,
                                  now >= state.expires ? " expired" : " expires", " at ",
                                  format_time(state.expires)));
  }
  if (now >= state.expires) return;
  constexpr std::string_view kRemedy = "; give the newest to `sesamectl card crl`";
  if (!state.list) {
    if (entry.requires_crl) status.problems.push_back(cat("there is no CRL of ", whose, kRemedy));
    return;
  }
  const Instant due = state.list->next_update;
  if (now < due - (due - state.list->this_update) / 5) return;
  const bool refuses = entry.requires_crl && now > due + Seconds(entry.crl_grace);
  (refuses ? status.problems : status.warnings)
      .push_back(
          cat("the CRL of ", whose, now > due ? " went" : " goes", " stale at ", format_time(due), kRemedy));
}

}  // namespace

Result<std::vector<ImportedList>> import_card_lists(AdminSession& session,
                                                    const std::vector<crypto::Crl>& lists) {
  TRY_ASSIGN(opened, session.store_for_action("card crl"));
  return opened->atomically(store::Access::write, [&]() -> Result<std::vector<ImportedList>> {
    TRY_ASSIGN(issuers, card_issuers(*opened));
    std::vector<ImportedList> imported;
    for (const crypto::Crl& crl : lists) {
      TRY_ASSIGN(one, import_card_list(session, *opened, issuers, crl));
      imported.push_back(std::move(one));
    }
    return imported;
  });
}

Result<CardStatus> card_status(AdminSession& session) {
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  return opened->atomically(store::Access::read, [&]() -> Result<CardStatus> {
    TRY_ASSIGN(entries, cards::kAuthorities.all(*opened));
    CardStatus status;
    for (const auto& [name, entry] : entries) {
      TRY_ASSIGN(certificates, entry.parsed());
      for (const crypto::Certificate& each : certificates) {
        TRY_ASSIGN(list, cards::kRevocationLists.find(*opened, cards::list_key(each)));
        status.issuers.push_back({name, printable(each.subject_text()), each.not_after(), std::move(list)});
        judge_issuer(status.issuers.back(), entry, session.now(), status);
      }
    }
    return status;
  });
}

}  // namespace sesame::admin
