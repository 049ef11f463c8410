#include "services/pas/attribute_pull.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/crypto/random.hpp"
#include "libpac/role_end.hpp"
#include "libtoken/rpc/attributes.hpp"
#include "services/revocation/revocations.hpp"
#include "services/store/lookup.hpp"

namespace sesame::pas {
namespace {

constexpr unsigned kPseudonymBits = 63;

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
  TRY(access::check_may_pull_without_evidence(settings, host));
  return rpc::Evidence{.is_forwarded = request.is_forwarded};
}

Result<store::Account> client_of(const access::PolicyView& view, const krb::Principal& name,
                                 const rpc::AttributesRequest& request, const rpc::Evidence& evidence) {
  TRY_ASSIGN(client, store::find_holder(view.store, name, evidence.account_id, view.settings, view.now));
  TRY(store::check_login(
      view.store, client,
      {request.logged_in, view.settings.foreign_kdc ? std::nullopt : request.revocations_seen}));
  return client;
}

// A client who has been let in.
struct JudgedClient : access::Judgement {
  std::optional<pac::PacStanding> standing;
};

Result<JudgedClient> judge_client(const access::PolicyView& view, const rpc::AttributesRequest& request,
                                  const rpc::Evidence& evidence, const rpc::LoginFacts& facts,
                                  const store::Account& service) {
  TRY_ASSIGN(name, krb::Principal::parse(request.client, ""));
  TRY_ASSIGN(client, client_of(view, name, request, evidence));
  TRY_ASSIGN(profile, view.store.profile(service));
  std::optional<pac::PacStanding> standing;
  if (!profile.on_revoke.empty()) {
    TRY_ASSIGN(known, store::revocations_concerning(view.store, client));
    standing = pac::standing_after(known, client.id, pac::RevocationsSeen::kAnyRole);
    standing->issued = request.logged_in;
  }
  TRY_ASSIGN(judged,
             access::judge_privileges(view, {name, &client, facts, evidence.is_forwarded},
                                      access::callee_of(view.settings.realm, service, std::move(profile))));
  if (standing && !judged.privileges.role.empty())
    standing->seen.role = pac::role_id(judged.privileges.role.front());
  if (!judged.is_name_only) return JudgedClient{std::move(judged), std::move(standing)};
  return fail(cause::no_evidence, "policy does not let ", quote(facts.asserted_by.value_or("")),
              " impersonate ", quote(request.client));
}

// Whoever a login was forwarded to is let in as Kerberos would, but not with the user's privileges. Her
// restrictions still hold. A delegate only keeps her audit identity, for its own log.
std::vector<NameAttribute> attributes_shown(const access::Judgement& judged, bool is_forwarded,
                                            const Settings& settings) {
  const pac::Privileges& privileges = judged.privileges;
  if (is_forwarded && !settings.pas.allow_forwarded_tickets) {
    if (privileges.mandatory_restrictions.empty()) return {};
    return {{cat(kAttributePrefix, pac::kRestrictionKinds.front().name), privileges.mandatory_restrictions}};
  }
  if (judged.admission.acceptor_role == pac::AcceptorRole::delegate_only)
    return rpc::attributes_of({.audit_identity = privileges.audit_identity}, settings.realm);
  return rpc::attributes_of(privileges, settings.realm);
}

// The PVF must learn when a temporary role ends, even where the application is shown none of its privileges.
void add_role_end(std::vector<NameAttribute>& shown, const pac::Privileges& privileges) {
  const std::optional<Instant> end = pac::role_end_in(privileges.optional_restrictions);
  const std::string_view kind = pac::kRestrictionKinds.back().name;
  if (end && rpc::values_in(shown, kind).empty())
    shown.push_back({cat(kAttributePrefix, kind), {pac::role_end_restriction(*end)}});
}

}  // namespace

Result<store::Account> application_at(const access::PolicyView& view, const std::string& host,
                                      const std::string& name) {
  TRY_ASSIGN(parsed, krb::Principal::parse(name, ""));
  TRY_ASSIGN(service, store::find_server(view.store, parsed, view.settings.realm, view.now));
  if (service.pvf == host) return service;
  return fail(cause::not_served_here, quote(name), " is not served by the PVF of ", quote(host));
}

Result<store::Account> client_of_earlier_pull(const access::PolicyView& view, const krb::KeySet& own_keys,
                                              const store::Account& service,
                                              const rpc::AttributesRequest& request) {
  TRY_ASSIGN(evidence, view.settings.foreign_kdc ? word_of_pvf(request, view.settings, service.pvf)
                                                 : evidence_in(request, own_keys, service, Instant()));
  TRY_ASSIGN(name, krb::Principal::parse(request.client, ""));
  return client_of(view, name, request, evidence);
}

Result<rpc::PulledPrivileges> pull_attributes(const access::PolicyView& view, const krb::KeySet& own_keys,
                                              const std::string& host, const rpc::AttributesRequest& request,
                                              telemetry::AuditRecord& audit_record) {
  const Settings& settings = view.settings;
  TRY_ASSIGN(service, application_at(view, host, request.service));
  TRY_ASSIGN(evidence, settings.foreign_kdc ? word_of_pvf(request, settings, host)
                                            : evidence_in(request, own_keys, service, view.now));
  const rpc::LoginFacts facts = evidence.facts.value_or(rpc::LoginFacts());
  Result<JudgedClient> outcome = judge_client(view, request, evidence, facts, service);
  // The application is told why its caller was refused, and most reasons name her.
  if (!outcome && facts.scope && facts.scope->hides_name_from(cat(service.name, "@", settings.realm))) {
    audit_record.note("detail", outcome.error().message);
    return fail(outcome.error().cause, "policy does not let this login in; the PAS's audit log says why");
  }
  TRY_ASSIGN(judged, std::move(outcome));

  // A login without a name is audited under a pseudonym, which only this log line ties to its owner.
  if (judged.privileges.audit_identity.empty()) {
    judged.privileges.audit_identity = {cat("pseudonym-", crypto::random_number(kPseudonymBits))};
    audit_record.note("audit_identity", judged.privileges.audit_identity.front());
  }
  const pac::AcceptorRole acceptor_role = judged.admission.acceptor_role;
  const bool hides_name =
      judged.privileges.access_identity.empty() || acceptor_role == pac::AcceptorRole::delegate_only;
  rpc::PulledPrivileges admitted{attributes_shown(judged, evidence.is_forwarded, settings),
                                 std::move(judged.admission.rule),
                                 hides_name,
                                 acceptor_role == pac::AcceptorRole::delegate && !hides_name,
                                 judged.may_hold_tgt,
                                 std::move(judged.standing)};
  add_role_end(admitted.attributes, judged.privileges);
  rpc::add_login_attributes(admitted.attributes, facts.chain, facts.indicators);
  return admitted;
}

}  // namespace sesame::pas
