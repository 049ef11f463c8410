// What the KDC records in a ticket about the login behind it. See schemas/Sesame.asn1.
#pragma once

#include "libpac/access.hpp"
#include "libtoken/kerberos/ap_exchange.hpp"
#include "libtoken/rpc/pac_messages.hpp"

namespace sesame::rpc {

// What a user chose for her login. It is a ceiling on each thing that it names.
struct Scope {
  // The periods, link and form are never set. A login's lifetime is that of its TGT.
  PacRequest choice;
  // Nobody may act for her, not even her role's standing delegates.
  bool declines_delegation = false;

  // Says whether the choice names the only services at which the login is valid.
  bool limits_targets() const {
    return choice.names_every_acceptor || !choice.targets.empty() || !choice.target_groups.empty();
  }

  // Says whether the choice names who may act for her.
  bool names_delegates() const { return !choice.delegates.empty() || !choice.carriers.empty(); }

  // Says whether the service, by its full name, is not to learn her name.
  bool hides_name_from(std::string_view service) const;

  // Returns the services at which a login that limits its targets is valid. Its delegates are among them.
  pac::Acceptors targets() const;

  bool operator==(const Scope&) const = default;

  static constexpr auto schema() {
    return der::sequence("Scope", Field<0, &Scope::choice>{"choice"},
                         Field<1, &Scope::declines_delegation>{"declinesDelegation"});
  }
};

// What is known of a login besides its client's name. A plain `kinit` has none of it.
struct LoginFacts {
  std::optional<Scope> scope;
  // These say how the login was proved.
  pac::Names indicators;
  // These are the full names of the delegates through which the login has come, in order.
  pac::Names chain;
  // This service has used the client's name with no ticket of hers (S4U2Self).
  std::optional<std::string> asserted_by;

  // Says whether the ticket's holder is a service that acts in the client's name.
  bool is_held_by_service() const { return !chain.empty() || asserted_by.has_value(); }

  // Says whether a KDC that ignored these facts would grant too much.
  bool restricts() const { return scope.has_value() || is_held_by_service(); }

  // Says whether there is nothing to record.
  bool empty() const { return !restricts() && indicators.empty(); }

  static constexpr auto schema() {
    using T = LoginFacts;
    return der::sequence("LoginFacts", Field<0, &T::scope>{"scope"}, Field<1, &T::indicators>{"indicators"},
                         Field<2, &T::chain>{"chain"}, Field<3, &T::asserted_by>{"assertedBy"});
  }
};

// Format 1 of the facts as a ticket carries them, under a key that its client lacks.
struct LoginRecord {
  std::int32_t version = 1;
  LoginFacts facts;
  // This hash ties the record to one ticket: to its client and her account, its flags, times and session key,
  // and to `service`.
  Bytes binding;

  static constexpr auto schema() {
    using T = LoginRecord;
    return der::sequence("LoginRecord", Field<0, &T::version>{"version"}, Field<1, &T::facts>{"facts"},
                         Field<2, &T::binding>{"binding"});
  }
};

// Seals the facts for the ticket's own server, under the key that will seal the ticket.
Bytes seal_login_record(const LoginFacts& facts, const krb::EncTicketPart& ticket,
                        const krb::Key& server_key);

// Returns the facts that the KDC recorded for the ticket's server. An earlier release copied whatever a
// client sent into her tickets, so a record that the KDC did not make for this ticket is ignored, or refused
// if it is mandatory. A login that has only indicators has no record, and they are read from the CAMMAC.
Result<LoginFacts> login_facts_in(const krb::OpenTicket& ticket);

// Seals the evidence that `service`, by its full name, may act for the ticket's client. A service can forge
// any ticket to itself, so `kdc_key` is one that only the KDC has.
Bytes seal_delegation_evidence(const LoginFacts& facts, const krb::EncTicketPart& ticket,
                               std::string_view service, const krb::LongTermKey& kdc_key);

// Returns the facts in a ticket's evidence. It fails unless the KDC sealed that for this ticket and service.
Result<LoginFacts> open_delegation_evidence(const krb::EncTicketPart& ticket, std::string_view service,
                                            const krb::KeySet& kdc_keys);

// Returns the audit fields that say whether a login was forwarded or asserted, through whom it came, and the
// role that its scope names.
std::vector<std::pair<std::string_view, std::string>> audit_fields(const LoginFacts& facts,
                                                                   bool is_forwarded);

// Returns what a login of another realm has proved here: its name, within the scope and the chain that its
// own KDS recorded. Those only narrow it. `facts` must have only the indicators that its trust lists.
pac::Caller foreign_caller(const krb::Principal& client, const LoginFacts& facts, bool is_forwarded);

}  // namespace sesame::rpc
