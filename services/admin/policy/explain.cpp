#include "services/admin/policy/explain.hpp"

#include "libtoken/client/initiator.hpp"
#include "services/access/controls.hpp"
#include "services/access/explain.hpp"
#include "services/access/scope.hpp"
#include "services/admin/policy/accounts.hpp"
#include "services/store/features.hpp"
#include "services/store/lookup.hpp"

namespace sesame::admin {
namespace {

// The login is made as `sesame login` would, so the choices are its scope only if the KDS keeps scopes.
Result<rpc::Explained> predict(const access::PolicyView& view, const std::string& user,
                               const std::string& service, const ExplainOptions& options) {
  TRY_ASSIGN(name, krb::Principal::parse(user, view.settings.realm));
  TRY_ASSIGN(account, store::find_client(view.store, name, view.settings.realm, view.now));
  TRY_ASSIGN(is_scoped, store::is_enabled(view.store, store::kScopedLogins));
  rpc::LoginFacts facts{.indicators = options.indicators};
  if (is_scoped && !view.settings.foreign_kdc && options.scope != rpc::Scope()) {
    TRY_ASSIGN(scope, access::narrowed_scope(view, {name, &account, facts}, options.scope));
    facts.scope = std::move(scope);
  }
  return access::explain(view, {name, &account, facts, options.is_forwarded}, service, options.scope.choice);
}

}  // namespace

Result<Explanation> explain(AdminSession& session, const std::string& user, const std::string& service,
                            ExplainOptions options) {
  const Settings& settings = session.settings();
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  TRY_ASSIGN(name, client::service_named(service, settings));
  TRY(client::name_in_full(options.scope.choice, settings));
  for (const std::string& indicator : options.indicators) {
    if (std::ranges::count(pac::kIndicators, indicator) > 0) continue;
    return fail(cause::bad_name, "there is no indicator ", quote(indicator), "; there are ",
                join({pac::kIndicators.begin(), pac::kIndicators.end()}));
  }
  return opened->atomically(store::Access::read, [&]() -> Result<Explanation> {
    access::RuleCache rules;
    const store::MembershipLookup own_directory;
    const access::PolicyView view{*opened, settings, rules, own_directory, session.now()};
    TRY_ASSIGN(account, account_named(*opened, settings, user));
    TRY_ASSIGN(described, access::describe_service(*opened, settings.realm, name.text(), view.now));
    Result<rpc::Explained> decision = predict(view, account.name, described.name, options);
    if (!decision) {
      TRY_ASSIGN(refusal, access::outcome_of(decision.error()));
      return Explanation{{described.name, std::move(refusal)}};
    }
    ExplainOptions delegating = options;
    delegating.scope.declines_delegation = false;
    delegating.scope.choice.delegates.names = {described.name};
    const Result<rpc::Explained> as_delegate = predict(view, account.name, described.name, delegating);
    return Explanation{std::move(*decision), as_delegate && as_delegate->main_outcome().acceptor_role ==
                                                                pac::AcceptorRole::delegate};
  });
}

}  // namespace sesame::admin
