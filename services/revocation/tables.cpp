#include "services/revocation/tables.hpp"

#include <set>

#include "libbase/causes/login.hpp"
#include "libbase/crypto/digest.hpp"
#include "services/store/lookup.hpp"

namespace sesame::store {
namespace {

// A PVF forgets a trust's key blocks when this stamp changes. The stamp covers every key version, as retiring
// a key does not change the newest one. It also covers the account's id, as a trust that is created again
// starts from version 1.
std::int64_t key_stamp_of(const Account& trust, const std::vector<SealedKey>& keys) {
  std::set<std::uint32_t> versions;
  for (const SealedKey& key : keys) versions.insert(key.version);
  Bytes input;
  append_big_endian(input, static_cast<std::uint64_t>(trust.id));
  for (const std::uint32_t version : versions) append_big_endian(input, version);
  const crypto::Sha256 hash = crypto::sha256({input});
  return static_cast<std::int64_t>(ByteCursor(hash).big_endian<std::uint64_t>() >> 1U);
}

}  // namespace

rpc::TrustedDomain trusted_domain_entry(rpc::Bundle bundle, Profile profile, std::int64_t key_stamp) {
  return {std::move(bundle),
          {std::move(profile.names), std::move(profile.groups), std::move(profile.roles)},
          key_stamp};
}

Result<rpc::TrustedDomain> trusted_domain(Store& store, const std::string& realm, const std::string& other,
                                          Direction direction) {
  const bool is_incoming = direction == Direction::incoming;
  TRY_ASSIGN(account,
             store.account(is_incoming ? trust_name(other, realm, realm) : trust_name(realm, other, realm)));
  TRY_ASSIGN(record, store.record(kBundleTable, other));
  if (!account || account->is_disabled || !record) {
    return fail(cause::untrusted_domain, realm, " has no ", is_incoming ? "incoming" : "outgoing",
                " trust with ", quote(other), account && !record ? " that has a bundle" : "");
  }
  TRY_ASSIGN(bundle, der::decode_versioned<rpc::Bundle>(*record).with_cause(cause::internal));
  TRY_ASSIGN(profile, store.profile(*account));
  TRY_ASSIGN(keys, store.keys(*account));
  return trusted_domain_entry(std::move(bundle), std::move(profile), key_stamp_of(*account, keys));
}

Result<std::vector<rpc::TrustedDomain>> trusted_domains(Store& store, const std::string& realm,
                                                        Direction direction) {
  TRY_ASSIGN(records, store.records(kBundleTable));
  std::vector<rpc::TrustedDomain> domains;
  for (const Record& record : records) {
    auto domain = trusted_domain(store, realm, record.name, direction);
    if (domain.failed_with(cause::untrusted_domain)) continue;
    TRY(domain);
    domains.push_back(std::move(*domain));
  }
  return domains;
}

Result<std::optional<std::string>> realm_of_host(Store& store, const std::string& realm,
                                                 std::string_view host) {
  const std::string dotted = cat(".", ascii_lower(host));
  std::optional<std::string> best;
  std::size_t best_length = 0;
  TRY_ASSIGN(trusts, store.trusts());
  for (const Account& account : trusts) {
    TRY_ASSIGN(name, krb::Principal::parse(account.name, realm));
    if (account.is_disabled || name.realm != realm) continue;
    TRY_ASSIGN(profile, store.profile(account));
    profile.hosts.push_back(ascii_lower(name.components.back()));
    for (const std::string& domain : profile.hosts) {
      if (domain.size() <= best_length || !dotted.ends_with(cat(".", domain))) continue;
      best = name.components.back();
      best_length = domain.size();
    }
  }
  // A host of our own realm is not referred to a realm whose name is only a parent domain of ours.
  if (const std::string own = ascii_lower(realm); dotted.ends_with(cat(".", own)) && own.size() > best_length)
    return std::nullopt;
  if (best) return best;

  TRY_ASSIGN(domains, trusted_domains(store, realm, Direction::outgoing));
  for (const rpc::TrustedDomain& domain : domains) {
    if (std::ranges::count(domain.bundle.hosts, dotted.substr(1)) > 0) return domain.bundle.realm;
  }
  return std::nullopt;
}

Result<ecma::DomainTrust> trust_in(Store& store, const Settings& settings, const std::string& domain,
                                   Direction direction) {
  if (domain == settings.realm) {
    TRY_ASSIGN(authority, crypto::Certificate::load(settings.authority));
    TRY_ASSIGN(crl, store.record(kCertificateTable, kCrlRecord));
    return ecma::DomainTrust(domain, authority).with_crl(crl.value_or(Bytes()));
  }
  TRY_ASSIGN(trusted, trusted_domain(store, settings.realm, domain, direction));
  TRY_ASSIGN(authority, crypto::Certificate::from_der(trusted.bundle.authority));
  return ecma::DomainTrust(domain, authority);
}

Result<std::vector<pac::Signer>> own_pac_signers(Store& store, const Settings& settings, Instant now) {
  TRY_ASSIGN(trust, trust_in(store, settings, settings.realm, Direction::incoming));
  TRY_ASSIGN(records, store.records(kSignerTable));
  std::vector<pac::Signer> signers;
  for (const Record& record : records) {
    const auto certified = trust.check(record.contents, ecma::Part::pas, crypto::KeyUsage::signing, now);
    if (!certified) continue;
    if (auto signer = pac::Signer::of(settings.realm, certified->name.text(), certified->certificate))
      signers.push_back(std::move(*signer));
  }
  return signers;
}

}  // namespace sesame::store
