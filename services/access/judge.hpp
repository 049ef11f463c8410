// Reads from the store what `pac::decide_access` needs, and calls it.
#pragma once

#include "services/access/caller.hpp"
#include "services/access/stored_rules.hpp"

namespace sesame::access {

// The store and the rest that a decision is read from. It borrows all of it, for one request.
struct PolicyView {
  store::Store& store;
  const Settings& settings;
  RuleCache& rules;
  // This is passed to `Store::entitled_profile`.
  const store::MembershipLookup& look_up;
  Instant now;
};

// A login, as a ticket shows it.
struct TicketLogin {
  const krb::Principal& client;
  // This is null for a client of another realm.
  const store::Account* account;
  const rpc::LoginFacts& facts;
  bool is_forwarded = false;
};

// A login that has been let in.
struct Judgement {
  pac::Admission admission;
  pac::Privileges privileges;
  // Her `may_delegate_to` lists the service, and she has not declined delegation.
  bool may_hold_tgt = false;
  // The login was asserted by a service that may not impersonate her, so it proves no privileges.
  bool is_name_only = false;
};

// Decides whether the login gets a ticket for the service. The directory is asked only if the store alone
// does not let her in, so the privileges in the result may be incomplete. A user-to-user ticket's server
// opens it itself, whatever kind of account it is.
Result<Judgement> judge_ticket(const PolicyView& view, const TicketLogin& login,
                               const store::Account& service, bool is_user_to_user = false);

// Decides what a served application is shown of a login of this domain. The role binds here whatever the
// switch `scoped-logins` says.
Result<Judgement> judge_privileges(const PolicyView& view, const TicketLogin& login,
                                   const pac::Callee& callee);

// Decides whether the login gets a TGT for another realm, and returns the facts that this TGT must carry.
Result<rpc::LoginFacts> facts_for_realm(const PolicyView& view, const TicketLogin& login,
                                        const std::string& other);

// A foreign KDC puts no evidence in its tickets, so this fails unless the settings take the word of the
// host's PVF.
Result<> check_may_pull_without_evidence(const Settings& settings, const std::string& host);

// Fails if a PAC would hide a name that the tokens around it reveal.
Result<> check_name_can_be_hidden(const pac::Privileges& privileges, bool is_named_in_tokens);

// Says whether any rule, `default_access` or the `require` in its own profile keeps somebody from the
// service.
bool is_bound_by(const pac::RuleIndex& rules, const store::Account& service, const store::Profile& profile);

}  // namespace sesame::access
