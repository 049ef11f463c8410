#include "services/kadmin/rpcsec_gss.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "libtoken/kerberos/gss_handshake.hpp"

namespace sesame::kadmin {
namespace {

constexpr std::uint32_t kGssCredentialVersion = 1;
constexpr std::uint32_t kSequenceLimit = 0x80000000;
constexpr std::uint32_t kGssComplete = 0;
constexpr std::uint32_t kGssFailure = 13U << 16U;

}  // namespace

Result<GssCredential> GssCredential::decode(const OpaqueAuth& credential) {
  if (credential.flavor != AuthFlavor::rpcsec_gss) {
    return fail(cause::unsupported, "only RPCSEC_GSS is accepted, and the call has ",
                credential.flavor == AuthFlavor::auth_gssapi
                    ? "AUTH_GSSAPI"
                    : cat("the flavor ", static_cast<std::uint32_t>(credential.flavor)));
  }
  XdrReader in(credential.body);
  in.require(in.number() == kGssCredentialVersion);
  const GssCredential decoded{
      static_cast<GssProcedure>(in.at_most(static_cast<std::uint32_t>(GssProcedure::destroy))), in.number(),
      static_cast<GssService>(in.number()), in.opaque()};
  if (!in.finish()) return fail(cause::malformed, "the credential is not one of RPCSEC_GSS version 1");
  return decoded;
}

// No memory of first tokens is needed. Each context has a new key of ours, which only the holder of the
// ticket's session key can read in the reply, so whoever replays a token gets a context that she cannot use.
Result<std::shared_ptr<RpcContext>> RpcContext::accept(ByteView token, const krb::KeySet& keys,
                                                       const Settings& settings, Instant now) {
  const krb::Clock clock{now, settings.clock_skew, "the administration server"};
  const krb::Principal server = krb::Principal::admin_service(settings.realm);
  TRY_ASSIGN(request, krb::ap_request_in(token));
  if (const auto named = krb::Principal::of(request.ticket->server, request.ticket->realm); named != server) {
    return fail(cause::wrong_ticket, "the ticket is for ", quote(named.text()), ", not ",
                quote(server.text()));
  }
  TRY_ASSIGN(ticket, krb::OpenTicket::open(request.ticket.value, keys, clock));
  TRY_ASSIGN(accepted, krb::GssAcceptance::verify(request, std::move(ticket), std::nullopt, clock));
  TRY_ASSIGN(login, rights::Login::in(accepted.ticket(), settings));
  krb::GssState state = accepted.state(server.text(), true);
  if (!state.acceptor_subkey) {
    return fail(cause::bad_context_flags,
                "the client must ask for mutual authentication, as its calls could otherwise be replayed");
  }
  TRY_ASSIGN(context, krb::GssContext::create(std::move(state)));
  return std::make_shared<RpcContext>(
      Initiator{std::move(login),
                krb::find_if_relevant(accepted.ticket().part().authorization, krb::kAdKeyVersion)},
      Handshake{std::move(context), accepted.reply_token()});
}

Result<Secret> RpcContext::creation_reply(std::uint32_t id, ByteView handle, Instant now) {
  const std::scoped_lock lock(mutex_);
  const Secret window = XdrWriter().number(SequenceWindow::kWidth).take();
  TRY_ASSIGN(checksum, handshake_.context->get_mic(window.view(), now));
  XdrWriter result;
  result.opaque(handle).number(kGssComplete).number(0).raw(window.view()).opaque(handshake_.token);
  return accepted_reply(id, AcceptStatus::success, {AuthFlavor::rpcsec_gss, checksum}, result.take().view());
}

Secret failed_creation_reply(std::uint32_t id) {
  XdrWriter result;
  result.opaque({}).number(kGssFailure).number(0).number(0).opaque({});
  return accepted_reply(id, AcceptStatus::success, {}, result.take().view());
}

Result<> RpcContext::admit(const RpcCall& call, std::uint32_t sequence_number, Instant now) {
  const std::scoped_lock lock(mutex_);
  if (call.verifier.flavor != AuthFlavor::rpcsec_gss ||
      !handshake_.context->verify_mic(call.header, call.verifier.body, now))
    return fail(cause::bad_integrity, "the call's header was not made with the context's key");
  if (now >= initiator_.login.ends) return fail(cause::context_expired, "the context's ticket has expired");
  if (sequence_number >= kSequenceLimit)
    return fail(cause::context_expired, "the context has used up its sequence numbers");
  const Arrival arrival = window_.record(sequence_number);
  if (arrival != Arrival::duplicate && arrival != Arrival::too_old) return {};
  return fail(cause::replay, "the call's sequence number has been used, or is below the window");
}

Result<Secret> RpcContext::open_arguments(const RpcCall& call, std::uint32_t sequence_number, Instant now) {
  XdrReader in(call.arguments);
  const ByteView token = in.opaque();
  TRY(in.finish());
  const std::scoped_lock lock(mutex_);
  TRY_ASSIGN(opened, handshake_.context->unwrap(token, now));
  if (!opened.was_encrypted) return fail(cause::bad_qop, "the call's arguments are not encrypted");
  XdrReader plain(opened.message.view());
  if (plain.number() != sequence_number || plain.is_broken())
    return fail(cause::bad_integrity, "the arguments are those of another call");
  opened.message.trim(kXdrUnit, 0);
  return std::move(opened.message);
}

Result<Secret> RpcContext::reply(const RpcCall& call, std::uint32_t sequence_number, AcceptStatus status,
                                 ByteView results, Instant now) {
  const std::scoped_lock lock(mutex_);
  Secret plain = XdrWriter().number(sequence_number).take();
  TRY_ASSIGN(checksum, handshake_.context->get_mic(plain.view(), now));
  const OpaqueAuth verifier{AuthFlavor::rpcsec_gss, checksum};
  if (status != AcceptStatus::success) return accepted_reply(call.id, status, verifier);
  plain.append(results);
  TRY_ASSIGN(token, handshake_.context->wrap(plain.view(), true, now));
  return accepted_reply(call.id, status, verifier, XdrWriter().opaque(token).take().view());
}

}  // namespace sesame::kadmin
