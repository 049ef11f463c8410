// The messages about rules and about delegation under plain Kerberos. See schemas/Sesame.asn1.
#pragma once

#include "libtoken/rpc/messages.hpp"

namespace sesame::rpc {

// What happens to a served application's open session when its login is revoked or loses a privilege.
enum class OnRevoke : std::uint8_t { keep, refuse, terminate };

// These are the values of `on_revoke` in domain.toml, in the order of the enumeration.
inline constexpr std::array<std::string_view, 3> kOnRevokeNames{"keep", "refuse", "terminate"};

// The limits of a served application that the KDS applies to tickets, and its PVF to the other key schemes.
struct ApplicationLimits {
  std::string name;                      // This is its full name.
  std::optional<std::int64_t> lifetime;  // This is in seconds.
  // It is `initial_only` or `user_to_user_only`, which only a ticket can satisfy.
  bool needs_ticket = false;
  OnRevoke on_revoke = OnRevoke::keep;
  // A login needs one of these indicators. This is absent if the application requires none.
  std::optional<pac::Names> require;

  static constexpr auto schema() {
    using T = ApplicationLimits;
    return der::sequence("ApplicationLimits", Field<0, &T::name>{"name"}, Field<1, &T::lifetime>{"lifetime"},
                         Field<2, &T::needs_ticket>{"needsTicket"}, Field<3, &T::on_revoke>{"onRevoke"},
                         Field<4, &T::require>{"require"});
  }
};

// The indicators of one trusted realm's logins that count in this domain.
struct TrustedIndicators {
  std::string realm;
  pac::Names indicators;

  static constexpr auto schema() {
    using T = TrustedIndicators;
    return der::sequence("TrustedIndicators", Field<0, &T::realm>{"realm"},
                         Field<1, &T::indicators>{"indicators"});
  }
};

// The answer to `get_served_policy`: all that one PVF needs to know of its domain's policy.
struct ServedPolicy {
  ServedList list;
  // These are the rules that name any of its applications.
  pac::RuleList rules;
  // An application that has no limits is left out.
  std::vector<ApplicationLimits> limits;
  // A context that was shown privileges lasts at most this many seconds.
  std::optional<std::int64_t> pac_lifetime;
  // The switch `bounded-forwarding` is on.
  bool bounds_forwarding = false;
  // The KDS issues confined logins.
  bool offers_confined_logins = false;
  // One of the applications expires at this time, which changes the answer.
  std::optional<Instant> changes_at;
  // This is absent unless some trust lists indicators.
  std::optional<std::vector<TrustedIndicators>> trusted_indicators;

  static constexpr auto schema() {
    using T = ServedPolicy;
    return der::sequence("ServedPolicy", Field<0, &T::list>{"list"}, Field<1, &T::rules>{"rules"},
                         Field<2, &T::limits>{"limits"}, Field<3, &T::pac_lifetime>{"pacLifetime"},
                         Field<4, &T::bounds_forwarding>{"boundsForwarding"},
                         Field<5, &T::offers_confined_logins>{"offersConfinedLogins"},
                         Field<6, &T::changes_at>{"changesAt"},
                         Field<7, &T::trusted_indicators>{"trustedIndicators"});
  }
};

// The answer to `pull_privileges`: what an application may learn and hold of a client that came with plain
// Kerberos.
struct PulledPrivileges {
  std::vector<NameAttribute> attributes;
  // This is the rule that admits her, or is empty.
  std::string rule;
  // Her login is pseudonymous, or the application is a delegate only.
  bool hides_name = false;
  // The application may act for her, and so gets a confined login.
  bool is_delegate = false;
  // Her `may_delegate_to` lists the application, so it may be handed a TGT that she forwards.
  bool may_hold_tgt = false;
  // If the application ends sessions, this says which revocations the attributes reflect.
  std::optional<pac::PacStanding> standing;

  static constexpr auto schema() {
    using T = PulledPrivileges;
    return der::sequence("PulledPrivileges", Field<0, &T::attributes>{"attributes"},
                         Field<1, &T::rule>{"rule"}, Field<2, &T::hides_name>{"hidesName"},
                         Field<3, &T::is_delegate>{"delegate"}, Field<4, &T::may_hold_tgt>{"mayHoldTgt"},
                         Field<5, &T::standing>{"standing"});
  }
};

// The PACs that an application was sent, as evidence that it may act for the owner of the first.
struct PacEvidence {
  std::vector<ByteView> pacs;
  std::vector<pac::ControlValue> control_values;
  // This is the full name of whoever presented them.
  std::string presenter;

  static constexpr auto schema() {
    using T = PacEvidence;
    return der::sequence("PacEvidence", Field<0, &T::pacs>{"pacs"},
                         Field<1, &T::control_values>{"controlValues"}, Field<2, &T::presenter>{"presenter"});
  }
};

// The body of `confine`, which asks for a confined login for an application. It has a ticket or PACs.
struct ConfineRequest {
  // This is the application's full name.
  std::string service;
  std::optional<ByteView> ticket;
  std::optional<PacEvidence> pacs;

  static constexpr auto schema() {
    using T = ConfineRequest;
    return der::sequence("ConfineRequest", Field<0, &T::service>{"service"}, Field<1, &T::ticket>{"ticket"},
                         Field<2, &T::pacs>{"pacs"});
  }
};

// The body of `explain`, which asks what a service would make of the caller's login.
struct ExplainRequest {
  std::string service;
  // This is what the caller's PAC was asked with.
  PacRequest choice;

  static constexpr auto schema() {
    using T = ExplainRequest;
    return der::sequence("ExplainRequest", Field<0, &T::service>{"service"}, Field<1, &T::choice>{"choice"});
  }
};

// The decision under one mechanism.
struct Outcome {
  // This is the name of a refusal's cause, and is absent if the caller is let in.
  std::optional<std::string> refusal;
  // This is a sentence that gives the reason.
  std::string reason;
  pac::AcceptorRole acceptor_role = pac::AcceptorRole::target;

  static constexpr auto schema() {
    using T = Outcome;
    return der::sequence("Outcome", Field<0, &T::refusal>{"refusal"}, Field<1, &T::reason>{"reason"},
                         Field<2, &T::acceptor_role>{"acceptorRole"});
  }
};

// The answer to `explain`.
struct Explained {
  // This is the service's own name, in full.
  std::string service;
  Outcome with_kerberos;
  // This is absent if the service has a keytab and so takes no PAC, or the login can get none.
  std::optional<Outcome> with_pac;

  // Returns the outcome that the report leads with.
  const Outcome& main_outcome() const { return with_pac ? *with_pac : with_kerberos; }

  // Reports the decision for a person. Plain Kerberos is reported apart only where it differs.
  Report report() const;

  static constexpr auto schema() {
    using T = Explained;
    return der::sequence("Explained", Field<0, &T::service>{"service"},
                         Field<1, &T::with_kerberos>{"kerberos"}, Field<2, &T::with_pac>{"pac"});
  }
};

}  // namespace sesame::rpc
