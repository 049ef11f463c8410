#include "libtoken/client/password_change.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/crypto/random.hpp"
#include "libtoken/client/locator.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/kerberos/ap_exchange.hpp"
#include "libtoken/kerberos/errors.hpp"

namespace sesame::client {
namespace {

// Every server takes version 1, in which a client changes her own password (§2).
constexpr std::uint16_t kChangeOwnVersion = 1;
constexpr std::size_t kChangeHeaderSize = 6;
constexpr std::uint16_t kSoftError = 4;
constexpr unsigned kSequenceBits = 30;
constexpr std::size_t kMaxReasonSize = 400;

// In place of an address, which NAT would spoil, the message says which side sent it (RFC 4120 §8.1).
constexpr std::int32_t kDirectionalAddress = 3;
constexpr std::array<std::uint8_t, 4> kFromClient{};

// Returns the text that follows a result code. MIT's has several lines.
std::string reason_in(ByteView result) {
  ByteCursor in(result);
  const auto code = in.big_endian<std::uint16_t>();
  std::string text(text_of(in.rest()).substr(0, kMaxReasonSize));
  std::ranges::replace(text, '\n', ' ');
  text.erase(text.find_last_not_of(' ') + 1);
  return text.empty() ? cat("result code ", code) : printable(text);
}

// Nothing authenticates this error, so whatever its result code says, the password has not been changed.
Failure unauthenticated_refusal(ByteView message) {
  const auto error = der::decode<krb::KrbError>(message);
  if (!error) return Failure(error.error());
  return fail(cause::refused_by_peer, "the password server refused: ",
              error->data ? reason_in(*error->data) : krb::error_in(*error).message);
}

}  // namespace

PasswordChange::PasswordChange(const InitialTicket& ticket, ByteView new_password)
    : session_key_(ticket.credential.session_key.copy()),
      subkey_(krb::Key::random(session_key_.type())),
      time_(current_time() + ticket.clock_offset) {
  const auto number = static_cast<std::uint32_t>(crypto::random_number(kSequenceBits)) + 1;
  const Bytes ap_request =
      krb::make_ap_request(ticket.credential, {.subkey = subkey_.wire(), .sequence_number = number}, time_);
  const krb::EncPrivatePart part{.data = new_password,
                                 .sequence_number = number,
                                 .sender = krb::HostAddress{kDirectionalAddress, kFromClient}};
  const Bytes sealed =
      der::encode(krb::PrivateMessage{.encrypted = krb::seal(subkey_, krb::Usage::private_message, part)});
  append_big_endian(message_,
                    static_cast<std::uint16_t>(kChangeHeaderSize + ap_request.size() + sealed.size()));
  append_big_endian(message_, kChangeOwnVersion);
  append_big_endian(message_, static_cast<std::uint16_t>(ap_request.size()));
  append(message_, ap_request);
  append(message_, sealed);
}

// The server's sequence number tells its message from our own sent back, whose data is the new password.
Result<Secret> PasswordChange::open_result(ByteView ap_reply, ByteView sealed) const {
  TRY_ASSIGN(reply, der::decode<krb::ApReply>(ap_reply));
  TRY_ASSIGN(echo, krb::unseal<krb::EncApReplyPart>(session_key_, krb::Usage::ap_reply, reply.encrypted));
  if (echo->time != whole_seconds(time_) || echo->microseconds != microseconds_of(time_)) {
    return fail(cause::request_modified, "it is to another request");
  }
  TRY_ASSIGN(message, der::decode<krb::PrivateMessage>(sealed));
  TRY_ASSIGN(part, krb::unseal<krb::EncPrivatePart>(subkey_, krb::Usage::private_message, message.encrypted));
  if (part->sequence_number.value_or(0) != echo->sequence_number.value_or(0)) {
    return fail(cause::reflected, "its result is not the server's");
  }
  return Secret::copy_of(part->data);
}

Result<> PasswordChange::read_reply(ByteView reply) const {
  ByteCursor in(reply);
  const auto length = in.big_endian<std::uint16_t>();
  if (length != reply.size() && krb::is_message(reply, krb::kError)) return unauthenticated_refusal(reply);
  const auto version = in.big_endian<std::uint16_t>();
  const ByteView ap_reply = in.counted<std::uint16_t>();
  if (in.overran() || length != reply.size() || version != kChangeOwnVersion) {
    return fail(cause::malformed, "the password server's reply is malformed");
  }
  if (ap_reply.empty()) return unauthenticated_refusal(in.rest());
  TRY_ASSIGN(result, open_result(ap_reply, in.rest()).within("the password server's reply"));
  if (result.size() < sizeof kSoftError) return fail(cause::malformed, "the password server gave no result");
  const auto code = ByteCursor(result.view()).big_endian<std::uint16_t>();
  if (code == 0) return {};
  return fail(code == kSoftError ? cause::weak_password : cause::refused_by_peer, reason_in(result.view()));
}

Result<> change_password(const ClientSettings& settings, const InitialTicket& ticket, ByteView new_password) {
  const std::string& realm = ticket.credential.client.realm;
  TRY_ASSIGN(servers, find_servers(settings, realm, ServerKind::password));
  const PasswordChange change(ticket, new_password);
  TRY_ASSIGN(reply, ask_servers("password server", servers, settings,
                                {realm, change.message(), is_unavailable_kdc_reply, Repeats::costly}));
  return change.read_reply(reply.view());
}

}  // namespace sesame::client
