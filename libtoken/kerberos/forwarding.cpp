#include "libtoken/kerberos/forwarding.hpp"

#include "libtoken/kerberos/session_messages.hpp"

namespace sesame::krb {

Bytes forward_credential(const Credential& credential, const Key& key) {
  const TicketTimes& times = credential.times;
  const CredentialInfo info{credential.session_key.wire(),
                            credential.client.realm,
                            credential.client.wire(),
                            credential.flags,
                            times.auth_time,
                            times.start,
                            times.end,
                            times.renew_till,
                            credential.server.realm,
                            credential.server.wire()};
  CredentialMessage message{.encrypted = seal(key, Usage::credentials, EncCredentialPart{{info}})};
  message.tickets.emplace_back().bytes = credential.ticket;
  return der::encode(message);
}

Result<Credential> receive_credential(ByteView message, const Key& key) {
  TRY_ASSIGN(outer, der::decode<CredentialMessage>(message));
  TRY_ASSIGN(part, unseal<EncCredentialPart>(key, Usage::credentials, outer.encrypted)
                       .within("cannot open the delegated ticket"));
  if (outer.version != kVersion || outer.type != kCred || outer.tickets.empty() ||
      part->tickets.size() != outer.tickets.size()) {
    return fail(cause::malformed, "the KRB-CRED does not describe each of its tickets");
  }
  const CredentialInfo& info = part->tickets.front();
  if (!info.client || !info.client_realm || !info.end) {
    return fail(cause::malformed, "the delegated ticket has no client or end");
  }
  TRY_ASSIGN(session_key, Key::of(info.key));
  const der::Encoded<Ticket>& ticket = outer.tickets.front();
  const Instant start = info.start.value_or(info.auth_time.value_or(Instant()));
  return Credential{Principal::of(*info.client, *info.client_realm),
                    Principal::of(ticket->server, ticket->realm),
                    std::move(session_key),
                    info.flags.value_or(TicketFlags()),
                    {info.auth_time.value_or(start), start, *info.end, info.renew_till},
                    to_bytes(ticket.bytes)};
}

}  // namespace sesame::krb
