// The table of mechanisms, and the entry points that describe them.
#include "libtoken/gss/mechanisms.hpp"

#include "libtoken/client/ecma_handshake.hpp"
#include "libtoken/ecma/association.hpp"
#include "libtoken/ecma/status.hpp"

namespace sesame::gss {
namespace {

const std::vector<Mechanism>& mechanisms() {
  static const std::vector<Mechanism> kMechanisms{
      {as_gss_oid(ecma::kMechanism), client::initiate_ecma, client::accept_ecma, ecma::error_token,
       ecma::Association::import_state},
  };
  return kMechanisms;
}

// RFC 5587 §3.2, by their last arcs: a concrete mechanism with framed tokens, which authenticates both sides,
// protects messages, detects replays and disorder, takes channel bindings and exports contexts.
std::vector<der::Oid> mechanism_attributes() {
  static const std::vector<der::OidConstant> kAttributes = [] {
    std::vector<der::OidConstant> oids;
    for (const std::uint32_t arc : {1U, 9U, 10U, 11U, 17U, 18U, 19U, 20U, 22U, 23U, 24U, 27U}) {
      oids.push_back(der::OidConstant{1, 3, {6, 1, 5, 5, 13}}.child(arc));
    }
    return oids;
  }();
  return {kAttributes.begin(), kAttributes.end()};
}

}  // namespace

Result<const Mechanism*> find_mechanism(der::Oid oid) {
  for (const Mechanism& mechanism : mechanisms()) {
    if (oid.contents.empty() || oid_in(&mechanism.oid) == oid) return &mechanism;
  }
  return fail(Cause::unsupported, "the mechanism ", quote(oid.text()), " is not one of Sesame's");
}

Result<const Mechanism*> find_mechanism(gss_const_OID_set set) {
  return find_mechanism(set == nullptr || set->count == 0 ? der::Oid() : oid_in(set->elements));
}

}  // namespace sesame::gss

using namespace sesame;
using namespace sesame::gss;

OM_uint32 gss_indicate_mechs(OM_uint32* minor, gss_OID_set* output) {
  return enter(minor, [&]() -> Result<> {
    std::vector<der::Oid> oids;
    for (const Mechanism& mechanism : mechanisms()) oids.push_back(oid_in(&mechanism.oid));
    put_oids(output, oids);
    return {};
  });
}

OM_uint32 gss_inquire_names_for_mech(OM_uint32* minor, gss_OID mechanism, gss_OID_set* output) {
  return enter(minor, [&]() -> Result<> {
    TRY(find_mechanism(oid_in(mechanism)));
    put_oids(output, name_types());
    return {};
  });
}

// With no list of known attributes, the system's library supplies its own.
OM_uint32 gss_inquire_attrs_for_mech(OM_uint32* minor, gss_const_OID mechanism, gss_OID_set* attributes,
                                     gss_OID_set* known) {
  return enter(minor, [&]() -> Result<> {
    TRY(find_mechanism(oid_in(mechanism)));
    put(known, nullptr);
    put_oids(attributes, mechanism_attributes());
    return {};
  });
}

OM_uint32 gss_display_status(OM_uint32* minor, OM_uint32 status, int type, gss_OID /*mechanism*/,
                             OM_uint32* more, gss_buffer_t output) {
  return enter(minor, [&]() -> Result<OM_uint32> {
    const auto text = explain(status);
    if (type != GSS_C_MECH_CODE || !text) return GSS_S_BAD_STATUS;
    put(more, 0);
    put_bytes(output, bytes_of(*text));
    return GSS_S_COMPLETE;
  });
}

// Claims the identifiers that we hand out, so that `gss_release_oid` does not free them.
SESAME_SPI OM_uint32 gss_internal_release_oid(OM_uint32* minor, gss_OID* oid) {
  return enter(minor, [&]() -> Result<OM_uint32> {
    const auto is_its = [&](const Mechanism& mechanism) { return mechanism.handle() == *oid; };
    if (*oid != principal_name_type() && std::ranges::none_of(mechanisms(), is_its)) {
      return GSS_S_CONTINUE_NEEDED;
    }
    *oid = GSS_C_NO_OID;
    return GSS_S_COMPLETE;
  });
}
