// A command's side of the administration server's protocol.
#pragma once

#include "libtoken/client/as_exchange.hpp"
#include "libtoken/client/transport.hpp"
#include "services/admin/protocol/messages.hpp"

namespace sesame::admin {

// A connection to one administration server, which has answered with a challenge.
class Connection {
 public:
  // Tries the addresses in turn.
  static Result<Connection> open(const ClientSettings& settings, const std::vector<Endpoint>& addresses);

  // Returns the challenge, which the next request must carry.
  ByteView challenge() const { return challenge_.view(); }

  // Sends a message and returns the reply. It is never sent again, as it may have taken effect.
  Result<Secret> ask(ByteView message);

 private:
  Connection(client::Stream stream, Secret challenge)
      : stream_(std::move(stream)), challenge_(std::move(challenge)) {}

  client::Stream stream_;
  Secret challenge_;
};

// A user with a ticket for kadmin/admin.
class Client {
 public:
  // A function that asks the user for what proves her, and gets a ticket for the service from the AS.
  using PromptedLogin = std::function<Result<client::InitialTicket>(
      const ClientSettings& settings, const krb::Principal& user, const krb::Principal& service)>;

  // Takes the ticket from the default credential cache. If there is none, it logs the cache's principal in
  // with the default client keytab or else by `prompted_login`, and keeps the ticket in the cache.
  static Result<Client> log_in(const ClientSettings& settings, const PromptedLogin& prompted_login);

  // Has the server carry out a command.
  Result<Reply> perform(Request request) const;

 private:
  Client(ClientSettings settings, krb::Credential ticket, Duration clock_offset)
      : settings_(std::move(settings)), ticket_(std::move(ticket)), clock_offset_(clock_offset) {}

  ClientSettings settings_;
  krb::Credential ticket_;
  Duration clock_offset_;
};

}  // namespace sesame::admin
