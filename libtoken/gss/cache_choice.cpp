#include "libtoken/gss/cache_choice.hpp"

#include "libtoken/ccache/collection.hpp"
#include "libtoken/gss/mechanisms.hpp"

namespace sesame::gss {
namespace {

// A credential that the program has given attributes or controls stays with the login that they were set for.
bool still_follows_target(const Credential& credential) {
  return credential.follows_target && *credential.follows_target && !credential.initiator.choice &&
         !credential.initiator.is_compounded;
}

// Returns an initiator for a primary cache that is absent or holds an expired login, if its collection has
// some other login. A cache that cannot be read, or whose delegation has expired, gives way to nobody.
std::optional<client::Initiator> primary_beside_other_logins() {
  const std::shared_ptr<client::Cache> primary = default_cache().value_or(nullptr);
  if (!primary || !primary->collection()) return std::nullopt;
  const auto caches = client::caches_beside(primary);
  if (!caches || caches->empty() || caches->back().cache == primary) return std::nullopt;
  if (auto held = client::Initiator::in(primary)) return std::move(*held);
  if (primary->exists().value_or(true)) return std::nullopt;
  return client::Initiator{.cache = primary};
}

// Only a login of this host's domain can get a PAC. It reaches other domains through their trusts.
Result<std::optional<Credential>> other_login_for(const Credential& by_default, const krb::Principal& target,
                                                  const ClientSettings& settings) {
  if (!still_follows_target(by_default)) return std::nullopt;
  const Mechanism& mechanism = *by_default.mechanism;
  const std::shared_ptr<client::Cache>& primary = by_default.initiator.cache;
  const std::optional<krb::Principal> owner = by_default.owner();
  const std::string& realm = mechanism.with_pacs != nullptr ? settings.realm : target.realm;
  TRY_ASSIGN(wanted, client::choose_client(primary, owner, target, realm, settings.realm));
  if (!wanted || wanted == owner) return std::nullopt;
  const Name name{&mechanism, std::move(*wanted)};
  TRY_ASSIGN(chosen, acquire_domain_credential({&mechanism, &name})
                         .within("the login chosen for ", quote(target.text()), " is ", quote(name.text())));
  return std::optional(std::move(chosen));
}

}  // namespace

Result<std::shared_ptr<client::Cache>> cache_for_name(Result<std::shared_ptr<client::Cache>> primary,
                                                      const Name* name) {
  if (!primary || name == nullptr) return primary;
  return client::cache_for_other_login(*primary, name->principal);
}

Result<> set_initiator(Credential& credential, const CredentialRequest& request,
                       Result<client::Initiator> found) {
  const bool is_default = request.name == nullptr && !request.cache_name && !request.password &&
                          !request.mechanism->needs_certificate();
  if (!found && is_default) {
    if (auto primary = primary_beside_other_logins()) found = std::move(*primary);
  }
  TRY(found);
  credential.initiator = std::move(*found);
  // A stored delegation has no cache here and so never gives way, or a delegate could connect as itself.
  const std::shared_ptr<client::Cache>& cache = credential.initiator.cache;
  if (is_default && cache && cache->collection())
    credential.follows_target = std::make_shared<std::atomic<bool>>(true);
  return {};
}

Result<std::optional<Credential>> credential_for_target(const Mechanism& mechanism, const Credential* given,
                                                        const krb::Principal& target,
                                                        const ClientSettings& settings) {
  if (given != nullptr) return other_login_for(*given, target, settings);
  TRY_ASSIGN(by_default, Credential::by_default(mechanism));
  TRY_ASSIGN(chosen, other_login_for(by_default, target, settings));
  if (!chosen) chosen = std::move(by_default);
  TRY(check_default_allowed(*chosen));
  return std::move(chosen);
}

Result<> store_credential(const Credential& credential, const std::shared_ptr<client::Cache>& named,
                          bool may_overwrite, bool makes_primary) {
  const std::optional<krb::Principal> owner = credential.owner();
  TRY_ASSIGN(destination, owner ? client::cache_for_other_login(named, *owner) : named);
  if (!may_overwrite && destination->read())
    return fail(cause::already_exists, "the credential cache is in use");
  TRY(credential.store_in(*destination));
  return makes_primary ? destination->make_primary() : Result<>();
}

}  // namespace sesame::gss
