#include "libtoken/kerberos/ap_exchange.hpp"

#include "libbase/causes/login.hpp"

namespace sesame::krb {

Result<> Clock::check(Instant clients_time) const {
  const Duration ahead = clients_time - now;
  if (std::chrono::abs(ahead) <= skew) return {};
  const bool is_ahead = ahead > Duration::zero();
  return fail(is_ahead ? cause::clock_ahead : cause::clock_behind, "the client's clock is ",
              format_duration(ahead), is_ahead ? " ahead of " : " behind ", server_name, " (limit ",
              format_duration(skew), ")");
}

Bytes make_ap_request(const Credential& credential, const ApContents& contents, Instant now) {
  const Authenticator authenticator{.client_realm = credential.client.realm,
                                    .client = credential.client.wire(),
                                    .checksum = contents.checksum,
                                    .microseconds = microseconds_of(now),
                                    .time = now,
                                    .subkey = contents.subkey,
                                    .sequence_number = contents.sequence_number};
  der::Flags<ApOption> options;
  options.set(ApOption::mutual_required, contents.wants_reply);
  return der::encode(ApRequest{.options = options,
                               .ticket = {credential.ticket},
                               .authenticator = seal(credential.session_key, contents.usage, authenticator)});
}

// The key version only says which key to try first. A ticket may name none, and a keytab may give its keys
// the version 0, the low byte of the version or one that was guessed, or have two entries of one version.
Result<OpenTicket::Contents> OpenTicket::unseal(const Ticket& ticket, const KeySet& server_keys) {
  if (ticket.version != kVersion) return fail(cause::malformed, "the ticket is not of Kerberos 5");
  const EncryptedData& sealed = ticket.encrypted;
  const Result<const Key*> likeliest = key_for(server_keys, sealed);
  const Key* key = likeliest.value_or(nullptr);
  Result<Opened<EncTicketPart>> opened =
      likeliest ? krb::unseal<EncTicketPart>(*key, Usage::ticket, sealed) : Failure(likeliest.error());
  for (const LongTermKey& held : server_keys) {
    if (!opened.failed_with(cause::bad_integrity) && !opened.failed_with(cause::wrong_key_version)) break;
    if (&held.key == key || held.key.type().number != sealed.enctype) continue;
    auto tried = krb::unseal<EncTicketPart>(held.key, Usage::ticket, sealed);
    if (tried.failed_with(cause::bad_integrity)) continue;
    key = &held.key;
    opened = std::move(tried);
  }
  TRY_ASSIGN(part, std::move(opened).within("cannot open the ticket"));
  TRY_ASSIGN(session_key, Key::of(part->key));
  Principal client = Principal::of(part->client, part->client_realm);
  return Contents{std::move(part), std::move(client), std::move(session_key), key->copy()};
}

// §3.2.3. Skew excuses a ticket that is early, never one that is late.
Result<OpenTicket> OpenTicket::if_valid(std::shared_ptr<const Contents> contents, const Clock& clock) {
  const EncTicketPart& part = contents->part.value;
  if (part.flags.has(TicketFlag::invalid) || part.start.value_or(part.auth_time) > clock.now + clock.skew) {
    return fail(cause::ticket_not_yet_valid, "the ticket is not yet valid");
  }
  if (clock.now >= part.end) {
    return fail(cause::ticket_expired, "the ticket expired at ", format_time(part.end));
  }
  return OpenTicket(std::move(contents));
}

Result<OpenTicket> OpenTicket::open(const Ticket& ticket, const KeySet& server_keys, const Clock& clock) {
  TRY_ASSIGN(contents, unseal(ticket, server_keys));
  return if_valid(std::make_shared<const Contents>(std::move(contents)), clock);
}

Result<OpenTicket> RecentTickets::open(const Ticket& ticket, const KeySet& server_keys, const Clock& clock) {
  const std::string_view ciphertext = text_of(ticket.encrypted.cipher);
  const auto key = key_for(server_keys, ticket.encrypted);
  if (!key || ticket.version != kVersion || ciphertext.size() > kMaxTicketSize) {
    return OpenTicket::open(ticket, server_keys, clock);
  }
  if (const auto* known = by_ciphertext_.find(ciphertext);
      known != nullptr && (*known)->sealed_under == **key) {
    return OpenTicket::if_valid(*known, clock);
  }
  TRY_ASSIGN(contents, OpenTicket::unseal(ticket, server_keys));
  contents.session_key.keep_derived_keys();
  return OpenTicket::if_valid(
      by_ciphertext_.put(ciphertext, std::make_shared<const OpenTicket::Contents>(std::move(contents))),
      clock);
}

Result<> OpenTicket::refuse_if_anonymous() const {
  if (!part().flags.has(TicketFlag::anonymous)) return {};
  return fail(cause::anonymous_ticket, "an anonymous ticket has no privileges");
}

Result<> OpenTicket::check_transit() const {
  if (part().transited.contents.empty() || part().flags.has(TicketFlag::transited_policy_checked)) return {};
  return fail(cause::untrusted_path, "no KDC has checked the realms that the ticket passed through");
}

Bytes AuthenticRequest::reply(std::optional<EncryptionKey> own_subkey,
                              std::uint32_t own_sequence_number) const {
  const EncApReplyPart part{time, microseconds_of(time), own_subkey, own_sequence_number};
  return der::encode(ApReply{.encrypted = seal(ticket.session_key(), Usage::ap_reply, part)});
}

Result<ApRequest> decode_ap_request(ByteView message) {
  TRY_ASSIGN(request, der::decode<ApRequest>(message));
  if (request.version != kVersion || request.type != kApReq) {
    return fail(cause::malformed, "it is not an AP-REQ of Kerberos 5");
  }
  return request;
}

Result<AuthenticRequest> verify_authenticator(const ApRequest& request, OpenTicket ticket, Usage usage,
                                              const Clock& clock) {
  constexpr std::int32_t kLastMicrosecond = 999999;
  TRY_ASSIGN(authenticator, unseal<Authenticator>(ticket.session_key(), usage, request.authenticator)
                                .within("cannot open the authenticator"));
  if (authenticator->version != kVersion || authenticator->microseconds < 0 ||
      authenticator->microseconds > kLastMicrosecond) {
    return fail(cause::malformed, "the authenticator's version or microseconds are out of range");
  }
  if (Principal::of(authenticator->client, authenticator->client_realm) != ticket.client()) {
    return fail(cause::name_mismatch, "the authenticator is not from the ticket's client");
  }
  TRY(clock.check(authenticator->time));

  AuthenticRequest authentic{.ticket = std::move(ticket),
                             .checksum = authenticator->checksum,
                             .time = authenticator->time + Duration(authenticator->microseconds),
                             .sequence_number = authenticator->sequence_number.value_or(0),
                             .authorization = authenticator->authorization};
  if (const auto& offered = authenticator.value.subkey) {
    TRY_ASSIGN(subkey, Key::of(*offered));
    authentic.subkey = std::move(subkey);
  }
  return authentic;
}

Result<AuthenticRequest> verify_ap_request(ByteView message, const Principal& server,
                                           const KeySet& server_keys, Usage usage, const Clock& clock,
                                           RecentTickets* recent) {
  TRY_ASSIGN(request, decode_ap_request(message));
  if (const auto named = Principal::of(request.ticket->server, request.ticket->realm); named != server) {
    return fail(cause::wrong_ticket, "the ticket is for ", quote(named.text()), ", not ",
                quote(server.text()));
  }
  const Ticket& sealed = request.ticket.value;
  TRY_ASSIGN(ticket, recent != nullptr ? recent->open(sealed, server_keys, clock)
                                       : OpenTicket::open(sealed, server_keys, clock));
  return verify_authenticator(request, std::move(ticket), usage, clock);
}

}  // namespace sesame::krb
