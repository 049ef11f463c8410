#include "services/admin/policy/explain.hpp"

#include "libbase/causes/context.hpp"
#include "libtoken/client/initiator.hpp"
#include "services/access/controls.hpp"
#include "services/access/explain.hpp"
#include "services/access/scope.hpp"
#include "services/admin/policy/accounts.hpp"
#include "services/admin/policy/first_token_size.hpp"
#include "services/store/features.hpp"
#include "services/store/lookup.hpp"

namespace sesame::admin {
namespace {

// The login is made as `sesame login` would, so the choices are its scope only if the KDS keeps scopes.
Result<Explanation> predict(const access::PolicyView& view, const std::string& user,
                            const std::string& service, const ExplainOptions& options) {
  TRY_ASSIGN(name, krb::Principal::parse(user, view.settings.realm));
  TRY_ASSIGN(account, store::find_client(view.store, name, view.settings.realm, view.now));
  TRY_ASSIGN(is_scoped, store::is_enabled(view.store, store::kScopedLogins));
  rpc::LoginFacts facts{.indicators = options.indicators};
  if (is_scoped && !view.settings.foreign_kdc && options.scope != rpc::Scope()) {
    TRY_ASSIGN(scope, access::narrowed_scope(view, {name, &account, facts}, options.scope));
    facts.scope = std::move(scope);
  }
  const access::TicketLogin login{name, &account, facts, options.is_forwarded};
  TRY_ASSIGN(decision, access::explain(view, login, service, options.scope.choice));
  const bool presents_pac = decision.with_pac && !decision.with_pac->refusal;
  TRY_ASSIGN(size, presents_pac ? estimate_first_token_size(view, login, service, options.scope.choice)
                                : std::size_t{0});
  return Explanation{.decision = std::move(decision), .first_token_size = size};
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
    return fail(cause::bad_usage, "there is no indicator ", quote(indicator), "; there are ",
                join({pac::kIndicators.begin(), pac::kIndicators.end()}));
  }
  return opened->atomically(store::Access::read, [&]() -> Result<Explanation> {
    access::RuleCache rules;
    const store::MembershipLookup own_directory;
    const access::PolicyView view{*opened, settings, rules, own_directory, session.now()};
    TRY_ASSIGN(account, account_named(*opened, settings, user));
    TRY_ASSIGN(described, access::describe_service(*opened, settings.realm, name.text(), view.now));
    Result<Explanation> explanation = predict(view, account.name, described.name, options);
    if (!explanation) {
      TRY_ASSIGN(refusal, access::outcome_of(explanation.error()));
      return Explanation{{described.name, std::move(refusal)}};
    }
    ExplainOptions delegating = options;
    delegating.scope.declines_delegation = false;
    delegating.scope.choice.delegates.names = {described.name};
    const Result<Explanation> as_delegate = predict(view, account.name, described.name, delegating);
    explanation->may_be_delegate =
        as_delegate && as_delegate->decision.main_outcome().acceptor_role == pac::AcceptorRole::delegate;
    return explanation;
  });
}

}  // namespace sesame::admin
