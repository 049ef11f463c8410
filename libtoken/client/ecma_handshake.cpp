#include "libtoken/client/ecma_handshake.hpp"

#include "libtoken/client/initiator_credentials.hpp"
#include "libtoken/client/served_name.hpp"
#include "libtoken/client/trace.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/ecma/association.hpp"

namespace sesame::client {
namespace {

// Only a key block that is a plain ticket can be had with a shorter life.
std::optional<krb::Credential> shorter_key_block(const ClientSettings& settings, const Initiator& who,
                                                 const Keying& keying, const WantedLifetime& lifetime) {
  if (!lifetime || keying.scheme != ecma::Scheme::intradomain) return std::nullopt;
  const auto login = who.login(settings);
  return login ? shorter_ticket(settings, *login, keying.credential, lifetime) : std::nullopt;
}

Result<Handshake> propose(const ClientSettings& settings, const ecma::Mechanism& mechanism,
                          const Initiator& who, const krb::Principal& asked, std::uint32_t flags,
                          const Bindings& bindings, const WantedLifetime& lifetime) {
  TRY(mechanism.check_allowed(settings.allow_legacy_algorithms));
  TRY_ASSIGN(acquired_at,
             InitiatorCredentials::acquire(settings, who, mechanism, asked, (flags & kDelegationFlag) != 0));
  const Keying& keying = acquired_at->keying;
  const Presentation& sent = acquired_at->sent;
  if (!sent.delegates) flags &= ~kDelegationFlag;
  const std::optional<krb::Credential> shorter = shorter_key_block(settings, who, keying, lifetime);
  TRY_ASSIGN(first,
             ecma::make_first_token({shorter ? *shorter : keying.credential, sent.pacs, flags, bindings,
                                     acquired_at->now(), sent.control_values, &mechanism, keying.scheme}));

  return ecma::Association::initiate(
      std::move(first),
      {.initiator = sent.initiator.name,
       .target = keying.credential.server.text(),
       .expires = end_of_context(lifetime, acquired_at->expires() - acquired_at->clock_offset)},
      acquired_at->holders, [heed = acquired_at->on_refusal](Cause cause) { (*heed)(cause); });
}

Result<krb::Principal> target_named_in(const ClientSettings& settings, ByteView token) {
  TRY_ASSIGN(mechanism, ecma::Mechanism::of(token));
  TRY(mechanism->check_allowed(settings.allow_legacy_algorithms));
  TRY_ASSIGN(first, ecma::decode_first_token(token, *mechanism));
  TRY_ASSIGN(name, mechanism->dialect->decode_name(first.contents->aef_part.value.target));
  return krb::Principal::parse(name, "");
}

}  // namespace

Result<Handshake> initiate_ecma(const ClientSettings& settings, const Initiator& who,
                                const krb::Principal& target, std::uint32_t flags, const Bindings& bindings,
                                const ecma::Mechanism& mechanism, const WantedLifetime& lifetime) {
  auto started = propose(settings, mechanism, who, target, flags, bindings, lifetime);
  if (!started) who.forget_served_login();
  return started;
}

Result<Handshake> accept_ecma(const ClientSettings& settings, ByteView token,
                              const std::optional<krb::Principal>& acceptor, const Bindings& bindings) {
  TRY_ASSIGN(mechanism, ecma::Mechanism::of(token));
  TRY(mechanism->check_allowed(settings.allow_legacy_algorithms));
  TRY_ASSIGN(reply, validate_at_pvf(settings, token, acceptor, bindings));
  TRY_ASSIGN(acceptance, der::decode<rpc::Acceptance>(reply.view()));

  trace("accepted ", acceptance.facts.initiator, " at ", acceptance.facts.target);
  Handshake accepted = ecma::Association::accept(
      acceptance.proposed,
      {Secret::copy_of(acceptance.integrity_key), Secret::copy_of(acceptance.confidentiality_key)},
      std::move(acceptance.facts), current_time(), std::move(acceptance.holders), *mechanism);
  accepted.delegated = Secret::copy_of(acceptance.delegated);
  return accepted;
}

Result<Handshake> accept_ecma_as(const ClientSettings& settings, ByteView token, const Acceptor& acceptor,
                                 const Bindings& bindings) {
  TRY_ASSIGN(name,
             name_to_accept_under(settings, acceptor, [&] { return target_named_in(settings, token); }));
  return accept_ecma(settings, token, name, bindings);
}

}  // namespace sesame::client
