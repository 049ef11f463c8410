#include "services/pas/attribute_pull.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libtoken/rpc/attributes.hpp"
#include "services/pas/issuing/entitlement.hpp"
#include "services/revocation/revocations.hpp"
#include "services/store/lookup.hpp"

namespace sesame::pas {
namespace {

// Without this, any PVF could ask about anyone.
Result<rpc::Evidence> evidence_in(const rpc::AttributesRequest& request, const krb::KeySet& own_keys,
                                  const store::Account& service, Instant now) {
  const auto open = [&]() -> Result<rpc::Evidence> {
    TRY_ASSIGN(sealed, der::decode<krb::EncryptedData>(request.evidence.value_or(Bytes())));
    TRY_ASSIGN(key, krb::key_for(own_keys, sealed));
    TRY_ASSIGN(opened, krb::unseal<rpc::Evidence>(*key, krb::Usage::evidence, sealed));
    return opened.value;
  };
  const auto evidence = open();
  if (evidence && evidence->client == request.client && evidence->service == service.name &&
      now < evidence->expires) {
    return *evidence;
  }
  return fail(cause::no_evidence, "nothing shows that ", quote(request.client), " holds a ticket for ",
              quote(service.name));
}

Result<rpc::Evidence> word_of_pvf(const rpc::AttributesRequest& request, const Settings& settings,
                                  const std::string& host) {
  if (std::ranges::count(settings.pas.attribute_readers, host) > 0) {
    return rpc::Evidence{.is_forwarded = request.is_forwarded};
  }
  return fail(cause::no_evidence, "beside a foreign KDC, the PVF of ", quote(host),
              " takes plain Kerberos only if [pas] attribute_readers names it");
}

}  // namespace

Result<std::vector<NameAttribute>> pull_attributes(store::Store& store, const Settings& settings,
                                                   const krb::KeySet& own_keys, const std::string& host,
                                                   const rpc::AttributesRequest& request, Instant now,
                                                   const store::MembershipLookup& look_up) {
  TRY_ASSIGN(service_name, krb::Principal::parse(request.service, ""));
  TRY_ASSIGN(service, store::find_server(store, service_name, settings.realm, now));
  if (service.pvf != host) {
    return fail(cause::not_served_here, quote(request.service), " is not served by the PVF of ", quote(host));
  }
  TRY_ASSIGN(evidence, settings.foreign_kdc ? word_of_pvf(request, settings, host)
                                            : evidence_in(request, own_keys, service, now));
  TRY_ASSIGN(client_name, krb::Principal::parse(request.client, ""));
  TRY_ASSIGN(client, store::find_holder(store, client_name, evidence.account_id, settings, now));
  TRY(store::check_login(store, client, request.logged_in));
  TRY_ASSIGN(entitlement,
             entitlement_of(store, settings.realm, client, {.targets = {request.service}}, now, look_up));
  // Whoever a login was forwarded to is let in as Kerberos would, but not with the user's privileges.
  // Her restrictions still hold.
  if (evidence.is_forwarded && !settings.pas.allow_forwarded_tickets) {
    const pac::Names& restrictions = entitlement.privileges.mandatory_restrictions;
    if (restrictions.empty()) return std::vector<NameAttribute>();
    return std::vector<NameAttribute>{
        {cat(kAttributePrefix, pac::kRestrictionKinds.front().name), restrictions}};
  }
  return rpc::attributes_of(entitlement.privileges, settings.realm);
}

}  // namespace sesame::pas
