// Whether a PAC may be used by this presenter at this target: the protection methods of SESAME §4.1.3.
#pragma once

#include "libpac/attribute.hpp"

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
  std::vector<std::string> trust_groups;
};

enum class Standing : std::uint8_t { target, delegate };

// SESAME §4.1.3.5. `owner` is the full name of the PAC's access identity, if it has one.
Result<Standing> check_protection(const PacContents& pac, std::string_view owner, const Presenter& presenter,
                                  const Target& target);

// Where a PAC can be valid, in words.
Result<std::vector<std::string>> describe_targets(const PacContents& pac);

}  // namespace sesame::pac
