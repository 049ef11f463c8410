// Whether a PAC may be used by this presenter at this target: the protection methods of SESAME §4.1.3.
#pragma once

#include "libpac/claims.hpp"

namespace sesame::pac {

// The client of the key block in which a PAC arrived, and what she has proved. Names are full principal
// names.
struct Presenter {
  std::string name;
  std::string realm;
  std::optional<ByteView> ppid;
  std::vector<ControlValue> control_values;
};

struct Target {
  std::string name;
  Names trust_groups;
  Names understands;  // Restrictions, each by what comes before its "=".
};

enum class Standing : std::uint8_t { target, delegate, delegate_only };  // In the order of kControlKinds.

struct Verdict {
  Standing standing = Standing::target;
  bool is_from_owner = false;  // Or else from a delegate, with a control value.
  std::size_t group = 0;       // The one that decided, from 1.
  std::string qualifier;       // By which it names the target, in words.
};

// SESAME §4.1.3.5. `owner` is the full name of the PAC's access identity, if it has one.
Result<Verdict> check_protection(const PacContents& pac, std::string_view owner, const Presenter& presenter,
                                 const Target& target);

// ECMA-235 §9.3.3.5
Result<> check_restrictions(const Names& mandatory, const Target& target);

// The acceptors that all of a PAC's groups name.
Result<Controls> controls_in(const PacContents& pac);

// The presenter that a PAC was issued to, going by the PAC alone. It borrows from the PAC.
Presenter holder_of(const PacContents& pac, std::string name, std::string realm);

// Which rule decided, for a person.
Report describe(const std::string& target, const Result<Verdict>& verdict);

}  // namespace sesame::pac
