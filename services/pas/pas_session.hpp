// The PAS's authenticated operations: it issues PACs, and tells each PVF what it serves and what its Kerberos
// clients may do.
#pragma once

#include "libpac/issue.hpp"
#include "libtoken/rpc/access_messages.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "services/access/judge.hpp"
#include "services/pas/published_state.hpp"
#include "services/runtime/handler.hpp"
#include "services/store/store.hpp"

namespace sesame::pas {

// A connection to the store, with the PAS's keys. Only one thread may use it at a time.
class PasSession {
 public:
  // Opens the store and loads the keys. The session borrows the arguments.
  static Result<std::unique_ptr<PasSession>> open(const Settings& settings, access::RuleCache& rules,
                                                  PublishedState& published);

  // Everything that one session works with.
  struct Parts {
    const Settings& settings;
    access::RuleCache& rules;
    PublishedState& published;
    std::unique_ptr<store::Store> store;
    krb::KeySet keys;
    pac::Issuer issuer;
  };

  // Callers use `open`.
  explicit PasSession(Parts parts) : parts_(std::move(parts)) {}

  store::Store& store() const { return *parts_.store; }

  // Answers a request that is authenticated by a ticket or by its TLS certificate, and changes nothing. It
  // fails only for a request that is not authentic. The directory is asked through `look_up`.
  Result<runtime::Answer> answer(const runtime::Request& request, const store::MembershipLookup& look_up);

 private:
  // An authenticated request, from an account that may still make one.
  struct Requester {
    krb::Principal name;
    store::Account account;

    // A PAC for this requester would be bound to this attribute.
    Result<pac::SecurityAttribute> holder;

    Instant ends;
    ByteView body;
    telemetry::AuditRecord& audit_record;
    Instant now;
    const store::MembershipLookup& look_up;

    // The requester's tokens reveal her name, through her certificate or through what her PAC is bound to.
    bool is_named_in_tokens = true;
    rpc::LoginFacts facts;
    bool is_forwarded = false;

    access::TicketLogin login() const { return {name, &account, facts, is_forwarded}; }

    const std::string& pvf_host() const { return name.components.at(1); }
  };

  // One row of the table of operations, with its audit event and the function that answers it.
  struct Service {
    rpc::Operation operation;
    std::string_view event;
    Result<Secret> (PasSession::*answer)(const Requester&) const;
    bool is_for_pvfs;
  };

  static const Service* service_for(rpc::Operation operation);
  static std::string_view event_of(rpc::Operation operation);
  Result<Secret> answer_ticket(const rpc::AuthenticCall& call, telemetry::AuditRecord& audit_record,
                               Instant now, const store::MembershipLookup& look_up) const;
  Result<Secret> answer_certificate(ByteView certificate, const rpc::Request& request,
                                    telemetry::AuditRecord& audit_record, Instant now,
                                    const store::MembershipLookup& look_up) const;
  Result<Secret> perform(const rpc::Request& request, const Requester& caller) const;
  Result<Secret> find(const Requester& caller) const;
  Result<Secret> issue_pac(const Requester& caller) const;
  Result<Secret> list_served(const Requester& caller) const;
  Result<Secret> send_policy(const Requester& caller) const;
  Result<rpc::PulledPrivileges> judge_for_pvf(const Requester& caller) const;
  Result<Secret> pull_privileges(const Requester& caller) const;
  Result<Secret> pull(const Requester& caller) const;
  Result<Secret> explain(const Requester& caller) const;
  access::PolicyView view_for(const Requester& caller) const;
  Result<Secret> describe(const Requester& caller) const;

  Result<Secret> check_session(const Requester& caller) const;
  Result<pac::PacStanding> standing_for(const store::Account& account, std::int64_t role) const;
  void read_revocations_first(rpc::Operation operation,
                              const std::function<Result<krb::Principal>()>& client);

  Parts parts_;
  krb::RecentTickets tickets_;
  // On LDAP, these are all that this request's PAC may claim to come after.
  std::optional<store::Revocations> read_first_;
};

}  // namespace sesame::pas
