// The rules of MIT's credential stores. The system's library grants a credential if any mechanism does, so a
// store that Kerberos refuses must not get one from ours.
#pragma once

#include "libtoken/gss/family.hpp"

namespace sesame::gss {

// Fails if the request's store repeats a key, or has keys that cannot go together.
Result<> check_credential_store(const CredentialRequest& request);

// If the store has the key "verify", this fails unless a keytab shows that the login in `cache` is genuine.
// The value names the service whose key is used. An empty one means "host" on any host.
Result<> verify_if_asked(const CredentialRequest& request, const ClientSettings& settings,
                         const std::shared_ptr<client::Cache>& cache);

}  // namespace sesame::gss
