#include "services/admin/policy/explain.hpp"

#include "libpac/issue.hpp"
#include "libtoken/client/initiator.hpp"
#include "services/admin/policy/accounts.hpp"
#include "services/pas/issuing/controls.hpp"
#include "services/pas/issuing/entitlement.hpp"
#include "services/store/lookup.hpp"

namespace sesame::admin {
namespace {

// This makes the PAC's contents with the PAS's own code, and checks them with the PVF's.
Result<pac::Verdict> predict_verdict(store::Store& store, const std::string& realm, const std::string& user,
                                     const rpc::PacRequest& request, const pac::Target& target, Instant now) {
  TRY_ASSIGN(name, krb::Principal::parse(user, realm));
  TRY_ASSIGN(account, store::find_client(store, name, realm, now));
  TRY_ASSIGN(granted, pas::entitlement_of(store, realm, account, request, now));
  const std::string holder = name.text();
  const pac::PacSpec terms{granted.privileges, pac::principal_attribute(holder), granted.controls};
  pac::AttributeMaker maker;
  TRY_ASSIGN(contents, pac::contents_for(terms, maker));
  return pac::check_use(contents, {realm, granted.privileges}, {holder, realm}, target);
}

}  // namespace

Result<Explanation> explain(AdminSession& session, const std::string& user, const std::string& service,
                            rpc::PacRequest request) {
  const Settings& settings = session.settings();
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  TRY_ASSIGN(name, client::service_named(service, settings));
  TRY(client::name_in_full(request, settings));
  return opened->atomically(store::Access::read, [&]() -> Result<Explanation> {
    const Instant now = session.now();
    TRY_ASSIGN(account, account_named(*opened, settings, user));
    TRY_ASSIGN(described, pas::describe_service(*opened, settings.realm, name.text(), now));
    const pac::Target target{described.name, described.trust_groups, described.understands};
    const auto verdict = predict_verdict(*opened, settings.realm, account.name, request, target, now);
    if (verdict.failed_with(cause::io_failure) || verdict.failed_with(cause::directory_failure))
      return Failure(verdict.error());

    request.delegates.names = {target.name};
    const bool may_delegate =
        predict_verdict(*opened, settings.realm, account.name, request, target, now).has_value();
    return Explanation{std::string(target.name), verdict, may_delegate};
  });
}

}  // namespace sesame::admin
