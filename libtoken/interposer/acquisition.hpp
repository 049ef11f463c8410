// Decides which side gives each part of a credential, and acquires it there.
#pragma once

#include "libtoken/interposer/credential.hpp"

namespace sesame::interposer {

// The arguments of a call that acquires a credential.
struct Acquisition {
  const KerberosName* name = nullptr;
  gss_cred_usage_t usage = GSS_C_INITIATE;
  OM_uint32 wanted_lifetime = GSS_C_INDEFINITE;
  gss_const_key_value_set_t store = GSS_C_NO_CRED_STORE;
  // This is the argument of gss_acquire_cred_with_password. A password may be in the store instead.
  gss_buffer_t password = GSS_C_NO_BUFFER;
};

// Acquires a credential into `output`, which is empty.
Status acquire(const Acquisition& request, const HostSetup& setup, KerberosCredential& output);

// Acquires a credential on MIT's side alone.
Status acquire_from_mit(const Acquisition& request, const HostSetup& setup, Held<gss_cred_id_t>& output);

// Whether the cache that the store names, or else the default, holds a login with a chosen role or targets,
// or a delegation that a service stored. MIT's mechanism would replace either from a client keytab.
bool has_narrowed_login(gss_const_key_value_set_t store);

// Returns our side's credential for accepting through the PVF under any name. It asks nobody.
gss::Credential any_served_acceptor();

}  // namespace sesame::interposer
