// Which cache of a collection a credential is read from or stored in. Outside a collection these functions
// read nothing that their callers would not.
#pragma once

#include "libtoken/gss/family.hpp"

namespace sesame::gss {

// Returns the cache that holds the login of `name`, or else the one in which her login would go. With no name
// it returns `primary`.
Result<std::shared_ptr<client::Cache>> cache_for_name(Result<std::shared_ptr<client::Cache>> primary,
                                                      const Name* name);

// Gives a new credential the initiator that was found for the request, or fails as the search did. A default
// credential from a collection will follow its target, so it is enough that some cache there has a login.
Result<> set_initiator(Credential& credential, const CredentialRequest& request,
                       Result<client::Initiator> found);

// Returns the credential with which to call `target`, or nothing if that is `given`. A null `given` stands
// for the default credential.
Result<std::optional<Credential>> credential_for_target(const Mechanism& mechanism, const Credential* given,
                                                        const krb::Principal& target,
                                                        const ClientSettings& settings);

// Does the work of gss_store_cred_into. In a collection the credential goes into the cache of its owner.
Result<> store_credential(const Credential& credential, const std::shared_ptr<client::Cache>& named,
                          bool may_overwrite, bool makes_primary);

}  // namespace sesame::gss
