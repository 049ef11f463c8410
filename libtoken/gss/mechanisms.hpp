// The mechanisms that the plug-in serves. A new one is a new row.
#pragma once

#include <functional>

#include "libtoken/client/initiator.hpp"
#include "libtoken/ecma/mechanism.hpp"
#include "libtoken/gss/family.hpp"

namespace sesame::gss {

struct Mechanism {
  gss_OID_desc oid;
  const Family* family;
  // `initiate_in_domain` and `accept_in_domain` call these three. They are empty in a row of SPKM.
  std::function<Result<Handshake>(const ClientSettings&, const client::Initiator&,
                                  const krb::Principal& target, std::uint32_t flags, const Bindings&)>
      initiate;
  std::function<Result<Handshake>(const ClientSettings&, ByteView token, const client::Acceptor&,
                                  const Bindings&)>
      accept;
  std::function<Bytes(Cause)> error_token;
  Result<std::unique_ptr<SecurityContext>> (*import_state)(ByteView);
  std::vector<der::OidConstant> attributes;    // RFC 5587 §3.2
  const ecma::Mechanism* with_pacs = nullptr;  // Null for Kerberos and SPKM.

  // Callers never write to it or free it: `gss_internal_release_oid` sees to that.
  gss_OID handle() const { return const_cast<gss_OID>(&oid); }

  bool needs_certificate() const { return with_pacs != nullptr && with_pacs->option->needs_certificate(); }
};

// No identifier at all means the default.
Result<const Mechanism*> find_mechanism(der::Oid oid);

// The system's library asks for one mechanism at a time.
Result<const Mechanism*> find_mechanism(gss_const_OID_set set);

// Returns the family of the mechanism, or that of the default mechanism if the identifier is not one of ours.
const Family& family_of(der::Oid oid);

bool is_our_name_type(gss_const_OID handed_out);

}  // namespace sesame::gss

// These take the mechanism that the plain functions of their names have to guess.
SESAME_SPI OM_uint32 gssspi_import_name_by_mech(OM_uint32* minor, gss_OID oid, gss_buffer_t input,
                                                gss_OID type, gss_name_t* output);
SESAME_SPI OM_uint32 gssspi_import_cred_by_mech(OM_uint32* minor, gss_OID oid, gss_buffer_t token,
                                                gss_cred_id_t* output);
