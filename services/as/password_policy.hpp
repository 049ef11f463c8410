// Which passwords a user may choose.
#pragma once

#include "libbase/settings/settings.hpp"

namespace sesame::as {

// Checks a new password against the policy. A refusal has the cause `weak_password`, and says what to do.
Result<> check_password(ByteView password, std::string_view user, const Settings::Passwords& policy);

}  // namespace sesame::as
