// The interposer's entry points for names and their attributes.
#include "libtoken/gss/handles.hpp"
#include "libtoken/gss/local_users.hpp"
#include "libtoken/interposer/name_record.hpp"

namespace sesame::interposer {
namespace {

// Runs `body` with the name on the side that holds it, or else on the side that reads this host's names.
template <class Body>
OM_uint32 with_name(OM_uint32* minor, gss_name_t handle, Body body) {
  const KerberosName* name = KerberosName::behind(handle);
  if (name == nullptr) return gss::missing(minor, GSS_S_BAD_NAME);
  return respond(minor, [&]() -> Status {
    if (name->held()) return body(name->held().side(), name->held().get());
    const HostSetup setup;
    Held<gss_name_t> made;
    SESAME_RETURN_IF_FAILED(name->on(setup.side_for_names(), setup, made));
    return body(made.side(), made.get());
  });
}

// Runs `body` with the name on the side that reads this host's names, whichever side holds it.
template <class Body>
OM_uint32 with_name_as_host_reads_it(OM_uint32* minor, gss_name_t handle, Body body) {
  const KerberosName* name = KerberosName::behind(handle);
  if (name == nullptr) return gss::missing(minor, GSS_S_BAD_NAME);
  return respond(minor, [&]() -> Status {
    const HostSetup setup;
    Held<gss_name_t> made;
    SESAME_RETURN_IF_FAILED(name->on(setup.side_for_names(), setup, made));
    return body(made, setup);
  });
}

Status import_name(ByteView text, der::Oid type, gss_name_t* output) {
  const HostSetup setup;
  auto name = std::make_unique<KerberosName>(text, type);
  NameRecord* record = nullptr;
  Held<gss_name_t> mits;
  if (setup.side_for_names() == Side::own || name->is_our_composite()) {
    const Status imported = name->keep_on(Side::own, setup);
    if (imported.major == GSS_S_BAD_NAMETYPE && setup.has_mit()) {
      SESAME_RETURN_IF_FAILED(name->keep_on(Side::mit, setup));
    } else if (imported.failed()) {
      return imported;
    }
  } else if (record = NameRecord::being_canonicalized(output); record != nullptr) {
    SESAME_RETURN_IF_FAILED(name->on(Side::mit, setup, mits));
  }
  *output = KerberosName::handle_for(std::move(name));
  if (record != nullptr) record->replace_with(std::move(mits));
  return {};
}

// The system's library displays a name as soon as a mechanism gives it one. This may destroy the name.
void make_mits_if_new(gss_name_t handle, gss_buffer_t output, gss_OID* type) {
  KerberosName& name = *KerberosName::behind(handle);
  if (!name.take_may_become_mits()) return;
  const HostSetup setup;
  if (setup.side_for_names() != Side::mit) return;
  NameRecord* record = NameRecord::being_displayed(handle, output, type);
  Held<gss_name_t> mits;
  if (record != nullptr && !name.on(Side::mit, setup, mits).failed()) record->replace_with(std::move(mits));
}

}  // namespace

// A name that reaches the interposer is a Kerberos name, whatever identifier comes with it.
SESAME_SPI OM_uint32 gssi_import_name_by_mech(OM_uint32* minor, gss_OID /*mechanism*/, gss_buffer_t input,
                                              gss_OID type, gss_name_t* output) {
  if (output == nullptr) return GSS_S_CALL_INACCESSIBLE_WRITE;
  return respond(minor, [&] { return import_name(gss::bytes_in(input), gss::oid_in(type), output); });
}

SESAME_SPI OM_uint32 gssi_import_name(OM_uint32* minor, gss_buffer_t input, gss_OID type,
                                      gss_name_t* output) {
  return gssi_import_name_by_mech(minor, GSS_C_NO_OID, input, type, output);
}

SESAME_SPI OM_uint32 gssi_release_name(OM_uint32* minor, gss_name_t* handle) {
  gss::put(minor, 0);
  if (handle != nullptr) delete KerberosName::behind(std::exchange(*handle, nullptr));
  return GSS_S_COMPLETE;
}

SESAME_SPI OM_uint32 gssi_duplicate_name(OM_uint32* minor, gss_name_t handle, gss_name_t* output) {
  const KerberosName* name = KerberosName::behind(handle);
  if (name == nullptr) return gss::missing(minor, GSS_S_BAD_NAME);
  return respond(minor, [&] { return name->duplicate(output); });
}

SESAME_SPI OM_uint32 gssi_display_name(OM_uint32* minor, gss_name_t handle, gss_buffer_t output,
                                       gss_OID* type) {
  return with_name(minor, handle, [&](Side side, gss_name_t name) -> Status {
    SESAME_RETURN_IF_FAILED(call(SESAME_ON(side, gss_display_name), name, output, type));
    make_mits_if_new(handle, output, type);
    return {};
  });
}

SESAME_SPI OM_uint32 gssi_compare_name(OM_uint32* minor, gss_name_t first, gss_name_t second,
                                       int* are_equal) {
  if (KerberosName::behind(second) == nullptr) return gss::missing(minor, GSS_S_BAD_NAME);
  return with_name_as_host_reads_it(
      minor, first, [&](const Held<gss_name_t>& name, const HostSetup& setup) -> Status {
        Held<gss_name_t> other;
        SESAME_RETURN_IF_FAILED(KerberosName::behind(second)->on(name.side(), setup, other));
        return call(SESAME_ON(name.side(), gss_compare_name), name.get(), other.get(), are_equal);
      });
}

SESAME_SPI OM_uint32 gssi_localname(OM_uint32* minor, gss_name_t handle, gss_const_OID /*mechanism*/,
                                    gss_buffer_t output) {
  return with_name_as_host_reads_it(minor, handle, [&](const Held<gss_name_t>& name, const HostSetup&) {
    return call(SESAME_ON(name.side(), gss_localname), name.get(), mechanism_of(name.side()), output);
  });
}

SESAME_SPI OM_uint32 gssi_authorize_localname(OM_uint32* minor, gss_name_t handle, gss_const_buffer_t user,
                                              gss_const_OID type) {
  return with_name_as_host_reads_it(
      minor, handle, [&](const Held<gss_name_t>& name, const HostSetup&) -> Status {
        if (name.side() == Side::own) return call(&gssspi_authorize_localname, name.get(), user, type);
        gss_buffer_desc text = input_buffer(gss::bytes_in(user));
        Held<gss_name_t> account(Side::mit);
        SESAME_RETURN_IF_FAILED(
            call(SESAME_SYSTEM(gss_import_name), &text, const_cast<gss_OID>(type), account.slot()));
        const Status verdict = call(SESAME_SYSTEM(gss_authorize_localname), name.get(), account.get());
        // The system's library reports a refusal as GSS_S_UNAVAILABLE. Given that by a mechanism, it would
        // compare the two names, and so admit a user whom her .k5login leaves out.
        return verdict.major == GSS_S_UNAVAILABLE ? Status{GSS_S_UNAUTHORIZED} : verdict;
      });
}

SESAME_SPI OM_uint32 gssi_export_name(OM_uint32* minor, gss_name_t handle, gss_buffer_t output) {
  return with_name(minor, handle, [&](Side side, gss_name_t name) {
    return call(SESAME_ON(side, gss_export_name), name, output);
  });
}

SESAME_SPI OM_uint32 gssi_export_name_composite(OM_uint32* minor, gss_name_t handle, gss_buffer_t output) {
  return with_name(minor, handle, [&](Side side, gss_name_t name) {
    return call(SESAME_ON(side, gss_export_name_composite), name, output);
  });
}

SESAME_SPI OM_uint32 gssi_inquire_name(OM_uint32* minor, gss_name_t handle, int* is_mechanism_name,
                                       gss_OID* mechanism, gss_buffer_set_t* attributes) {
  return with_name(minor, handle, [&](Side side, gss_name_t name) {
    return call(SESAME_ON(side, gss_inquire_name), name, is_mechanism_name, mechanism, attributes);
  });
}

SESAME_SPI OM_uint32 gssi_get_name_attribute(OM_uint32* minor, gss_name_t handle, gss_buffer_t attribute,
                                             int* is_authenticated, int* is_complete, gss_buffer_t value,
                                             gss_buffer_t display_value, int* more) {
  return with_name(minor, handle, [&](Side side, gss_name_t name) {
    return call(SESAME_ON(side, gss_get_name_attribute), name, attribute, is_authenticated, is_complete,
                value, display_value, more);
  });
}

// The system's library calls this after importing a name that had attributes, even if it has become MIT's.
SESAME_SPI OM_uint32 gssi_set_name_attribute(OM_uint32* minor, gss_name_t handle, int is_complete,
                                             gss_buffer_t attribute, gss_buffer_t value) {
  KerberosName* name = KerberosName::behind(handle);
  if (name == nullptr) return gss::missing(minor, GSS_S_BAD_NAME);
  return respond(minor, [&]() -> Status {
    const HostSetup setup;
    SESAME_RETURN_IF_FAILED(name->keep_on(setup.side_for_names(), setup));
    const Held<gss_name_t>& held = name->held();
    return call(SESAME_ON(held.side(), gss_set_name_attribute), held.get(), is_complete, attribute, value);
  });
}

SESAME_SPI OM_uint32 gssi_delete_name_attribute(OM_uint32* minor, gss_name_t handle, gss_buffer_t attribute) {
  return with_name(minor, handle, [&](Side side, gss_name_t name) {
    return call(SESAME_ON(side, gss_delete_name_attribute), name, attribute);
  });
}

}  // namespace sesame::interposer
