// What stands behind the opaque handles of the C interface.
#pragma once

#include <mutex>

#include "libtoken/client/kerberos_handshake.hpp"
#include "libtoken/gss/boundary.hpp"

namespace sesame::gss {

struct Mechanism;

struct Name {
  struct Attribute : NameAttribute {
    bool is_authenticated = false;  // Only what the PVF verified is.
  };

  const Mechanism* mechanism;
  krb::Principal principal;
  std::vector<Attribute> attributes;

  static Result<Name> of(const Mechanism& mechanism, std::string_view full_name,
                         const std::vector<NameAttribute>& verified = {});
};

// It never changes, so threads may share one.
struct Credential {
  const Mechanism* mechanism;
  gss_cred_usage_t usage = GSS_C_BOTH;
  std::optional<krb::Principal> initiator;  // Whose login the cache held when the credential was acquired.
  client::Acceptor acceptor;
  std::shared_ptr<client::Cache> cache;

  static Result<Credential> by_default(const Mechanism& mechanism);

  // A login that an initiator has handed over, as the contents of a cache.
  static Result<Credential> delegated(const Mechanism& mechanism, ByteView contents);

  Result<client::Login> login() const;
  Result<> store_in(client::Cache& destination) const;
};

// `oid` says whose default credential a null handle stands for.
OM_uint32 inquire_credential(OM_uint32* minor, gss_cred_id_t handle, gss_const_OID oid, gss_name_t* name,
                             OM_uint32* lifetime, gss_cred_usage_t* usage, gss_OID_set* mechanisms);

struct Context {
  const Mechanism* mechanism;
  std::unique_ptr<SecurityContext> state;  // Null while an acceptor waits for a first token that it knows.
  std::mutex mutex;
};

inline Name* from_handle(gss_name_t name) {
  return reinterpret_cast<Name*>(name);
}

inline Credential* from_handle(gss_cred_id_t credential) {
  return reinterpret_cast<Credential*>(credential);
}

inline Context* from_handle(gss_ctx_id_t context) {
  return reinterpret_cast<Context*>(context);
}

template <class Handle, class Object>
void put_handle(Handle* optional_output, Object object) {
  if (optional_output != nullptr) *optional_output = reinterpret_cast<Handle>(new Object(std::move(object)));
}

template <class Handle>
OM_uint32 release(OM_uint32* minor, Handle* handle) noexcept {
  put(minor, 0);
  delete from_handle(std::exchange(*handle, nullptr));
  return GSS_S_COMPLETE;
}

// As `enter`, for a body that takes the context. One thread may send on a context while another receives.
template <class Body>
OM_uint32 enter_context(OM_uint32* minor, gss_ctx_id_t handle, Body body) noexcept {
  if (handle == GSS_C_NO_CONTEXT || !from_handle(handle)->state) return GSS_S_NO_CONTEXT;
  return enter(minor, [&] {
    const std::scoped_lock lock(from_handle(handle)->mutex);
    return body(*from_handle(handle)->state);
  });
}

}  // namespace sesame::gss
