// The entrances that every mechanism's open context has. Each input meets a context that is fresh from an
// export.
#pragma once

#include "libtoken/context/security_context.hpp"
#include "tests/fuzz/target.hpp"

namespace sesame::fuzz {

using Import = std::function<Result<std::unique_ptr<SecurityContext>>(ByteView exported)>;

class ContextTarget : public Target {
 protected:
  // The sender is used up.
  void add_messages(const std::string& name, const Import& import, SecurityContext& sender,
                    const SecurityContext& receiver, Instant now);
};

}  // namespace sesame::fuzz
