#include "libtoken/client/kerberos_handshake.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libtoken/client/pvf_acceptance.hpp"
#include "libtoken/client/replay_file.hpp"
#include "libtoken/client/served_name.hpp"
#include "libtoken/client/trace.hpp"
#include "libtoken/kerberos/dce_style.hpp"
#include "libtoken/kerberos/gss_handshake.hpp"

namespace sesame::client {
namespace {

// As under MIT, a context is made without delegation if the TGT cannot be forwarded, and its flags say so.
std::optional<krb::Credential> tgt_to_delegate(const ClientSettings& settings, Login& login,
                                               const krb::Credential& ticket, std::uint32_t flags) {
  const bool by_policy =
      (flags & kDelegateByPolicyFlag) != 0 && ticket.flags.has(krb::TicketFlag::ok_as_delegate);
  if ((flags & kDelegationFlag) == 0 && !by_policy) return std::nullopt;
  auto forwarded = login.forwarded_tgt(settings);
  if (forwarded) return std::move(*forwarded);
  trace("not delegating: ", forwarded.error().message);
  return std::nullopt;
}

Result<Handshake> accept_alone(const krb::ApRequest& request, KeytabMatch match, const Bindings& bindings,
                               const krb::Clock& clock, bool is_bare) {
  TRY_ASSIGN(accepted,
             krb::GssAcceptance::verify(request, std::move(match.ticket), bindings, clock, is_bare));
  krb::GssState state = accepted.state(match.service.text(), true);
  state.ticket = accepted.ticket_details(true);
  TRY(admit_once(default_replay_file(), accepted.fingerprint(), accepted.made() + clock.skew, clock.now));
  trace("accepted ", state.facts.initiator, " at ", state.facts.target, " with the keytab");
  TRY_ASSIGN(context, krb::GssContext::create(std::move(state)));
  return Handshake{std::move(context), accepted.reply_token(), accepted.delegated()};
}

Result<Handshake> accept_through_pvf(const ClientSettings& settings, ByteView token,
                                     const krb::Ticket& sealed, const Acceptor& acceptor,
                                     const Bindings& bindings) {
  const auto target = [&]() -> Result<krb::Principal> {
    return krb::Principal::of(sealed.server, sealed.realm);
  };
  TRY_ASSIGN(name, name_to_accept_under(settings, acceptor, target));
  return accept_kerberos_at_pvf(settings, token, name, bindings);
}

}  // namespace

Result<Handshake> initiate_kerberos(const ClientSettings& settings, Login& login,
                                    const krb::Principal& target, std::uint32_t flags,
                                    const Bindings& bindings, const WantedLifetime& lifetime) {
  trace("initiating Kerberos as ", login.client().text(), " to ", target.text());
  TRY_ASSIGN(ticket, login.ticket_for(settings, target));
  const Instant expires = end_of_context(lifetime, login.local(ticket.times.end));
  if (auto shorter = shorter_ticket(settings, login, ticket, lifetime)) ticket = std::move(*shorter);
  const std::optional<krb::Credential> delegated = tgt_to_delegate(settings, login, ticket, flags);
  return krb::initiate_gss(
      {ticket, delegated ? &*delegated : nullptr, flags, bindings, login.now(), expires});
}

Result<Handshake> accept_kerberos(const ClientSettings& settings, ByteView token, const Acceptor& acceptor,
                                  const Bindings& bindings) {
  const bool is_bare = krb::is_bare_request(token);
  const auto request = krb::ap_request_in(token, is_bare);
  if (request.failed_with(cause::unknown_token)) {
    return Handshake{nullptr, krb::gss_error_token(cause::unknown_token)};  // RFC 4121 §4.1
  }
  TRY(request);

  const krb::Clock clock{current_time(), settings.clock_skew, "the service"};
  const auto keytab = read_keytab(acceptor);
  if (keytab) {
    TRY_ASSIGN(match, open_with_keytab(*keytab, acceptor, request->ticket.value, clock));
    if (match) return accept_alone(*request, std::move(*match), bindings, clock, is_bare);
  }
  auto accepted = accept_through_pvf(settings, token, request->ticket.value, acceptor, bindings);
  if (accepted.failed_with(cause::unreachable) || accepted.failed_with(cause::bad_key_block)) {
    accepted.error().message +=
        cat("; and as for a keytab, ", keytab ? "it has no key for the service" : keytab.error().message);
  }
  return accepted;
}

}  // namespace sesame::client
