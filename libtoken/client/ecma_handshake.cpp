#include "libtoken/client/ecma_handshake.hpp"

#include "libtoken/client/trace.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/ecma/association.hpp"

namespace sesame::client {

Result<Handshake> initiate_ecma(const Settings& settings, Login& login, const krb::Principal& target,
                                std::uint32_t flags, const Bindings& bindings) {
  trace("initiating as ", login.client().text(), " to ", target.text());
  TRY_ASSIGN(pac, login.pac(settings));
  TRY_ASSIGN(ticket, login.ticket_for(settings, target));
  TRY_ASSIGN(first,
             ecma::make_first_token({ticket, {{.certificate = {pac.pac}}}, flags, bindings, login.now()}));
  return ecma::Association::initiate(std::move(first),
                                     {.initiator = login.client().text(),
                                      .target = target.text(),
                                      .expires = login.local(std::min(ticket.times.end, pac.expires))});
}

Result<Handshake> accept_ecma(const Settings& settings, ByteView token,
                              const std::optional<krb::Principal>& acceptor, const Bindings& bindings) {
  TRY_ASSIGN(reply, validate_at_pvf(settings, token, acceptor, bindings));
  TRY_ASSIGN(acceptance, der::decode<rpc::Acceptance>(reply.view()));
  TRY_ASSIGN(validated, ecma::decode_first_token(token));
  trace("accepted ", acceptance.facts.initiator, " at ", acceptance.facts.target);
  return ecma::Association::accept(
      validated.contents.value,
      {Secret::copy_of(acceptance.integrity_key), Secret::copy_of(acceptance.confidentiality_key)},
      std::move(acceptance.facts), current_time());
}

}  // namespace sesame::client
