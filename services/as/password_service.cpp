#include "services/as/password_service.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/crypto/random.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "services/as/password_policy.hpp"
#include "services/revocation/revocations.hpp"

namespace sesame::as {
namespace {

using krb::Principal;

constexpr std::uint16_t kChangeVersion = 0x0001;
constexpr std::uint16_t kSetVersion = 0xff80;
constexpr std::size_t kHeaderSize = 6;
constexpr unsigned kSequenceBits = 30;

// In place of an address, which NAT would spoil, a message says which side sent it (RFC 4120 §8.1).
constexpr std::int32_t kDirectionalAddress = 3;
constexpr std::array<std::uint8_t, 4> kFromServer{0, 0, 0, 1};

// These are the result codes of §2. Every other cause is reported as an authentication error.
constexpr std::uint16_t kAuthenticationError = 3;
constexpr auto kResultCodes = std::to_array<std::pair<Cause, std::uint16_t>>({
    {cause::malformed, 1},
    {cause::internal, 2},
    {cause::weak_password, 4},
    {cause::forbidden, 5},
    {cause::unsupported, 6},
    {cause::not_initial, 7},
});

struct Request {
  std::uint16_t version = 0;
  ByteView ap_request;
  krb::PrivateMessage sealed;
  Bytes ticket_hash;
};

std::optional<Request> read_request(ByteView message) {
  ByteCursor in(message);
  const auto length = in.big_endian<std::uint16_t>();
  Request request{in.big_endian<std::uint16_t>(), in.counted<std::uint16_t>()};
  const auto ap_request = krb::decode_ap_request(request.ap_request);
  auto sealed = der::decode<krb::PrivateMessage>(in.rest());
  if (length != message.size() || !ap_request || !sealed) return std::nullopt;
  request.sealed = std::move(*sealed);
  request.ticket_hash = to_bytes(crypto::sha256({ap_request->ticket->encrypted.cipher}));
  return request;
}

Bytes framed(ByteView ap_reply, ByteView rest) {
  Bytes out;
  append_big_endian(out, static_cast<std::uint16_t>(kHeaderSize + ap_reply.size() + rest.size()));
  append_big_endian(out, kChangeVersion);
  append_big_endian(out, static_cast<std::uint16_t>(ap_reply.size()));
  append(out, ap_reply);
  append(out, rest);
  return out;
}

Bytes result_of(const Result<>& outcome) {
  if (outcome) return {0, 0};
  const Error told = telemetry::for_peer(outcome.error());
  const auto* row = std::ranges::find(kResultCodes, told.cause, &std::pair<Cause, std::uint16_t>::first);
  Bytes result;
  append_big_endian(result, row == kResultCodes.end() ? kAuthenticationError : row->second);
  append(result, bytes_of(told.message));
  return result;
}

Result<krb::AuthenticRequest> authenticate(kdc::Realm& realm, const Request& request, Instant now) {
  const auto service = Principal::password_service(realm.settings.realm);
  TRY_ASSIGN(keys, realm.keys_of(service));
  TRY_ASSIGN(authentic, krb::verify_ap_request(request.ap_request, service, keys, krb::Usage::authenticator,
                                               {now, realm.settings.clock_skew, "the AS"}));
  if (!authentic.subkey) return fail(cause::malformed, "the authenticator has no subkey");
  return authentic;
}

Result<Secret> new_password_in(const Request& request, const krb::AuthenticRequest& authentic) {
  if (request.version != kChangeVersion && request.version != kSetVersion) {
    return fail(cause::unsupported, "protocol version ", request.version, " is not known");
  }
  TRY_ASSIGN(part, krb::unseal<krb::EncPrivatePart>(authentic.subkey.value(), krb::Usage::private_message,
                                                    request.sealed.encrypted)
                       .within("cannot open the new password"));
  // Our own reply, sent back, would otherwise pass for a password.
  const auto& sender = part.value.sender;
  if (sender && sender->type == kDirectionalAddress && same_bytes(sender->address, kFromServer)) {
    return fail(cause::reflected, "the message is one that the AS sent");
  }
  if (request.version == kChangeVersion) return Secret::copy_of(part->data);
  TRY_ASSIGN(change, der::decode<krb::PasswordChange>(part->data));
  const Principal& client = authentic.ticket.client();
  if (change.target && Principal::of(*change.target, change.target_realm.value_or(client.realm)) != client) {
    return fail(cause::forbidden,
                "only an administrator sets another user's password, with `sesamectl passwd`");
  }
  return Secret::copy_of(change.password);
}

// A ticket is good for one change, of the password that it was issued under. So a replay can undo nothing,
// and needs no memory: the same change again is a success that changes nothing.
Result<> change(kdc::Realm& realm, const Request& request, const krb::AuthenticRequest& authentic,
                Instant now) {
  const Settings& settings = realm.settings;
  const krb::OpenTicket& ticket = authentic.ticket;
  if (!ticket.part().flags.has(krb::TicketFlag::initial)) {
    return fail(cause::not_initial, "the ticket must come straight from a login");
  }
  TRY_ASSIGN(password, new_password_in(request, authentic));
  TRY_ASSIGN(account, store::find_holder(*realm.store, ticket.client(), krb::account_id_in(ticket.part()),
                                         settings, now));
  TRY(store::check_login(*realm.store, account, store::login_standing_in(ticket.part(), settings)));
  if (account.kind != store::Kind::user) {
    return fail(cause::forbidden, "a service's keys are random, and it has no password");
  }
  TRY_ASSIGN(keys, realm.keyring.keys_of(account));
  TRY_ASSIGN(state, realm.store->login_state(account));

  if (state.changed_with == request.ticket_hash && store::is_among(password.view(), keys, 1)) return {};
  const std::uint32_t version = keys.empty() ? 0 : keys.front().version;
  if (krb::find_if_relevant(ticket.part().authorization, krb::kAdKeyVersion) != der::encode(version)) {
    return fail(cause::replay, "the password has changed since this ticket was issued");
  }
  TRY(check_password(password.view(), account.name, settings.passwords));
  if (store::is_among(password.view(), keys, settings.passwords.history)) {
    return fail(cause::weak_password, "the password has been used before");
  }
  return realm.keyring.set_password(
      account, password.view(),
      {.now = now, .history = settings.passwords.history, .changed_with = request.ticket_hash});
}

// The line is written inside the transaction, so that no change is made without one.
Result<> change_and_record(kdc::Realm& realm, const Request& request, const krb::AuthenticRequest& authentic,
                           const telemetry::AuditLog& audit, const telemetry::AuditRecord& audit_record,
                           Instant now) {
  return realm.store->transaction(store::Access::write, [&]() -> Result<> {
    TRY(change(realm, request, authentic, now));
    return audit.write(audit_record);
  });
}

Bytes unauthenticated_reply(const std::string& realm, const Error& error, Instant now) {
  const Error bare{error.cause, ""};
  const Bytes result = result_of(Failure(error));
  krb::KrbError message = kdc::error_message(realm, bare, now);
  message.data = result;
  return framed({}, der::encode(message));
}

Bytes sealed_reply(const krb::AuthenticRequest& authentic, const Result<>& outcome, Instant now) {
  const Bytes result = result_of(outcome);
  const auto number = static_cast<std::uint32_t>(crypto::random_number(kSequenceBits));
  const krb::EncPrivatePart part{result, now, microseconds_of(now), number,
                                 krb::HostAddress{kDirectionalAddress, kFromServer}};
  return framed(authentic.reply(std::nullopt, number),
                der::encode(krb::PrivateMessage{
                    .encrypted = krb::seal(authentic.subkey.value(), krb::Usage::private_message, part)}));
}

}  // namespace

runtime::awaitable<runtime::Answer> answer_password_change(const LoginContext& context,
                                                           const telemetry::AuditLog& audit) {
  const Instant now = context.request.now;
  const std::optional<Request> request = read_request(context.request.message);
  if (!request) co_return runtime::Answer();
  telemetry::AuditRecord audit_record("password", context.request.peer.address, now);
  const auto authentic = co_await context.realms.read(
      context.request, [&](kdc::Realm& realm) { return authenticate(realm, *request, now); });
  if (!authentic) {
    co_return runtime::Answer{
        Secret::copy_of(unauthenticated_reply(context.settings.realm, authentic.error(), now)),
        audit_record.concluded(authentic)};
  }
  audit_record.note("client", authentic->ticket.client().text());
  const Result<> outcome = co_await context.realms.run_blocking(context.request, [&](kdc::Realm& realm) {
    return change_and_record(realm, *request, *authentic, audit, audit_record, now);
  });
  runtime::Answer answer{Secret::copy_of(sealed_reply(*authentic, outcome, now))};
  if (!outcome) answer.record = audit_record.concluded(outcome);
  co_return answer;
}

}  // namespace sesame::as
