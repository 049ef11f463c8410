// Renewal for the contexts that the interposer leaves to MIT's mechanism, which never renews a login.
#pragma once

namespace sesame::gss {

// Renews the login in the default cache if that is due. Each thread looks at most once a second.
void renew_default_login();

}  // namespace sesame::gss
