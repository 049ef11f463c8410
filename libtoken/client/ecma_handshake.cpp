#include "libtoken/client/ecma_handshake.hpp"

#include "libtoken/client/keying.hpp"
#include "libtoken/client/presentation.hpp"
#include "libtoken/client/trace.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/ecma/association.hpp"

namespace sesame::client {

namespace {

std::optional<rpc::PacForm> form_for(const ecma::Mechanism& mechanism, const Keying& keying) {
  if (!mechanism.option->seals_pac && !mechanism.profile->is_legacy()) return std::nullopt;
  return rpc::PacForm{to_bytes(der::Oid(mechanism.oid).contents),
                      mechanism.option->seals_pac ? keying.credential.server.text() : "", keying.sealing_key};
}

Result<Handshake> propose(const Settings& settings, const ecma::Mechanism& mechanism, const Initiator& who,
                          const krb::Principal& asked, std::uint32_t flags, const Bindings& bindings) {
  TRY(mechanism.check_allowed(settings.allow_legacy_algorithms));
  TRY_ASSIGN(session, who.session(settings, mechanism));
  trace("initiating as ", session->client().text(), " to ", asked.text());
  TRY_ASSIGN(keying, key_for(settings, mechanism, *session, asked));
  const std::string target = keying.credential.server.text();
  TRY_ASSIGN(sent, Presentation::to(target, (flags & kDelegationFlag) != 0, who, *session, settings,
                                    form_for(mechanism, keying)));
  TRY(ecma::check_dialect(mechanism, sent.initiator.claims, sent.pacs.size(), !sent.control_values.empty()));
  if (!sent.delegates) flags &= ~kDelegationFlag;
  TRY_ASSIGN(first, ecma::make_first_token({keying.credential, sent.pacs, flags, bindings, session->now(),
                                            sent.control_values, &mechanism, keying.scheme}));

  const auto drop_pac = sent.own.pac.empty() ? nullptr : session->dropper(std::move(sent.own));
  const auto drop_block =
      keying.entry.empty() ? nullptr : session->overwriter(keying.entry, der::encode(StoredKeyBlock()));
  const auto on_refusal = [drop_pac, drop_block,
                           served = Initiator{who.cache ? std::nullopt : who.name}](Cause cause) {
    if (drop_block) drop_block();  // Its recipient may have a new key.
    if (cause != Cause::pac_revoked && cause != Cause::untrusted_signer) return;
    if (drop_pac) drop_pac();
    served.forget_served_login();
  };
  const Instant expires = session->local(std::min(keying.credential.times.end, sent.expires));
  return ecma::Association::initiate(std::move(first),
                                     {.initiator = sent.initiator.name, .target = target, .expires = expires},
                                     {sent.initiator}, on_refusal);
}

}  // namespace

Result<Handshake> initiate_ecma(const Settings& settings, const Initiator& who, const krb::Principal& target,
                                std::uint32_t flags, const Bindings& bindings,
                                const ecma::Mechanism& mechanism) {
  auto started = propose(settings, mechanism, who, target, flags, bindings);
  if (!started) who.forget_served_login();
  return started;
}

Result<Handshake> accept_ecma(const Settings& settings, ByteView token,
                              const std::optional<krb::Principal>& acceptor, const Bindings& bindings) {
  TRY_ASSIGN(mechanism, ecma::Mechanism::of(token));
  TRY(mechanism->check_allowed(settings.allow_legacy_algorithms));
  TRY_ASSIGN(reply, validate_at_pvf(settings, token, acceptor, bindings));
  TRY_ASSIGN(acceptance, der::decode<rpc::Acceptance>(reply.view()));
  TRY_ASSIGN(validated, ecma::decode_first_token(token, *mechanism));
  trace("accepted ", acceptance.facts.initiator, " at ", acceptance.facts.target);
  Handshake accepted = ecma::Association::accept(
      validated.contents.value,
      {Secret::copy_of(acceptance.integrity_key), Secret::copy_of(acceptance.confidentiality_key)},
      std::move(acceptance.facts), current_time(), std::move(acceptance.holders), *mechanism);
  accepted.delegated = Secret::copy_of(acceptance.delegated);
  return accepted;
}

}  // namespace sesame::client
