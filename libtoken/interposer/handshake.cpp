// The interposer's gss_init_sec_context and gss_accept_sec_context, which choose a new context's side.
#include "libbase/causes/login.hpp"
#include "libtoken/client/trace.hpp"
#include "libtoken/gss/default_renewal.hpp"
#include "libtoken/gss/delegation_guard.hpp"
#include "libtoken/interposer/acquisition.hpp"
#include "libtoken/interposer/context.hpp"
#include "libtoken/kerberos/gss_context.hpp"

namespace sesame::interposer {
namespace {

// MIT's mechanism gives KRB5KRB_AP_ERR_NOT_US or KRB5KRB_AP_ERR_NOKEY if no key in the keytab is the
// ticket's. Its codes count the errors of RFC 4120 §7.5.9 from this base.
constexpr auto kKerberosErrorBase = static_cast<OM_uint32>(-1765328384);
constexpr OM_uint32 kKerberosErrorCount = 256;
constexpr std::array<OM_uint32, 2> kNotInKeytab{kKerberosErrorBase + 35, kKerberosErrorBase + 45};

// Only MIT's initiator has these flags.
constexpr OM_uint32 kFlagsOfMit = GSS_C_DCE_STYLE | GSS_C_IDENTIFY_FLAG | GSS_C_EXTENDED_ERROR_FLAG;

// The arguments of gss_init_sec_context that both sides are given as they came.
struct InitiatorStep {
  OM_uint32 wanted_flags;
  OM_uint32 wanted_lifetime;
  gss_channel_bindings_t bindings;
  gss_buffer_t input;
  gss_OID* mechanism;
  gss_buffer_t output;
  OM_uint32* flags;
  OM_uint32* lifetime;

  Status run(KerberosContext& context, gss_cred_id_t credential) const {
    const Side side = context.inner.side();
    return call(SESAME_ON(side, gss_init_sec_context), credential, context.inner.slot(), context.target.get(),
                mechanism_of(side), wanted_flags, wanted_lifetime, bindings, input, mechanism, output, flags,
                lifetime);
  }
};

// Starts an initiator's context on the side that suits her credential.
struct InitiatorStart {
  const InitiatorStep& step;
  const KerberosName& target;
  KerberosContext& context;
  HostSetup setup;

  bool needs_mit() const { return setup.has_mit() && (step.wanted_flags & kFlagsOfMit) != 0; }

  Status on(Side side, gss_cred_id_t credential) const {
    if (side == Side::mit) client::trace("initiating with MIT's mechanism");
    if (side == Side::mit) gss::renew_default_login();
    context.inner = Held<gss_ctx_id_t>(side);
    SESAME_RETURN_IF_FAILED(target.on(side, setup, context.target));
    return step.run(context, credential);
  }

  Status with(const KerberosCredential& credential) const {
    const bool is_ours = credential.main_side() == Side::own && !credential.with_options.credential;
    if (is_ours && !needs_mit()) return on(Side::own, credential.handle_on(Side::own));
    SharedLogin storage;
    gss_cred_id_t mits = GSS_C_NO_CREDENTIAL;
    SESAME_RETURN_IF_FAILED(credential.mit_initiator(storage, mits));
    return on(Side::mit, mits);
  }

  // The default login may be standing in for a delegated credential that the system's library has dropped.
  // So while there is one, the login is acquired first, and its owner is checked.
  Status by_default() const {
    if (!gss::holds_delegation() && setup.side_for_logins() == Side::mit &&
        !has_narrowed_login(GSS_C_NO_CRED_STORE))
      return on(Side::mit, GSS_C_NO_CREDENTIAL);
    KerberosCredential credential;
    SESAME_RETURN_IF_FAILED(acquire({}, setup, credential));
    if (gss::holds_delegation()) {
      const auto allowed = gss::check_default_allowed(credential.owner());
      if (!allowed) return Status::of(allowed.error());
    }
    return with(credential);
  }
};

// The arguments of gss_accept_sec_context, and what one side gave for the caller's name and credential.
struct AcceptorStep {
  gss_buffer_t input;
  gss_channel_bindings_t bindings;
  gss_OID* mechanism;
  gss_buffer_t output;
  OM_uint32* flags;
  OM_uint32* lifetime;
  bool wants_name;
  bool wants_credential;
  Held<gss_name_t> caller;
  Held<gss_cred_id_t> delegated;

  Status run(KerberosContext& context, gss_cred_id_t credential) {
    const Side side = context.inner.side();
    caller = Held<gss_name_t>(side);
    delegated = Held<gss_cred_id_t>(side);
    return call(SESAME_ON(side, gss_accept_sec_context), context.inner.slot(), credential, input, bindings,
                wants_name ? caller.slot() : nullptr, mechanism, output, flags, lifetime,
                wants_credential ? delegated.slot() : nullptr);
  }

  // Takes back the token that a side wanted sent.
  void drop_output() const {
    OutputBuffer dropped;
    if (output != GSS_C_NO_BUFFER) std::swap(*dropped.slot(), *output);
  }
};

Result<std::int32_t> enctype_of(gss_ctx_id_t own_context) {
  const auto& context = dynamic_cast<const krb::GssContext&>(*gss::from_handle(own_context)->state);
  const auto key = context.message_key();
  if (!key) return fail(cause::forbidden, "the context has no key of a type that the program has allowed");
  return (*key)->type().number;
}

// Ends a context that the PVF has granted if gss_krb5_set_allowable_enctypes has ruled out its key.
Status check_enctype(const AcceptorStep& step, KerberosContext& context) {
  if (context.allowed_enctypes.empty()) return {};
  const auto type = enctype_of(context.inner.get());
  if (type && std::ranges::count(context.allowed_enctypes, *type) > 0) return {};
  step.drop_output();
  context.inner = Held<gss_ctx_id_t>();
  if (!type) return Status::of(type.error());
  return Status::of({cause::forbidden, cat("the context's key is of encryption type ", *type,
                                           ", which the program has not allowed")});
}

// Our side is kept from the keytab, which `keytab_problem` says that MIT's has tried. It would otherwise be a
// second acceptor for the same keys, with a replay memory of its own.
Status accept_on_own_side(AcceptorStep& step, KerberosContext& context, const KerberosCredential* credential,
                          const std::optional<std::string>& keytab_problem) {
  if (credential != nullptr && !credential->own) return {GSS_S_NO_CRED};
  KerberosCredential served{.own = credential != nullptr ? credential->own : any_served_acceptor()};
  served.own.value().acceptor.keytab_problem = keytab_problem;
  if (credential != nullptr) context.allowed_enctypes = credential->allowed_enctypes;
  return step.run(context, served.handle_on(Side::own));
}

// Returns the status that MIT's mechanism gives for a ticket that no keytab has a key for.
Status refusal_of_unknown_ticket(gss_cred_id_t credential) {
  constexpr std::int32_t kAes256 = 18;
  const krb::EncryptedData noise{.enctype = kAes256, .cipher = Bytes(64)};
  const krb::Principal nobody{{"no such service"}, "NO SUCH REALM"};
  const Bytes ticket =
      der::encode(krb::Ticket{.realm = nobody.realm, .server = nobody.wire(), .encrypted = noise});
  const Bytes token = krb::frame_handshake(
      krb::TokenId::request, der::encode(krb::ApRequest{.ticket = {ticket}, .authenticator = noise}));
  gss_buffer_desc input = input_buffer(token);
  Held<gss_ctx_id_t> context(Side::mit);
  OutputBuffer output;
  return call(SESAME_SYSTEM(gss_accept_sec_context), context.slot(), credential, &input, nullptr, nullptr,
              nullptr, output.slot(), nullptr, nullptr, nullptr);
}

// The system's library gives a code a new number if another mechanism, such as IAKERB, has returned it first.
// That number can be learned only by provoking the error again.
bool is_not_in_keytab(const Status& refusal, gss_cred_id_t credential) {
  if (refusal.minor - kKerberosErrorBase < kKerberosErrorCount)
    return std::ranges::count(kNotInKeytab, refusal.minor) > 0;
  return refusal.major == GSS_S_FAILURE && refusal.minor == refusal_of_unknown_ticket(credential).minor;
}

// The PVF is asked only if the keytab has no key for the ticket, and so has not judged the token. What the
// PVF says is final.
Status accept_first_token(AcceptorStep& step, KerberosContext& context,
                          const KerberosCredential* credential) {
  const HostSetup setup;
  context.inner = Held<gss_ctx_id_t>(Side::own);
  if (!setup.has_mit()) return accept_on_own_side(step, context, credential, std::nullopt);
  if (credential != nullptr && !credential->has_keytab) {
    const auto problem = credential->own ? credential->own->acceptor.keytab_problem : std::nullopt;
    return accept_on_own_side(step, context, credential, problem.value_or("it has no key for the service"));
  }

  Held<gss_cred_id_t> by_default;
  Status keytab =
      credential != nullptr ? Status() : acquire_from_mit({.usage = GSS_C_ACCEPT}, setup, by_default);
  const bool has_keytab = !keytab.failed();
  gss_cred_id_t mits = credential != nullptr ? credential->mit.get() : by_default.get();
  if (has_keytab) {
    client::trace("accepting with MIT's mechanism");
    context.inner = Held<gss_ctx_id_t>(Side::mit);
    keytab = step.run(context, mits);
  }
  if (!keytab.failed() || !setup.may_have_pvf() || (credential != nullptr && !credential->own_accepts()))
    return keytab;
  const std::string problem = keytab.text().value_or("");
  if (has_keytab ? !is_not_in_keytab(keytab, mits) : !keytab.lacks_credential()) return keytab;

  step.drop_output();
  context.inner = Held<gss_ctx_id_t>(Side::own);
  const Status status = accept_on_own_side(step, context, credential, problem);
  return status.major == GSS_S_NO_CRED ? status.followed_by("as for a keytab, " + problem) : status;
}

// Our side waits for another first token if it did not know the kind of the last.
Status accept_later_token(AcceptorStep& step, KerberosContext& context,
                          const KerberosCredential* credential) {
  if (!context.inner) return {GSS_S_NO_CONTEXT};
  if (context.inner.side() == Side::own && !gss::from_handle(context.inner.get())->state)
    return accept_first_token(step, context, credential);
  return step.run(context, GSS_C_NO_CREDENTIAL);
}

}  // namespace

SESAME_SPI OM_uint32 gssi_init_sec_context(OM_uint32* minor, gss_cred_id_t credential, gss_ctx_id_t* handle,
                                           gss_name_t target, gss_OID /*mechanism*/, OM_uint32 wanted_flags,
                                           OM_uint32 wanted_lifetime, gss_channel_bindings_t bindings,
                                           gss_buffer_t input, gss_OID* mechanism, gss_buffer_t output,
                                           OM_uint32* flags, OM_uint32* lifetime) {
  if (handle == nullptr) return gss::missing(minor, GSS_S_NO_CONTEXT);
  const InitiatorStep step{wanted_flags, wanted_lifetime, bindings, input,
                           mechanism,    output,          flags,    lifetime};
  return respond(minor, [&]() -> Status {
    if (KerberosContext* begun = KerberosContext::behind(*handle))
      return begun->inner ? step.run(*begun, GSS_C_NO_CREDENTIAL) : Status{GSS_S_NO_CONTEXT};
    if (KerberosName::behind(target) == nullptr) return {GSS_S_CALL_INACCESSIBLE_READ | GSS_S_BAD_NAME};
    KerberosContext context;
    const InitiatorStart start{step, *KerberosName::behind(target), context};
    const Status status = credential != GSS_C_NO_CREDENTIAL
                              ? start.with(*KerberosCredential::behind(credential))
                              : start.by_default();
    if (!status.failed()) gss::put_handle(handle, std::move(context));
    return status;
  });
}

SESAME_SPI OM_uint32 gssi_accept_sec_context(OM_uint32* minor, gss_ctx_id_t* handle, gss_cred_id_t credential,
                                             gss_buffer_t input, gss_channel_bindings_t bindings,
                                             gss_name_t* initiator, gss_OID* mechanism, gss_buffer_t output,
                                             OM_uint32* flags, OM_uint32* lifetime,
                                             gss_cred_id_t* delegated) {
  if (handle == nullptr) return gss::missing(minor, GSS_S_NO_CONTEXT);
  gss::put(delegated, nullptr);
  return respond(minor, [&]() -> Status {
    AcceptorStep step{
        input, bindings, mechanism, output, flags, lifetime, initiator != nullptr, delegated != nullptr};
    KerberosContext fresh;
    KerberosContext* begun = KerberosContext::behind(*handle);
    const KerberosCredential* given = KerberosCredential::behind(credential);
    const Status status =
        begun != nullptr ? accept_later_token(step, *begun, given) : accept_first_token(step, fresh, given);
    if (status.failed()) return status;
    if (status.major == GSS_S_COMPLETE)
      SESAME_RETURN_IF_FAILED(check_enctype(step, begun != nullptr ? *begun : fresh));
    if (begun == nullptr) gss::put_handle(handle, std::move(fresh));
    if (status.major != GSS_S_COMPLETE) return status;

    // A name from the PVF has attributes, which only our side can hold.
    const bool is_mits = step.caller.side() == Side::mit;
    SESAME_RETURN_IF_FAILED(KerberosName::put(initiator, std::move(step.caller), is_mits));
    if (step.delegated) {
      KerberosCredential received = KerberosCredential::of(std::move(step.delegated));
      received.is_callers = !is_mits;
      KerberosCredential::put(delegated, std::move(received));
    }
    return status;
  });
}

}  // namespace sesame::interposer
