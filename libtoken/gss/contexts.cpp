// The entry points that make, describe, move and end contexts (RFC 2743 §2.2).
#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libtoken/client/mechanism_round.hpp"
#include "libtoken/context/framing.hpp"
#include "libtoken/gss/cache_choice.hpp"
#include "libtoken/gss/kerberos_guard.hpp"
#include "libtoken/gss/kerberos_inquiries.hpp"
#include "libtoken/gss/mechanisms.hpp"
#include "libtoken/kerberos/dce_style.hpp"

namespace sesame::gss {
namespace {

// Lays out channel bindings as in RFC 4121 §4.1.1.2.
std::optional<Bytes> encode_bindings(gss_channel_bindings_t bindings) {
  if (bindings == GSS_C_NO_CHANNEL_BINDINGS) return std::nullopt;
  Bytes out;
  const auto buffer = [&out](const gss_buffer_desc& value) {
    append_little_endian(out, static_cast<std::uint32_t>(bytes_in(&value).size()));
    append(out, bytes_in(&value));
  };
  append_little_endian(out, bindings->initiator_addrtype);
  buffer(bindings->initiator_address);
  append_little_endian(out, bindings->acceptor_addrtype);
  buffer(bindings->acceptor_address);
  buffer(bindings->application_data);
  return out;
}

client::WantedLifetime lifetime_wanted(const InitiateCall& call) {
  if (call.lifetime == 0 || call.lifetime == GSS_C_INDEFINITE) return std::nullopt;
  return Seconds(call.lifetime);
}

gss_ctx_id_t new_handle(const Mechanism* mechanism, std::unique_ptr<SecurityContext> state) {
  return reinterpret_cast<gss_ctx_id_t>(new Context{mechanism, std::move(state)});
}

// A process that imports a context takes it over, and so is signalled like the one that accepted it.
Result<std::optional<client::SessionWatch>> watch_session(const SecurityContext* context) {
  const std::optional<SessionHandle> handle = context != nullptr ? context->facts().session : std::nullopt;
  if (!handle) return std::nullopt;
  TRY_ASSIGN(settings, current_settings());
  TRY_ASSIGN(watch, client::SessionWatch::open(*settings, *handle));
  if (handle->terminates && !watch.has_ended()) TRY(client::register_for_signal(*settings, *handle));
  return watch;
}

Result<Handshake> accept(const Mechanism& mechanism, const Credential* credential, ByteView token,
                         const Bindings& bindings) {
  if (credential != nullptr && credential->usage == GSS_C_INITIATE) {
    return fail(cause::no_credentials, "the credential is only for initiating");
  }
  TRY_ASSIGN(settings, current_settings());
  return mechanism.accept(*settings, token, credential != nullptr ? credential->acceptor : client::Acceptor(),
                          bindings);
}

Result<> put_name(gss_name_t* output, const Mechanism& mechanism, const std::string& text,
                  const std::vector<NameAttribute>& verified = {}) {
  put(output, nullptr);
  // The name is empty if the handshake has not yet established it.
  if (output == nullptr || text.empty()) return {};
  TRY_ASSIGN(name, Name::of(mechanism, text, verified));
  put_handle(output, std::move(name));
  return {};
}

Result<> put_initiator(const Handshake& accepted, const Mechanism& mechanism, gss_name_t* name,
                       gss_cred_id_t* delegated) {
  if (delegated != nullptr && accepted.delegated.size() > 0) {
    TRY_ASSIGN(credential, Credential::delegated(mechanism, accepted.delegated.view()));
    put_handle(delegated, std::move(credential));
  }
  return put_name(name, mechanism, accepted.context->facts().initiator, accepted.context->facts().attributes);
}

OM_uint32 advance(OM_uint32* minor, gss_ctx_id_t handle, gss_buffer_t input, const HandshakeOutputs& outputs,
                  gss_name_t* initiator = nullptr) {
  const auto step = [&](SecurityContext& context) -> Result<OM_uint32> {
    TRY(from_handle(handle)->check_session());
    TRY_ASSIGN(token, context.advance(bytes_in(input)));
    update_index(*from_handle(handle));
    const ContextFacts& facts = context.facts();
    if (facts.is_open)
      TRY(put_name(initiator, *from_handle(handle)->mechanism, facts.initiator, facts.attributes));
    return outputs.fill(*from_handle(handle), token);
  };
  const OM_uint32 major = enter_context(minor, handle, step, outputs.token);
  // In a handshake, a status about sequence may go only with GSS_S_FAILURE (RFC 2743 §1.2.1.1).
  return major == (GSS_S_BAD_SIG | GSS_S_UNSEQ_TOKEN) ? GSS_S_BAD_SIG : major;
}

// Returns the credential to initiate with. An anonymous initiator that gives none needs no identity.
Result<SpkmCredential> spkm_initiator(const Mechanism& mechanism, const Credential* given,
                                      std::uint32_t flags) {
  if (given != nullptr) {
    if (!given->certified) return fail(cause::no_credentials, "the credential is not one of SPKM");
    return *given->certified;
  }
  if ((flags & kAnonymousFlag) != 0) {
    return SpkmCredential::acquire(spkm::Name(krb::Principal::anonymous()), GSS_C_INITIATE,
                                   GSS_C_NO_CRED_STORE);
  }
  TRY_ASSIGN(credential, Credential::by_default(mechanism));
  TRY(check_default_allowed(credential));
  return credential.certified.value();
}

// This is MIT's GSS_C_SEC_CONTEXT_SASL_SSF, with which SASL asks how strong a connection's protection is.
constexpr der::OidConstant kSaslStrength{1, 2, {840, 113554, 1, 2, 2, 5, 15}};

}  // namespace

Result<> Context::check_session() const {
  if (!session || !session->has_ended()) return {};
  return fail(cause::context_expired, "the session has ended, as its login was revoked or lost a privilege");
}

OM_uint32 HandshakeOutputs::fill(const Context& context, ByteView token_to_send) const {
  put(mechanism, context.mechanism->handle());
  put_bytes(token, token_to_send);
  if (!context.state) return GSS_S_CONTINUE_NEEDED;
  const ContextFacts& facts = context.state->facts();
  put(flags, facts.flags);
  put(lifetime, seconds_until(facts.expires));
  return facts.is_open ? GSS_S_COMPLETE : GSS_S_CONTINUE_NEEDED;
}

Result<OM_uint32> initiate_in_domain(const Mechanism& mechanism, const InitiateCall& call) {
  TRY_ASSIGN(settings, current_settings());
  TRY_ASSIGN(chosen, credential_for_target(mechanism, call.credential, call.target->principal, *settings));
  const Credential& credential = chosen ? *chosen : *call.credential;
  if (credential.usage == GSS_C_ACCEPT)
    return fail(cause::no_credentials, "the credential is only for accepting");
  const client::MechanismRound round("initiate", &mechanism);
  TRY_ASSIGN(started, mechanism.initiate(*settings, credential.initiator, call.target->principal, call.flags,
                                         call.bindings, lifetime_wanted(call)));
  client::MechanismRound::finish();
  *call.handle = new_handle(&mechanism, std::move(started.context));
  return call.outputs.fill(*from_handle(*call.handle), started.token);
}

Result<OM_uint32> accept_in_domain(const Mechanism& mechanism, const AcceptCall& call) {
  auto accepted = accept(mechanism, call.credential, bytes_in(call.token), call.bindings);
  if (!accepted) {
    put_bytes(call.outputs.token, mechanism.error_token(accepted.error().cause));
    return Failure(accepted.error());
  }
  TRY_ASSIGN(session, watch_session(accepted->context.get()));
  if (session && session->has_ended()) return fail(cause::login_revoked, "the login has just been revoked");
  if (accepted->context && accepted->context->facts().is_open)
    TRY(put_initiator(*accepted, mechanism, call.initiator, call.delegated));
  release(nullptr, call.handle);
  *call.handle = new_handle(&mechanism, std::move(accepted->context));
  from_handle(*call.handle)->session = std::move(session);
  return call.outputs.fill(*from_handle(*call.handle), accepted->token);
}

Result<OM_uint32> initiate_spkm(const Mechanism& mechanism, const InitiateCall& call) {
  TRY_ASSIGN(own, spkm_initiator(mechanism, call.credential, call.flags));
  const Seconds span = lifetime_wanted(call).value_or(spkm::kMaxLifetime);
  TRY_ASSIGN(begun, own.initiate(oid_in(&mechanism.oid),
                                 {call.target->for_spkm(), call.flags, span, call.bindings}));
  *call.handle = new_handle(&mechanism, std::move(begun.context));
  Context& context = *from_handle(*call.handle);
  context.callers_handle = wrapper_around(call.handle);
  update_index(context);
  return call.outputs.fill(context, begun.token);
}

// SPKM's acceptor exists before its first token, as that may have to be sent again.
Result<OM_uint32> accept_spkm(const Mechanism& mechanism, const AcceptCall& call) {
  const Credential* given = call.credential;
  if (given != nullptr && !given->certified)
    return fail(cause::no_credentials, "the credential is not one of SPKM");
  TRY_ASSIGN(credential, given != nullptr
                             ? given->certified.value()
                             : SpkmCredential::acquire(std::nullopt, GSS_C_ACCEPT, GSS_C_NO_CRED_STORE));
  TRY_ASSIGN(waiting, credential.await_initiator(oid_in(&mechanism.oid), call.bindings));
  release(nullptr, call.handle);
  *call.handle = new_handle(&mechanism, std::move(waiting));
  from_handle(*call.handle)->callers_handle = wrapper_around(call.handle);
  const OM_uint32 major = advance(call.minor, *call.handle, call.token, call.outputs, call.initiator);
  if (GSS_ERROR(major) != 0) release(nullptr, call.handle);
  return major;
}

}  // namespace sesame::gss

using namespace sesame;
using namespace sesame::gss;

OM_uint32 gss_init_sec_context(OM_uint32* minor, gss_cred_id_t given, gss_ctx_id_t* handle, gss_name_t target,
                               gss_OID oid, OM_uint32 wanted_flags, OM_uint32 wanted_lifetime,
                               gss_channel_bindings_t bindings, gss_buffer_t input, gss_OID* actual_mechanism,
                               gss_buffer_t output, OM_uint32* flags, OM_uint32* lifetime) {
  if (handle == nullptr) return missing(minor, GSS_S_NO_CONTEXT);
  const HandshakeOutputs outputs{actual_mechanism, output, flags, lifetime};
  if (*handle != GSS_C_NO_CONTEXT) return advance(minor, *handle, input, outputs);
  if (target == GSS_C_NO_NAME) return missing(minor, GSS_S_BAD_NAME);
  return enter(minor, oid_in(oid), [&]() -> Result<OM_uint32> {
    restore_default_kerberos_cache();
    TRY_ASSIGN(mechanism, find_mechanism(oid_in(oid)));
    const std::optional<Bytes> encoded = encode_bindings(bindings);
    return mechanism->family->credentials.initiate(
        *mechanism,
        {handle, from_handle(given), from_handle(target), wanted_flags, wanted_lifetime, encoded, outputs});
  });
}

OM_uint32 gss_accept_sec_context(OM_uint32* minor, gss_ctx_id_t* handle, gss_cred_id_t credential,
                                 gss_buffer_t input, gss_channel_bindings_t bindings, gss_name_t* initiator,
                                 gss_OID* actual_mechanism, gss_buffer_t output, OM_uint32* flags,
                                 OM_uint32* lifetime, gss_cred_id_t* delegated) {
  if (handle == nullptr) return missing(minor, GSS_S_NO_CONTEXT);
  const HandshakeOutputs outputs{actual_mechanism, output, flags, lifetime};
  put(delegated, nullptr);
  if (*handle != GSS_C_NO_CONTEXT && from_handle(*handle)->state) {
    return advance(minor, *handle, input, outputs, initiator);
  }
  return enter(minor, [&]() -> Result<OM_uint32> {
    restore_default_kerberos_cache();
    TRY_ASSIGN(framed, krb::is_bare_request(bytes_in(input)) ? Result<Framed>(Framed{krb::kMechanism})
                                                             : unframe(bytes_in(input)));
    TRY_ASSIGN(mechanism, find_mechanism(framed.mechanism));
    const std::optional<Bytes> encoded = encode_bindings(bindings);
    // Now that the mechanism is known, a failure gets one of its own minor statuses.
    return enter(minor, oid_in(&mechanism->oid), [&] {
      return mechanism->family->credentials.accept(*mechanism, {minor, handle, from_handle(credential), input,
                                                                encoded, outputs, initiator, delegated});
    });
  });
}

OM_uint32 gss_inquire_context(OM_uint32* minor, gss_ctx_id_t handle, gss_name_t* initiator,
                              gss_name_t* target, OM_uint32* lifetime, gss_OID* oid, OM_uint32* flags,
                              int* initiated_here, int* is_open) {
  return enter_context(minor, handle, [&](const SecurityContext& context) -> Result<> {
    const Mechanism& mechanism = *from_handle(handle)->mechanism;
    const ContextFacts& facts = context.facts();
    TRY(put_name(initiator, mechanism, facts.initiator, facts.attributes));
    TRY(put_name(target, mechanism, facts.target));
    put(lifetime, seconds_until(facts.expires));
    put(oid, mechanism.handle());
    put(flags, facts.flags);
    put(initiated_here, facts.initiated_here);
    put(is_open, facts.is_open);
    return {};
  });
}

OM_uint32 gss_inquire_sec_context_by_oid(OM_uint32* minor, gss_ctx_id_t handle, gss_OID question,
                                         gss_buffer_set_t* answer) {
  return enter_context(minor, handle, [&](const SecurityContext& context) -> Result<> {
    TRY_ASSIGN(is_answered, answer_kerberos_inquiry(*from_handle(handle), oid_in(question), answer));
    if (is_answered) return {};
    if (oid_in(question) != kSaslStrength) {
      TRY_ASSIGN(items, inquire_extension(*from_handle(handle)->mechanism, context, oid_in(question)));
      put_texts(answer, items);
      return {};
    }
    Bytes bits;
    append_big_endian(bits, static_cast<std::uint32_t>(context.strength()));
    put_texts(answer, {std::string(text_of(bits))});
    return {};
  });
}

OM_uint32 gss_context_time(OM_uint32* minor, gss_ctx_id_t handle, OM_uint32* lifetime) {
  return enter_context(minor, handle, [&](const SecurityContext& context) -> Result<> {
    put(lifetime, 0);
    TRY(from_handle(handle)->check_session());
    put(lifetime, seconds_until(context.facts().expires));
    return check_usable(context.facts(), current_time());
  });
}

OM_uint32 gss_process_context_token(OM_uint32* minor, gss_ctx_id_t handle, gss_buffer_t token) {
  return enter_context(minor, handle, [&](SecurityContext& context) -> Result<> {
    TRY(context.process_token(bytes_in(token)));
    put(minor, context.take_details().minor_status);
    return {};
  });
}

OM_uint32 gss_delete_sec_context(OM_uint32* minor, gss_ctx_id_t* handle, gss_buffer_t output) {
  if (handle == nullptr) return missing(minor, GSS_S_NO_CONTEXT);
  if (*handle != GSS_C_NO_CONTEXT && !from_handle(*handle)->state) return release(minor, handle);
  const OM_uint32 major = enter_context(minor, *handle, [&](SecurityContext& context) -> Result<> {
    if (output != GSS_C_NO_BUFFER) put_bytes(output, context.delete_token(current_time()));
    return {};
  });
  return major == GSS_S_COMPLETE ? release(minor, handle) : major;
}

OM_uint32 gss_export_sec_context(OM_uint32* minor, gss_ctx_id_t* handle, gss_buffer_t output) {
  if (handle == nullptr) return missing(minor, GSS_S_NO_CONTEXT);
  if (output == GSS_C_NO_BUFFER) return GSS_S_CALL_INACCESSIBLE_WRITE;
  const OM_uint32 major = enter_context(minor, *handle, [&](const SecurityContext& context) -> Result<> {
    TRY_ASSIGN(exported, context.export_state());
    put_bytes(output, exported.view());
    return {};
  });
  return major == GSS_S_COMPLETE ? release(minor, handle) : major;
}

OM_uint32 gss_import_sec_context(OM_uint32* minor, gss_buffer_t token, gss_ctx_id_t* handle) {
  if (handle == nullptr) return GSS_S_CALL_INACCESSIBLE_WRITE;
  return enter(minor, [&]() -> Result<> {
    TRY_ASSIGN(framed, unframe(bytes_in(token)));
    TRY_ASSIGN(mechanism, find_mechanism(framed.mechanism));
    if (mechanism->with_pacs != nullptr && mechanism->with_pacs->profile->is_legacy()) {
      TRY_ASSIGN(settings, current_settings());
      TRY(mechanism->with_pacs->check_allowed(settings->allow_legacy_algorithms));
    }
    TRY_ASSIGN(state, mechanism->import_state(bytes_in(token)));
    TRY_ASSIGN(session, watch_session(state.get()));
    *handle = new_handle(mechanism, std::move(state));
    from_handle(*handle)->session = std::move(session);
    return {};
  });
}

SESAME_SPI OM_uint32 gssspi_import_sec_context_by_mech(OM_uint32* minor, gss_OID oid, gss_buffer_t token,
                                                       gss_ctx_id_t* handle) {
  const OM_uint32 major = enter(minor, [&]() -> Result<> {
    TRY(unframe(bytes_in(token), oid_in(oid)));
    return {};
  });
  return major == GSS_S_COMPLETE ? gss_import_sec_context(minor, token, handle) : major;
}
