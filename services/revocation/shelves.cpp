#include "services/revocation/shelves.hpp"

#include "services/store/lookup.hpp"

namespace sesame::store {

Result<rpc::TrustedDomain> trusted_domain(Store& store, const std::string& realm, const std::string& other,
                                          Direction direction) {
  const bool is_incoming = direction == Direction::incoming;
  TRY_ASSIGN(account,
             store.account(is_incoming ? trust_name(other, realm, realm) : trust_name(realm, other, realm)));
  TRY_ASSIGN(record, store.record(kBundleShelf, other));
  if (!account || account->is_disabled || !record) {
    return fail(Cause::untrusted_domain, realm, " has no ", is_incoming ? "incoming" : "outgoing",
                " trust with ", quote(other), account && !record ? " that has a bundle" : "");
  }
  TRY_ASSIGN(bundle, der::decode_versioned<rpc::Bundle>(*record).blaming(Cause::internal));
  TRY_ASSIGN(profile, store.profile(*account));
  return rpc::TrustedDomain{std::move(bundle),
                            {std::move(profile.names), std::move(profile.groups), std::move(profile.roles)}};
}

Result<std::vector<rpc::TrustedDomain>> trusted_domains(Store& store, const std::string& realm,
                                                        Direction direction) {
  TRY_ASSIGN(records, store.records(kBundleShelf));
  std::vector<rpc::TrustedDomain> domains;
  for (const Record& record : records) {
    auto domain = trusted_domain(store, realm, record.name, direction);
    if (domain.failed_with(Cause::untrusted_domain)) continue;
    TRY(domain);
    domains.push_back(std::move(*domain));
  }
  return domains;
}

}  // namespace sesame::store
