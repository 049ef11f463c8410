#include "services/kdc/trust.hpp"

#include "libbase/causes/login.hpp"
#include "libpac/indicators.hpp"

namespace sesame::kdc {
namespace {

struct Neighbour {
  std::string realm;
  store::Profile profile;
};

// The realms for which we issue TGTs.
Result<std::vector<Neighbour>> neighbours_of(Realm& realm) {
  TRY_ASSIGN(trusts, realm.store->trusts());
  std::vector<Neighbour> neighbours;
  for (const store::Account& account : trusts) {
    TRY_ASSIGN(name, krb::Principal::parse(account.name, realm.settings.realm));
    if (account.is_disabled || name.realm != realm.settings.realm) continue;
    TRY_ASSIGN(profile, realm.store->profile(account));
    neighbours.push_back({name.components.back(), std::move(profile)});
  }
  return neighbours;
}

// "EDU,MIT." stands for EDU and MIT.EDU. The rest of the encoding, for X.500 names and for whole ranges of
// realms, can only name what no trust lists.
Result<store::Names> realms_in(const krb::TransitedEncoding& transited) {
  store::Names realms;
  const std::string_view text = text_of(transited.contents);
  if (text.empty()) return realms;
  if (transited.type != krb::TransitedEncoding().type) {
    return fail(cause::untrusted_path, "the ticket's path is in an unknown encoding");
  }
  for (std::size_t start = 0; start <= text.size();) {
    const std::size_t end = std::min(text.find(',', start), text.size());
    std::string realm(text.substr(start, end - start));
    if (realm.ends_with('.') && !realms.empty()) realm += realms.back();
    TRY(check_realm_name(realm).within("the ticket's path").with_cause(cause::untrusted_path));
    realms.push_back(std::move(realm));
    start = end + 1;
  }
  return realms;
}

}  // namespace

Result<std::optional<std::string>> realm_towards(Realm& realm, std::string_view distant) {
  TRY_ASSIGN(neighbours, neighbours_of(realm));
  for (const Neighbour& neighbour : neighbours) {
    if (std::ranges::count(neighbour.profile.transit, distant) > 0) return neighbour.realm;
  }
  return std::nullopt;
}

Result<std::string> check_path(Realm& realm, const Tgt& tgt) {
  const std::string& home = tgt.request.ticket.client().realm;
  if (home == realm.settings.realm) {
    return fail(cause::untrusted_path, "the realm ", quote(tgt.issuer), " cannot speak for a name of ", home);
  }
  TRY_ASSIGN(profile, realm.store->profile(tgt.account));
  const krb::Principal& client = tgt.request.ticket.client();
  if (!profile.names.empty() &&
      (home != tgt.issuer || std::ranges::count(profile.names, client.name()) == 0)) {
    return fail(cause::untrusted_path, "the trust with ", quote(tgt.issuer), " does not list the name ",
                quote(client.text()));
  }
  TRY_ASSIGN(between, realms_in(tgt.request.ticket.part().transited));
  store::Names visited = between;
  visited.push_back(home);
  for (const std::string& each : visited) {
    if (each == tgt.issuer || std::ranges::count(profile.transit, each) > 0) continue;
    return fail(cause::untrusted_path, "the trust with ", quote(tgt.issuer), " does not list ", quote(each),
                " under transit");
  }
  if (home != tgt.issuer && std::ranges::count(between, tgt.issuer) == 0) between.push_back(tgt.issuer);
  return join(between, ",");
}

Result<store::Names> trusted_indicators(Realm& realm, const Tgt& tgt, const rpc::LoginFacts& facts) {
  if (facts.indicators.empty() || facts.asserted_by || tgt.request.ticket.client().realm != tgt.issuer)
    return store::Names();
  TRY_ASSIGN(profile, realm.store->profile(tgt.account));
  return pac::trusted_among(facts.indicators, profile.indicators);
}

Result<> check_chain(Realm& realm, const Tgt& tgt, const rpc::LoginFacts& facts) {
  if (!facts.is_held_by_service()) return {};
  TRY_ASSIGN(profile, realm.store->profile(tgt.account));
  store::Names services = facts.chain;
  if (facts.asserted_by) services.push_back(*facts.asserted_by);
  for (const std::string& text : services) {
    const auto name = krb::Principal::parse(text, "");
    if (name && name->realm == tgt.request.ticket.client().realm &&
        (profile.names.empty() || std::ranges::count(profile.names, name->name()) > 0))
      continue;
    return fail(cause::untrusted_path, "the trust with ", quote(tgt.issuer), " does not let in the delegate ",
                quote(text));
  }
  return {};
}

}  // namespace sesame::kdc
