// The objects behind the opaque handles of the C interface.
#pragma once

#include <atomic>
#include <mutex>

#include "libtoken/client/initiator.hpp"
#include "libtoken/client/kerberos_handshake.hpp"
#include "libtoken/client/session_watch.hpp"
#include "libtoken/gss/boundary.hpp"
#include "libtoken/gss/spkm_credential.hpp"

namespace sesame::gss {

struct Mechanism;

// The object behind a gss_name_t.
struct Name {
  // An attribute of a name (RFC 6680).
  struct Attribute : NameAttribute {
    // This is true only of an attribute that the PVF verified.
    bool is_authenticated = false;
  };

  const Mechanism* mechanism;
  krb::Principal principal;
  std::vector<Attribute> attributes;
  // SPKM may have an X.500 name here, in place of the principal.
  std::optional<spkm::Name> directory;
  // This says how much of the principal an acceptor of this name insists on.
  client::NameMatch match = client::NameMatch::exact;

  // Returns the name in full, as its mechanism writes it.
  std::string text() const;
  // Returns the name as SPKM's code takes it.
  spkm::Name for_spkm() const { return directory.value_or(spkm::Name(principal)); }

  // Makes a name from one of SPKM.
  static Name of(const Mechanism& mechanism, const spkm::Name& name);

  // Parses a full name, and marks the `verified` attributes as authenticated.
  static Result<Name> of(const Mechanism& mechanism, std::string_view full_name,
                         const std::vector<NameAttribute>& verified = {});
};

// The object behind a gss_cred_id_t. Only ECMA-235's support functions change one, so threads may share it as
// long as they do not call those.
struct Credential {
  const Mechanism* mechanism;
  gss_cred_usage_t usage = GSS_C_BOTH;
  client::Initiator initiator;
  client::Acceptor acceptor;
  // This is set if the credential stands for one of a context's PACs, which can only be inspected.
  std::optional<rpc::Holder> received;

  // This lives as long as any copy of a credential that an initiator delegated. See `mark_delegation`.
  std::shared_ptr<const void> delegation_mark;

  // A credential of SPKM has this in place of the initiator and the acceptor.
  std::optional<SpkmCredential> certified;

  // This is set for a default credential from a collection of caches. While it is true the program has not
  // asked whose the credential is, so each context's target chooses the login. See `credential_for_target`.
  std::shared_ptr<std::atomic<bool>> follows_target;

  // Acquires the default credential for initiating.
  static Result<Credential> by_default(const Mechanism& mechanism);

  // Makes a credential from the contents of a cache that an initiator has delegated.
  static Result<Credential> delegated(const Mechanism& mechanism, ByteView contents);

  // Reads a token that `exported` wrote.
  static Result<Credential> imported(const Mechanism& mechanism, ByteView token);
  // Writes the credential as a token, which may hold keys.
  Result<Secret> exported() const;

  // Returns the principal on whose behalf the credential starts contexts. It does not use the network.
  std::optional<krb::Principal> owner() const;
  // Returns the time until which the credential can start contexts. It does not use the network.
  Result<Instant> expires() const;

  // Replaces the contents of `destination` with the credential's login or delegation.
  Result<> store_in(client::Cache& destination) const;
};

// Refuses the default login while the process holds a credential that somebody else has delegated.
Result<> check_default_allowed(const Credential& by_default);

// Counts the credential as delegated for as long as the result lives. It returns null for any other
// credential.
std::shared_ptr<const void> mark_delegation(const Credential& credential);

// Applies an option that the companion library has sent for a credential.
Result<> set_extension_option(Credential& credential, der::Oid option, ByteView value);

// Answers an inquiry that the companion library has made about a context.
Result<std::vector<std::string>> inquire_extension(const Mechanism& mechanism, const SecurityContext& context,
                                                   der::Oid question);

// Does the work of gss_inquire_cred. `oid` says which mechanism's default credential a null handle stands
// for.
OM_uint32 inquire_credential(OM_uint32* minor, gss_cred_id_t handle, gss_const_OID oid, gss_name_t* name,
                             OM_uint32* lifetime, gss_cred_usage_t* usage, gss_OID_set* mechanisms);

// The object behind a gss_ctx_id_t.
struct Context {
  const Mechanism* mechanism;
  std::unique_ptr<SecurityContext> state;  // Null while an acceptor waits for a first token that it knows.
  std::mutex mutex;
  // The application holds this handle, in which the system's library has wrapped ours.
  gss_ctx_id_t callers_handle = GSS_C_NO_CONTEXT;
  // Releasing this removes the context from the index. See `update_index`.
  std::shared_ptr<const void> index_entry;
  // This is set if the PVF may end the context's session.
  std::optional<client::SessionWatch> session;

  // Fails with `context_expired` if the PVF has ended the session.
  Result<> check_session() const;
};

// Returns the application's handle, given the address at which the system's library keeps ours.
gss_ctx_id_t wrapper_around(gss_ctx_id_t* own);

// Returns the identifier under which the plug-in is listed as an interposer, or an empty one if it is not
// listed.
der::Oid interposer_oid();

// Returns the cache that the program has chosen for this thread, or else the process's default.
Result<std::shared_ptr<client::Cache>> default_cache();

// Lets SPKM_Parse_token find the context by its present identifier, for as long as it lives.
void update_index(Context& context);

// These return the object behind a handle.
inline Name* from_handle(gss_name_t name) {
  return reinterpret_cast<Name*>(name);
}

inline Credential* from_handle(gss_cred_id_t credential) {
  return reinterpret_cast<Credential*>(credential);
}

inline Context* from_handle(gss_ctx_id_t context) {
  return reinterpret_cast<Context*>(context);
}

// Moves an object to the heap and gives the caller its handle, unless the output is null.
template <class Handle, class Object>
void put_handle(Handle* optional_output, Object object) {
  if (optional_output != nullptr) *optional_output = reinterpret_cast<Handle>(new Object(std::move(object)));
}

// Deletes the object behind a handle, and sets the handle to null.
template <class Handle>
OM_uint32 release(OM_uint32* minor, Handle* handle) noexcept {
  put(minor, 0);
  if (handle != nullptr) delete from_handle(std::exchange(*handle, nullptr));
  return GSS_S_COMPLETE;
}

// Does as `enter` does, for a body that takes the context. It locks the context, as one thread may send on it
// while another receives. A failure may leave a token for the peer in `last_token`.
template <class Body>
OM_uint32 enter_context(OM_uint32* minor, gss_ctx_id_t handle, Body body,
                        gss_buffer_t last_token = GSS_C_NO_BUFFER) noexcept {
  if (handle == GSS_C_NO_CONTEXT || !from_handle(handle)->state) return GSS_S_NO_CONTEXT;
  return enter(minor, from_handle(handle)->state->mechanism(), [&]() -> Result<OM_uint32> {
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
