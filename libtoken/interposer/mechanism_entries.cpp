// The interposer's entry points that concern no name, credential or context.
#include "libtoken/gss/interposer.hpp"
#include "libtoken/gss/kerberos_inquiries.hpp"
#include "libtoken/interposer/host_setup.hpp"
#include "libtoken/kerberos/gss_context.hpp"

SESAME_SPI OM_uint32 gss_internal_release_oid(OM_uint32* minor, gss_OID* oid);

namespace sesame::interposer {
namespace {

// MIT's mechanism needs no krb5.conf for the calls that ask this.
Side side_if_loaded() {
  const bool is_loaded = !gss::interposer_oid().contents.empty() && SESAME_SYSTEM(gss_import_name) != nullptr;
  return is_loaded ? Side::mit : Side::own;
}

Status invoke_mit(gss_OID operation, gss_buffer_t value) {
  if (side_if_loaded() != Side::mit) return {GSS_S_UNAVAILABLE};
  return call(SESAME_SYSTEM(gssspi_mech_invoke), mechanism_of(Side::mit), operation, value);
}

// Apache sets a cache around a login with a password. Both sides are told, so that they use the same cache.
Status set_thread_cache(gss_OID operation, gss_buffer_t value) {
  if (gss::bytes_in(value).size() != sizeof(gss::CacheNameRequest)) return {GSS_S_CALL_BAD_STRUCTURE};
  const auto& request = *static_cast<const gss::CacheNameRequest*>(value->value);
  // The name may be the string from the last call, which this one frees.
  std::string chosen = request.name != nullptr ? request.name : "";
  if (HostSetup().has_mit()) {
    SESAME_RETURN_IF_FAILED(invoke_mit(operation, value));
  } else if (request.previous != nullptr) {
    thread_local std::string previous;
    previous = gss::default_cache_name();
    *request.previous = previous.c_str();
  }
  gss::choose_thread_cache(std::move(chosen));
  return {};
}

}  // namespace

SESAME_SPI gss_OID_set gss_mech_interposer(gss_OID own) {
  gss_OID_set interposed = GSS_C_NO_OID_SET;
  respond(nullptr, [&] {
    if (own != GSS_C_NO_OID) gss::set_interposer_oid(gss::oid_in(own));
    gss::put_oids(&interposed, {krb::kMechanism});
    return Status();
  });
  return interposed;
}

// MIT's side is passed the other operations, such as the one that registers a keytab.
SESAME_SPI OM_uint32 gssi_mech_invoke(OM_uint32* minor, gss_OID /*mechanism*/, gss_OID operation,
                                      gss_buffer_t value) {
  return respond(minor, [&]() -> Status {
    if (gss::oid_in(operation) == gss::kSetCacheName) return set_thread_cache(operation, value);
    if (gss::oid_in(operation) != gss::kFreeLucidContext) return invoke_mit(operation, value);
    const auto freed = gss::free_lucid_context(value != GSS_C_NO_BUFFER ? value->value : nullptr);
    return freed ? Status() : Status::of(freed.error());
  });
}

SESAME_SPI OM_uint32 gssi_inquire_names_for_mech(OM_uint32* minor, gss_OID /*mechanism*/,
                                                 gss_OID_set* output) {
  return respond(minor, [&] {
    const Side side = side_if_loaded();
    return call(SESAME_ON(side, gss_inquire_names_for_mech), mechanism_of(side), output);
  });
}

SESAME_SPI OM_uint32 gssi_inquire_attrs_for_mech(OM_uint32* minor, gss_const_OID /*mechanism*/,
                                                 gss_OID_set* attributes, gss_OID_set* known) {
  return respond(minor, [&] {
    const Side side = side_if_loaded();
    return call(SESAME_ON(side, gss_inquire_attrs_for_mech), mechanism_of(side), attributes, known);
  });
}

SESAME_SPI OM_uint32 gssi_display_status(OM_uint32* minor, OM_uint32 status, int type, gss_OID /*mechanism*/,
                                         OM_uint32* more, gss_buffer_t output) {
  return respond(minor, [&]() -> Status {
    const auto sentence = type == GSS_C_MECH_CODE ? Status{.minor = status}.text() : std::nullopt;
    if (!sentence) return {GSS_S_BAD_STATUS};
    gss::put(more, 0);
    gss::put_bytes(output, bytes_of(*sentence));
    return {};
  });
}

SESAME_SPI OM_uint32 gssi_internal_release_oid(OM_uint32* minor, gss_OID* oid) {
  return gss_internal_release_oid(minor, oid);
}

}  // namespace sesame::interposer
