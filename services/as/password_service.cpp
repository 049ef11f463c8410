#include "services/as/password_service.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/crypto/random.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "services/history/chain.hpp"
#include "services/passwords/change.hpp"
#include "services/passwords/policy.hpp"
#include "services/revocation/revocations.hpp"

namespace sesame::as {
namespace {

using krb::Principal;

constexpr std::uint16_t kChangeVersion = 0x0001;
constexpr std::uint16_t kSetVersion = 0xff80;
constexpr std::size_t kHeaderSize = 6;
constexpr unsigned kSequenceBits = 30;

// This table has a record for each request with which an administrator set a password, until its ticket has
// been over for `kResetMemory`. The record holds the version of this format.
constexpr std::string_view kResetTable = "password-resets";
constexpr std::uint8_t kResetFormat = 1;
constexpr Seconds kResetMemory = std::chrono::days(1);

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

// The password that a request sets, and whose it is if not the client's.
struct NewPassword {
  Secret password;
  std::optional<Principal> target;
};

Result<NewPassword> new_password_in(const Request& request, const krb::AuthenticRequest& authentic) {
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
  if (request.version == kChangeVersion) return NewPassword{Secret::copy_of(part->data)};
  TRY_ASSIGN(change, der::decode<krb::PasswordChange>(part->data));
  NewPassword wanted{Secret::copy_of(change.password)};
  const Principal& client = authentic.ticket.client();
  if (change.target)
    wanted.target = Principal::of(*change.target, change.target_realm.value_or(client.realm));
  if (wanted.target == client) wanted.target.reset();
  return wanted;
}

// One authentic request, inside the transaction that carries it out. Each function returns the account whose
// password it has set, or nothing if the request was a repeat.
class PasswordRequest {
 public:
  using Changed = std::optional<store::Account>;

  PasswordRequest(const passwords::Context& context, const Request& request, const krb::OpenTicket& ticket,
                  store::Account client)
      : context_(&context), request_(&request), ticket_(&ticket), client_(std::move(client)) {}

  // A ticket is good for one change, of the password that it was issued under. So a replay can undo nothing,
  // and needs no memory: the same change again is a success that changes nothing.
  Result<Changed> change_own(ByteView password) const {
    TRY_ASSIGN(keys, context_->keyring.keys_of(client_));
    TRY_ASSIGN(state, context_->store.login_state(client_));
    if (state.changed_with == request_->ticket_hash && store::is_among(password, keys, 1)) return Changed();
    const std::uint32_t version = keys.empty() ? 0 : keys.front().version;
    if (krb::find_if_relevant(ticket_->part().authorization, krb::kAdKeyVersion) != der::encode(version)) {
      return fail(cause::replay, "the password has changed since this ticket was issued");
    }
    TRY(passwords::change_own(*context_, client_, password, request_->ticket_hash));
    return client_;
  }

  // One ticket may set many passwords, so the store remembers each request for all servers.
  Result<Changed> set_for(const Principal& target, ByteView password) const {
    store::Store& store = context_->store;
    TRY(context_->permissions.check(rights::Right::passwd));
    TRY_ASSIGN(state, store.login_state(client_));
    if (context_->now >= store::password_expiry(state, context_->settings.passwords).value_or(Instant::max()))
      return fail(cause::forbidden, "your own password has expired; change it first");
    TRY_ASSIGN(account, target.realm == context_->settings.realm ? store.account(target.name()) : Changed());
    if (!account) return fail(cause::forbidden, "there is no account ", quote(target.text()));

    TRY_ASSIGN(is_first, admit_once());
    if (!is_first) {
      TRY_ASSIGN(keys, context_->keyring.keys_of(*account));
      if (store::is_among(password, keys, 1)) return Changed();
      return fail(cause::replay, "this request has been carried out before");
    }
    TRY(passwords::reset(*context_, *account, password, false));
    return account;
  }

 private:
  // A record's name is the end of the request's ticket and the hash of its encrypted password.
  Result<bool> admit_once() const {
    store::Store& store = context_->store;
    const std::string name = cat(format_time(ticket_->part().end), " ",
                                 to_hex(crypto::sha256({request_->sealed.encrypted.cipher})));
    const std::string oldest = format_time(context_->now - kResetMemory);
    TRY_ASSIGN(records, store.records(kResetTable));
    for (const store::Record& record : records) {
      if (record.name == name) return false;
      if (record.name < oldest) TRY(store.remove_record(kResetTable, record.name));
    }
    TRY(store.put_record(kResetTable, {name, {kResetFormat}}));
    return true;
  }

  const passwords::Context* context_;
  const Request* request_;
  const krb::OpenTicket* ticket_;
  store::Account client_;
};

Result<> change(kdc::Realm& realm, const Request& request, const krb::OpenTicket& ticket,
                const NewPassword& wanted, const runtime::Request& received) {
  const Settings& settings = realm.settings;
  const Instant now = received.now;
  TRY_ASSIGN(login, rights::Login::in(ticket, settings));
  TRY_ASSIGN(client, store::find_holder(*realm.store, login.client, login.account_id, settings, now));
  if (client.kind != store::Kind::user) {
    return fail(cause::forbidden, "a service's keys are random, and it has no password");
  }
  // A user's own change needs the directory only to find her policies.
  TRY_ASSIGN(policies, realm.store->records(passwords::kPolicies.name));
  const bool needs_directory = wanted.target || !policies.empty();
  // This also refuses a login that has been revoked, or that was made without her token.
  TRY_ASSIGN(permissions,
             rights::Permissions::of(*realm.store, settings, login,
                                     needs_directory ? rights::directory_lookup(settings) : nullptr, now));
  const passwords::Context context{*realm.store, realm.keyring, settings, permissions, now};
  const PasswordRequest work(context, request, ticket, std::move(client));
  TRY_ASSIGN(changed, wanted.target ? work.set_for(*wanted.target, wanted.password.view())
                                    : work.change_own(wanted.password.view()));
  if (!changed) return {};
  return history::append(
      *realm.store, history::Chain::passwords,
      {login.client.text(), received.peer.address, wanted.target ? "passwd" : "kpasswd", now},
      {history::Change::of_account(changed->name, {"password", "", "set"})});
}

// The line is written inside the transaction, so that no change is made without one.
Result<> change_and_record(kdc::Realm& realm, const Request& request, const krb::AuthenticRequest& authentic,
                           const telemetry::AuditLog& audit, telemetry::AuditRecord& audit_record,
                           const runtime::Request& received) {
  TRY_ASSIGN(wanted, new_password_in(request, authentic));
  if (wanted.target) audit_record.note("subject", wanted.target->text());
  return realm.store->transaction(store::Access::write, [&]() -> Result<> {
    TRY(change(realm, request, authentic.ticket, wanted, received));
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
                                                           const telemetry::AuditLog& audit,
                                                           std::string_view via) {
  const Instant now = context.request.now;
  const std::optional<Request> request = read_request(context.request.message);
  if (!request) co_return runtime::Answer();
  telemetry::AuditRecord audit_record("password", context.request.peer.address, now);
  if (!via.empty()) audit_record.note("via", via);
  const auto authentic = co_await context.realms.read(
      context.request, [&](kdc::Realm& realm) { return authenticate(realm, *request, now); });
  if (!authentic) {
    co_return runtime::Answer{
        Secret::copy_of(unauthenticated_reply(context.settings.realm, authentic.error(), now)),
        audit_record.concluded(authentic)};
  }
  audit_record.note("client", authentic->ticket.client().text());
  const Result<> outcome = co_await context.realms.run_blocking(context.request, [&](kdc::Realm& realm) {
    return change_and_record(realm, *request, *authentic, audit, audit_record, context.request);
  });
  runtime::Answer answer{Secret::copy_of(sealed_reply(*authentic, outcome, now))};
  if (!outcome) answer.record = audit_record.concluded(outcome);
  co_return answer;
}

}  // namespace sesame::as
