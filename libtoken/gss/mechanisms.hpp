// The mechanisms that the plug-in serves. A new one is a new row.
#pragma once

#include <functional>

#include "libtoken/client/initiator.hpp"
#include "libtoken/ecma/mechanism.hpp"
#include "libtoken/gss/family.hpp"

namespace sesame::gss {

// One row of the table of mechanisms.
struct Mechanism {
  gss_OID_desc oid;
  const Family* family;
  // `initiate_in_domain` and `accept_in_domain` call these three. They are empty in a row of SPKM.
  std::function<Result<Handshake>(const ClientSettings&, const client::Initiator&,
                                  const krb::Principal& target, std::uint32_t flags, const Bindings&,
                                  const client::WantedLifetime&)>
      initiate;
  std::function<Result<Handshake>(const ClientSettings&, ByteView token, const client::Acceptor&,
                                  const Bindings&)>
      accept;
  std::function<Bytes(Cause)> error_token;
  // Rebuilds a context from the token of gss_export_sec_context.
  Result<std::unique_ptr<SecurityContext>> (*import_state)(ByteView);
  // The mechanism has these attributes of RFC 5587 §3.2.
  std::vector<der::OidConstant> attributes;
  // This gives the option and profile of a mechanism that carries PACs. It is null for Kerberos and SPKM.
  const ecma::Mechanism* with_pacs = nullptr;

  // Returns the identifier to give to applications. They never write to it, and `gss_internal_release_oid`
  // keeps them from freeing it.
  gss_OID handle() const { return const_cast<gss_OID>(&oid); }

  // Whether the mechanism carries PACs and its initiator uses a certificate in place of a login.
  bool needs_certificate() const { return with_pacs != nullptr && with_pacs->option->needs_certificate(); }
};

// Returns the row for an identifier. An empty identifier means the default mechanism.
Result<const Mechanism*> find_mechanism(der::Oid oid);

// Returns the row for the set's first identifier, as the system's library asks for one mechanism at a time.
Result<const Mechanism*> find_mechanism(gss_const_OID_set set);

// Returns the family of the mechanism, or that of the default mechanism if the identifier is not one of ours.
const Family& family_of(der::Oid oid);

// Returns the quality of protection that a live context is to apply when its caller asks for `asked`.
inline gss_qop_t qop_in_effect(gss_ctx_id_t context, gss_qop_t asked) {
  return from_handle(context)->mechanism->family->ignores_qop ? GSS_C_QOP_DEFAULT : asked;
}

// Whether the pointer is to a name type that gss_display_name gave out, which must not be freed.
bool is_our_name_type(gss_const_OID handed_out);

}  // namespace sesame::gss

// These do as gss_import_name and gss_import_cred do, but are told the mechanism.
SESAME_SPI OM_uint32 gssspi_import_name_by_mech(OM_uint32* minor, gss_OID oid, gss_buffer_t input,
                                                gss_OID type, gss_name_t* output);
SESAME_SPI OM_uint32 gssspi_import_cred_by_mech(OM_uint32* minor, gss_OID oid, gss_buffer_t token,
                                                gss_cred_id_t* output);
