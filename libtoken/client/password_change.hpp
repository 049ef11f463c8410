// The client's side of the protocol that changes a password (RFC 3244).
#pragma once

#include "libtoken/client/as_exchange.hpp"

namespace sesame::client {

// One request to change the password of a ticket's client.
class PasswordChange {
 public:
  // `ticket` is for kadmin/changepw, straight from the AS.
  PasswordChange(const InitialTicket& ticket, ByteView new_password);

  // Returns the request, without the length that TCP puts in front.
  ByteView message() const { return message_; }

  // Succeeds only if an authentic reply to this request says that the password was changed. A password that
  // the server finds too weak fails with `weak_password` and the server's reason.
  Result<> read_reply(ByteView reply) const;

 private:
  Result<Secret> open_result(ByteView ap_reply, ByteView sealed) const;

  krb::Key session_key_;
  krb::Key subkey_;
  Instant time_;
  Bytes message_;
};

// Changes the password of the ticket's client, at one of her realm's password servers.
Result<> change_password(const ClientSettings& settings, const InitialTicket& ticket, ByteView new_password);

}  // namespace sesame::client
