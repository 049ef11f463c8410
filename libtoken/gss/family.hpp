// What differs between the three families of mechanisms: ECMA-235, Kerberos and SPKM. The entry points reach
// it through a mechanism's row, and mechanisms.cpp says which of these functions each family uses.
#pragma once

#include "libtoken/gss/handles.hpp"

namespace sesame::gss {

// How a family reads and writes names.
struct NameSyntax {
  // Returns the name types that gss_import_name takes.
  std::vector<der::Oid> (*types)();
  // Reads a name that is not an exported one. `text` is `input` without a final NUL.
  Result<Name> (*import_name)(const Mechanism&, ByteView input, std::string_view text, der::Oid type);
  // Reads a full name as `text` writes it.
  Result<Name> (*parse)(const Mechanism&, std::string_view full_name);
  // Writes a name in full.
  std::string (*text)(const Name&);
};

// Kerberos names are principals.
const NameSyntax& kerberos_names();
// ECMA-235's names are principals, which may also be written as directory names.
const NameSyntax& ecma_names();
// SPKM's names are principals or X.500 names.
const NameSyntax& spkm_names();

// The arguments of a call that acquires a credential.
struct CredentialRequest {
  const Mechanism* mechanism;
  const Name* name = nullptr;
  gss_cred_usage_t usage = GSS_C_INITIATE;
  std::optional<ByteView> cache_name;
  std::optional<ByteView> password;
  std::optional<ByteView> keytab;
  gss_const_key_value_set_t store = GSS_C_NO_CRED_STORE;
};

// The output arguments that gss_init_sec_context and gss_accept_sec_context share. Any may be null.
struct HandshakeOutputs {
  gss_OID* mechanism;
  gss_buffer_t token;
  OM_uint32* flags;
  OM_uint32* lifetime;

  // Sets the outputs from the context, and returns the call's major status.
  OM_uint32 fill(const Context& context, ByteView token_to_send) const;
};

// The arguments of the first call to gss_init_sec_context.
struct InitiateCall {
  gss_ctx_id_t* handle;
  const Credential* credential;  // Null asks for the default credential.
  const Name* target;
  OM_uint32 flags;
  OM_uint32 lifetime;
  Bindings bindings;
  HandshakeOutputs outputs;
};

// The arguments of a call to gss_accept_sec_context that brings a first token.
struct AcceptCall {
  OM_uint32* minor;
  gss_ctx_id_t* handle;
  const Credential* credential;  // Null asks for the default credential.
  gss_buffer_t token;
  Bindings bindings;
  HandshakeOutputs outputs;
  gss_name_t* initiator;
  gss_cred_id_t* delegated;
};

// How a family makes credentials, and starts contexts with them.
struct CredentialOperations {
  // Acquires a credential. The request's usage has been checked.
  Result<Credential> (*acquire)(const CredentialRequest&);
  // Returns the name that gss_inquire_cred gives.
  Result<Name> (*name)(const Credential&);
  // Writes the token of gss_export_cred.
  Result<Secret> (*export_token)(const Credential&);
  // Reads a token that `export_token` wrote.
  Result<Credential> (*import_token)(const Mechanism&, ByteView token);
  // Starts an initiator's context, sets the call's outputs and returns its major status.
  Result<OM_uint32> (*initiate)(const Mechanism&, const InitiateCall&);
  // Starts an acceptor's context, sets the call's outputs and returns its major status.
  Result<OM_uint32> (*accept)(const Mechanism&, const AcceptCall&);
  // Whether a credential for accepting has a limited lifetime.
  bool acceptor_expires = false;
};

// These are the CredentialOperations of ECMA-235 and Kerberos, which rely on a domain and its sesame.toml.
Result<Credential> acquire_domain_credential(const CredentialRequest& request);
Result<Name> name_of_domain_credential(const Credential& credential);
Result<Secret> export_domain_credential(const Credential& credential);
Result<Credential> import_domain_credential(const Mechanism& mechanism, ByteView token);
Result<OM_uint32> initiate_in_domain(const Mechanism& mechanism, const InitiateCall& call);
Result<OM_uint32> accept_in_domain(const Mechanism& mechanism, const AcceptCall& call);

// These are the CredentialOperations of SPKM, which needs only certificates and no domain.
Result<Credential> acquire_spkm_credential(const CredentialRequest& request);
Result<Name> name_of_spkm_credential(const Credential& credential);
Result<Secret> export_spkm_credential(const Credential& credential);
Result<Credential> import_spkm_credential(const Mechanism& mechanism, ByteView token);
Result<OM_uint32> initiate_spkm(const Mechanism& mechanism, const InitiateCall& call);
Result<OM_uint32> accept_spkm(const Mechanism& mechanism, const AcceptCall& call);

// All that the mechanisms of one family have in common.
struct Family {
  const NameSyntax& (*names)();
  CredentialOperations credentials;
  // Returns the minor status that the family's standard gives to an error.
  std::uint32_t (*minor_status)(const Error&);
  // This is the minor status that the standard gives to a lack of memory.
  std::uint32_t out_of_memory_status;
  // Whether an acceptor may use a keytab in place of the PVF.
  bool accepts_with_keytab = false;
  // Whether the system's library has the mechanism too, so that the plug-in serves it as an interposer.
  bool is_interposed = false;
  // Whether SPKM_Parse_token can find a context from one of its tokens.
  bool indexes_contexts = false;
  // Whether the family's standard ignores the quality of protection that a caller asks for.
  bool ignores_qop = false;
};

}  // namespace sesame::gss
