// What stands behind the opaque handles of the C interface.
#pragma once

#include <mutex>

#include "libtoken/client/initiator.hpp"
#include "libtoken/client/kerberos_handshake.hpp"
#include "libtoken/gss/boundary.hpp"
#include "libtoken/gss/spkm_credential.hpp"

namespace sesame::gss {

struct Mechanism;

struct Name {
  struct Attribute : NameAttribute {
    bool is_authenticated = false;  // Only what the PVF verified is.
  };

  const Mechanism* mechanism;
  krb::Principal principal;
  std::vector<Attribute> attributes;
  std::optional<spkm::Name> directory;  // An X.500 name, in place of the principal.

  std::string text() const;
  spkm::Name for_spkm() const { return directory.value_or(spkm::Name(principal)); }

  static Name of(const Mechanism& mechanism, const spkm::Name& name);

  static Result<Name> of(const Mechanism& mechanism, std::string_view full_name,
                         const std::vector<NameAttribute>& verified = {});
};

// Only ECMA-235's functions change one, so threads may share it otherwise.
struct Credential {
  const Mechanism* mechanism;
  gss_cred_usage_t usage = GSS_C_BOTH;
  client::Initiator initiator;
  client::Acceptor acceptor;
  std::optional<rpc::Holder> received;  // One of a context's PACs, which can only be looked at.

  // Lives as long as any copy of a credential that an initiator delegated.
  std::shared_ptr<const void> delegation_mark;

  std::optional<SpkmCredential> certified;  // All that there is to one of SPKM.

  static Result<Credential> by_default(const Mechanism& mechanism);

  // What an initiator has handed over, as the contents of a cache.
  static Result<Credential> delegated(const Mechanism& mechanism, ByteView contents);

  static Result<Credential> imported(const Mechanism& mechanism, ByteView token);
  Result<Secret> exported() const;

  // Whom a context that it starts is on behalf of, and until when. These stay off the network.
  std::optional<krb::Principal> owner() const;
  Result<Instant> expires() const;

  Result<> store_in(client::Cache& destination) const;
};

// Refuses the default login while the process holds a credential that somebody else has delegated.
Result<> check_default_allowed(const Credential& by_default);
std::shared_ptr<const void> mark_delegation(const Credential& credential);

// The companion library's options and inquiries.
Result<> set_extension_option(Credential& credential, der::Oid option, ByteView value);
Result<std::vector<std::string>> inquire_extension(const Mechanism& mechanism, const SecurityContext& context,
                                                   der::Oid question);

// `oid` says whose default credential a null handle stands for.
OM_uint32 inquire_credential(OM_uint32* minor, gss_cred_id_t handle, gss_const_OID oid, gss_name_t* name,
                             OM_uint32* lifetime, gss_cred_usage_t* usage, gss_OID_set* mechanisms);

struct Context {
  const Mechanism* mechanism;
  std::unique_ptr<SecurityContext> state;  // Null while an acceptor waits for a first token that it knows.
  std::mutex mutex;
  gss_ctx_id_t callers_handle = GSS_C_NO_CONTEXT;  // The system's library wraps ours.
  std::shared_ptr<const void> index_entry;
};

// The caller's handle, from where the system's library keeps ours.
gss_ctx_id_t wrapper_around(gss_ctx_id_t* own);

// The identifier under which the plug-in is listed as an interposer, or an empty one if it is not.
der::Oid interposer_oid();

// The cache that an interposed program has chosen for this thread, or else the process's default.
Result<std::shared_ptr<client::Cache>> default_cache();

// Lets SPKM_Parse_token find the context by its present identifier, for as long as it lives.
void update_index(Context& context);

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
  if (handle != nullptr) delete from_handle(std::exchange(*handle, nullptr));
  return GSS_S_COMPLETE;
}

// As `enter`, for a body that takes the context. One thread may send on a context while another receives.
// A failure may leave a token for the peer in `last_token`.
template <class Body>
OM_uint32 enter_context(OM_uint32* minor, gss_ctx_id_t handle, Body body,
                        gss_buffer_t last_token = GSS_C_NO_BUFFER) noexcept {
  if (handle == GSS_C_NO_CONTEXT || !from_handle(handle)->state) return GSS_S_NO_CONTEXT;
  return enter(minor, [&]() -> Result<OM_uint32> {
    const std::scoped_lock lock(from_handle(handle)->mutex);
    SecurityContext& context = *from_handle(handle)->state;
    const auto outcome = body(context);
    if (!outcome) {
      const CallDetails details = context.take_details();
      put_bytes(last_token, details.token);
      return report(minor, outcome.error(), context.mechanism(), details.minor_status);
    }
    if constexpr (std::is_same_v<decltype(body(context)), Result<>>) {
      return GSS_S_COMPLETE;
    } else {
      return *outcome;
    }
  });
}

}  // namespace sesame::gss
