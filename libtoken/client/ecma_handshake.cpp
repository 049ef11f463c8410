#include "libtoken/client/ecma_handshake.hpp"

#include "libtoken/client/presentation.hpp"
#include "libtoken/client/trace.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/ecma/association.hpp"

namespace sesame::client {

namespace {

Result<Handshake> propose(const Settings& settings, const Initiator& who, const krb::Principal& target,
                          std::uint32_t flags, const Bindings& bindings) {
  TRY_ASSIGN(login, who.login(settings));
  trace("initiating as ", login.client().text(), " to ", target.text());
  TRY_ASSIGN(sent, Presentation::to(target.text(), (flags & kDelegationFlag) != 0, who, login, settings));
  TRY_ASSIGN(ticket, login.ticket_for(settings, target));
  if (!sent.delegates) flags &= ~kDelegationFlag;
  TRY_ASSIGN(first,
             ecma::make_first_token({ticket, sent.pacs, flags, bindings, login.now(), sent.control_values}));

  std::function<void()> on_revoked = [who] { who.forget_served_login(); };
  if (who.cache) on_revoked = login.dropper(std::move(sent.own));
  return ecma::Association::initiate(std::move(first),
                                     {.initiator = sent.initiator.name,
                                      .target = target.text(),
                                      .expires = login.local(std::min(ticket.times.end, sent.expires))},
                                     {sent.initiator}, std::move(on_revoked));
}

}  // namespace

Result<Handshake> initiate_ecma(const Settings& settings, const Initiator& who, const krb::Principal& target,
                                std::uint32_t flags, const Bindings& bindings) {
  auto started = propose(settings, who, target, flags, bindings);
  if (!started) who.forget_served_login();
  return started;
}

Result<Handshake> accept_ecma(const Settings& settings, ByteView token,
                              const std::optional<krb::Principal>& acceptor, const Bindings& bindings) {
  TRY_ASSIGN(reply, validate_at_pvf(settings, token, acceptor, bindings));
  TRY_ASSIGN(acceptance, der::decode<rpc::Acceptance>(reply.view()));
  TRY_ASSIGN(validated, ecma::decode_first_token(token));
  trace("accepted ", acceptance.facts.initiator, " at ", acceptance.facts.target);
  Handshake accepted = ecma::Association::accept(
      validated.contents.value,
      {Secret::copy_of(acceptance.integrity_key), Secret::copy_of(acceptance.confidentiality_key)},
      std::move(acceptance.facts), current_time(), std::move(acceptance.holders));
  accepted.delegated = Secret::copy_of(acceptance.delegated);
  return accepted;
}

}  // namespace sesame::client
