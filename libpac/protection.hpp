// This header decides whether a PAC may be used by a presenter at a target, by the protection methods of
// SESAME §4.1.3.
#pragma once

#include "libpac/claims.hpp"

namespace sesame::pac {

// The presenter is the client of the key block in which a PAC arrived, with what she has proved. Her name is
// a full principal name.
struct Presenter {
  std::string name;
  std::string realm;
  // This is the identifier of her login, if her ticket has one.
  std::optional<ByteView> ppid;
  // These are the control values that she sent with the PAC.
  std::vector<ControlValue> control_values;
};

// The target is the service at which a PAC is presented.
struct Target {
  std::string name;
  Names trust_groups;
  // These are the restrictions that the target understands, each named by what comes before its "=".
  Names understands;
  // These are its other full names. A restriction for one of them applies to it, but none of them admits it.
  Names aliases;
};

// A standing says whether a service may use a PAC's privileges (`target`), pass the PAC on (`delegate_only`),
// or do both (`delegate`). The order is that of kControlKinds.
enum class AcceptorRole : std::uint8_t { target, delegate, delegate_only };

// A verdict says how a PAC was accepted at a target, and by which rule.
struct Verdict {
  AcceptorRole acceptor_role = AcceptorRole::target;
  bool is_from_owner = false;  // If this is false, a delegate presented the PAC.
  std::size_t group = 0;       // This is the method group that decided, counted from 1.
  std::string qualifier;       // This says in words how that group names the target.
};

// These facts about a PAC's signer decide how its protection methods are read.
struct IssuerTerms {
  // The issuer's domain defines every value that names no other authority.
  std::string_view domain;
  // A protection value may be made with MD5 only under the algorithms of profiles 1 to 4.
  bool allows_md5 = false;
};

// Finds a method group that both names the target and admits the presenter, or fails (SESAME §4.1.3.5).
// `owner` is the full name of the PAC's access identity, if it has one.
Result<Verdict> check_protection(const PacContents& pac, std::string_view owner, const Presenter& presenter,
                                 const Target& target, const IssuerTerms& issuer = {});

// Fails with `pac_restricted` unless the target understands every mandatory restriction (ECMA-235 §9.3.3.5).
Result<> check_restrictions(const Names& mandatory, const Target& target);

// Returns the acceptors of all the PAC's method groups, merged. It does not set the mode.
Result<Controls> controls_in(const PacContents& pac, std::string_view issuer_domain);

// Returns the presenter that a PAC was issued to, with the given name and realm and the PPID that the PAC
// itself states. The result borrows from the PAC.
Presenter holder_of(const PacContents& pac, std::string name, std::string realm);

}  // namespace sesame::pac
