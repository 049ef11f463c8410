// The one decision on whether a login may reach a service. The AS, the KDS, the PAS, the PVF and the commands
// that explain policy all make it here. It does no I/O.
#pragma once

#include "libpac/protection.hpp"
#include "libpac/rules.hpp"

namespace sesame::pac {

// A set of services outside which a login is not valid.
struct Boundary {
  // This says in words what sets the boundary, such as "the role 'auditor'".
  std::string source;
  Acceptors acceptors;
};

// What a login has proved, and what its owner chose for it.
struct Caller {
  // These are the privileges in scope. Those that another domain issued end in "@REALM".
  Privileges privileges;
  // This is empty for a caller of this domain.
  std::string foreign_realm;
  std::vector<Boundary> boundaries;
  Names indicators;
  bool is_forwarded = false;
  // A service has used her name with no ticket of hers (S4U2Self).
  bool is_asserted = false;
  // A delegate acts for her.
  bool is_delegated = false;
  // These services may act for her, and these may only pass her PAC on. Like the next list, they have full
  // names.
  Names delegates;
  Names carriers;
  // She or her role named these services, and did not only leave them open.
  Names named_targets;
  // This is the role that she acts in, which her privileges may hide, and the indicators that it requires.
  std::string role;
  Names role_requires;
};

// The service that a caller wants to reach.
struct Callee {
  Target target;
  // This is its own name without the realm, as rules write it.
  std::string local_name;
  // It opens tickets itself, with no PVF, so it learns a caller's name and nothing else.
  bool holds_own_key = false;
  // If any indicators are listed, a login needs one of them, whichever rule admits it.
  Names require;
};

// How a caller was let in.
struct Admission {
  AcceptorRole acceptor_role = AcceptorRole::target;
  // This is the name of the rule that admits her, or is empty if no rule names the service.
  std::string rule;
  // This says in an administrator's words what admits her, such as "the group dba".
  std::string matched_by;
};

// Says whether the acceptors include the target, by its name or by a trust group.
bool includes(const Acceptors& acceptors, const Target& target);

// Fails with `pac_wrong_target` unless the target is inside every boundary.
Result<> check_boundaries(const std::vector<Boundary>& boundaries, const Target& target);

// Fails with `not_admitted` unless her login was proved as her role requires.
Result<> check_role_requirement(const Caller& caller);

// Decides whether the caller may reach the service. A refusal's message gives the reason.
Result<Admission> decide_access(const RuleIndex& rules, const Caller& caller, const Callee& callee);

// Puts an admission into a sentence, such as "rule databases admits the group dba to SERVICE".
std::string in_words(const Admission& admission, std::string_view service);

}  // namespace sesame::pac
