#include "services/cards/admission.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/crypto/directory_name.hpp"
#include "libpac/rules.hpp"
#include "services/cards/mapping.hpp"
#include "services/cards/name_holders.hpp"
#include "services/cards/revocation_lists.hpp"
#include "services/rights/administrators.hpp"

namespace sesame::cards {
namespace {

using crypto::Certificate;

bool has_listed_purpose(const Certificate& certificate, const Authority& authority) {
  return std::ranges::any_of(authority.purposes, [&](const std::string& purpose) {
    const auto* named = std::ranges::find(kPurposes, purpose, &decltype(kPurposes)::value_type::first);
    return certificate.has_purpose(std::string(named == kPurposes.end() ? purpose : named->second).c_str());
  });
}

Result<crypto::CertificationPath> verify_for(const Authority& authority,
                                             const std::vector<Certificate>& listed,
                                             const Certificate& certificate, Instant now) {
  std::vector<Certificate> anchors;
  std::vector<Certificate> intermediates;
  for (const Certificate& each : listed) (is_anchor(each, listed) ? anchors : intermediates).push_back(each);
  TRY_ASSIGN(path, crypto::Trust(std::move(anchors))
                       .check(certificate, intermediates, crypto::KeyUsage::signing, now)
                       .with_cause(cause::bad_certificate));
  if (certificate.is_authority())
    return fail(cause::bad_certificate, "an authority's certificate logs nobody in");
  if (!has_listed_purpose(certificate, authority)) {
    return fail(cause::bad_certificate,
                "the certificate is not for logging in; it needs the extended key usage ",
                join(authority.purposes, " or "));
  }
  if (!is_under_base(certificate, authority)) {
    return fail(cause::bad_certificate, "the certificate's subject is not under ",
                quote(authority.subject_base));
  }
  return path;
}

// An address names an account with its domain or without, and the earlier holder may have had either form.
std::string other_spelling(const std::string& name, const Authority& authority) {
  if (authority.source() != NameSource::upn && authority.source() != NameSource::email) return name;
  const std::string suffix = krb::Principal{{cat("@", ascii_lower(authority.domain))}, ""}.name();
  return ascii_lower(name).ends_with(suffix) ? name.substr(0, name.size() - suffix.size()) : name + suffix;
}

// A certificate bears no account id, so its date is all that tells two holders of one name apart.
Result<> check_issued_to_holder(store::Store& store, const Certificate& certificate,
                                const NamedAccount& named, const Authority& authority) {
  for (const std::string& name : {named.name, other_spelling(named.name, authority), named.account.name}) {
    TRY_ASSIGN(since, name_held_since(store, name, named.account.id));
    if (since && certificate.not_before() <= *since) {
      return fail(cause::wrong_certificate, "the name ", quote(name), " was another account's until ",
                  format_time(*since), "; it takes a certificate that is valid only from after that");
    }
  }
  return {};
}

Result<> check_may_vouch(store::Store& store, const Issuer& issuer, const Attempt& attempt) {
  const store::Account& account = attempt.account;
  if (account.kind != store::Kind::user)
    return fail(cause::wrong_certificate, quote(account.name), " is a service, and only users have cards");
  TRY_ASSIGN(profile, store.profile(account));
  TRY_ASSIGN(holder, rights::Holder::of(store, account, profile, attempt.look_up, attempt.now));
  const Authority& authority = issuer.authority;
  const auto matches = [&](const std::string& pattern) {
    return pac::matches_pattern(pattern, account.name);
  };
  const auto has = [&](const std::string& group) { return holder.own_groups.contains(group); };
  if (std::ranges::none_of(authority.users, matches) && std::ranges::none_of(authority.groups, has)) {
    return fail(cause::wrong_certificate, "the card authority ", quote(issuer.name), " may not vouch for ",
                quote(account.name));
  }
  TRY_ASSIGN(is_barred, authority.admits_administrators ? false : rights::is_protected(store, holder));
  if (is_barred) {
    return fail(cause::wrong_certificate, quote(account.name), " administers or approves, and the card ",
                "authority ", quote(issuer.name), " does not have `administrators = true`");
  }
  return {};
}

Result<> check_names_one_account(store::Store& store, const Card& card) {
  TRY_ASSIGN(accounts, accounts_of(store, card));
  if (accounts.size() > 1) {
    return fail(cause::wrong_certificate, "the certificate names ", accounts.size(),
                " accounts, and its card authority does not have `several_accounts = true`");
  }
  return {};
}

Result<Admission> admit_by(store::Store& store, const Card& card, const Issuer& issuer,
                           const NamedAccount& named, const Attempt& attempt) {
  const Authority& authority = issuer.authority;
  TRY(check_not_revoked(store, issuer.path, authority, attempt.now));
  TRY(check_may_vouch(store, issuer, attempt));
  if (!authority.admits_several_accounts) TRY(check_names_one_account(store, card));
  if (!authority.admits_earlier_certificates)
    TRY(check_issued_to_holder(store, card.certificate, named, authority));
  if (authority.requires_freshness && !attempt.is_fresh) {  // RFC 8070 §2.4
    return fail(cause::bad_cookie, "the card authority ", quote(issuer.name),
                " requires a freshness token (RFC 8070), and the client sent none");
  }
  const Instant limit =
      authority.login_lifetime > 0 ? attempt.now + Seconds(authority.login_lifetime) : Instant::max();
  return Admission{issuer.name, std::min(whole_seconds(limit), issuer.path.not_after())};
}

}  // namespace

Result<Card> verify_card(const Authorities& authorities, const Certificate& certificate, Instant now) {
  Card card{certificate};
  Result<Card> refusal = fail(cause::bad_certificate, "the certificate comes from an unknown authority, ",
                              quote(crypto::name_text(certificate.issuer_name()).value_or("")));
  const auto is_its_issuer = [&](const Certificate& each) {
    return crypto::same_name(each.subject_name(), certificate.issuer_name());
  };
  for (const auto& [name, authority] : authorities) {
    TRY_ASSIGN(listed, authority.parsed());
    if (std::ranges::none_of(listed, is_its_issuer)) continue;
    Result<crypto::CertificationPath> path = verify_for(authority, listed, certificate, now);
    if (path) {
      card.issuers.push_back({name, authority, std::move(*path)});
    } else {
      refusal = Failure(path.error());
    }
  }
  if (card.issuers.empty()) return refusal;
  return card;
}

Result<Admission> admit(store::Store& store, const Card& card, const Attempt& attempt) {
  Result<Admission> outcome =
      fail(cause::wrong_certificate, "the certificate does not name ", quote(attempt.account.name));
  for (const Issuer& issuer : card.issuers) {
    TRY_ASSIGN(accounts, accounts_named(store, card.certificate, issuer.authority));
    for (const NamedAccount& named : accounts) {
      if (named.account.id != attempt.account.id) continue;
      outcome = admit_by(store, card, issuer, named, attempt);
      if (outcome || outcome.failed_with(cause::certificate_revoked)) return outcome;
    }
  }
  return outcome;
}

Result<std::vector<store::Account>> accounts_of(store::Store& store, const Card& card) {
  std::vector<store::Account> accounts;
  for (const Issuer& issuer : card.issuers) {
    TRY_ASSIGN(found, accounts_named(store, card.certificate, issuer.authority));
    for (NamedAccount& named : found) {
      if (std::ranges::count(accounts, named.account.id, &store::Account::id) == 0)
        accounts.push_back(std::move(named.account));
    }
  }
  return accounts;
}

}  // namespace sesame::cards
