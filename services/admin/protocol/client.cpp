#include "services/admin/protocol/client.hpp"

#include <unistd.h>

#include <cstdlib>

#include "libbase/causes/login.hpp"
#include "libbase/file_access.hpp"
#include "libtoken/client/kdc_client.hpp"
#include "libtoken/client/keytab_names.hpp"
#include "libtoken/client/locator.hpp"
#include "libtoken/client/session.hpp"
#include "libtoken/rpc/envelope.hpp"

namespace sesame::admin {
namespace {

constexpr std::string_view kServerName = "administration server";
constexpr Duration kCommandTimeout = std::chrono::minutes(2);

Result<Secret> exchange_record(client::Stream& stream, ByteView message, std::size_t limit,
                               client::Deadline deadline) {
  Secret framed;
  framed.append_big_endian(static_cast<std::uint32_t>(message.size()) | kLastFragment);
  framed.append(message);
  TRY(stream.send(framed.view(), deadline));
  TRY_ASSIGN(header, stream.receive(sizeof kLastFragment, deadline));
  const std::size_t size = ByteCursor(header.view()).big_endian<std::uint32_t>() ^ kLastFragment;
  if (size > limit)
    return fail(cause::limit_exceeded, "the reply is not one record of at most ", limit, " bytes");
  return stream.receive(size, deadline);
}

// A keytab that is named but missing is passed over, as MIT's library does.
Result<krb::Keytab> client_keytab() {
  const Result<std::string> found = client::default_client_keytab_path();
  // A default that is out of the user's reach must not keep her from giving her password.
  if (secure_getenv("KRB5_CLIENT_KTNAME") == nullptr && (!found || is_access_denied(*found, R_OK)))
    return krb::Keytab();
  TRY_ASSIGN(path, found);
  TRY_ASSIGN(exists, file_exists(path));
  if (!exists) return krb::Keytab();
  TRY_ASSIGN(file, read_key_file(path));
  return krb::Keytab::decode(file.view());
}

Result<client::InitialTicket> request_admin_ticket(const ClientSettings& settings,
                                                   std::optional<krb::Principal> user,
                                                   const Client::PromptedLogin& prompted_login) {
  const krb::Principal service = krb::Principal::admin_service(settings.realm);
  TRY_ASSIGN(keytab, client_keytab());
  if (!user && !keytab.entries.empty()) user = keytab.entries.front().principal;
  if (!user) {
    return fail(cause::no_credentials,
                "not logged in; run `sesame login` or `kinit`, or name a keytab in KRB5_CLIENT_KTNAME");
  }
  if (const krb::KeySet keys = keytab.keys_of(*user); !keys.empty())
    return client::request_initial_ticket(settings, *user, service, client::KeySource::keytab(keys));
  return prompted_login(settings, *user, service);
}

}  // namespace

Result<Connection> Connection::open(const ClientSettings& settings, const std::vector<Endpoint>& addresses) {
  std::optional<client::Stream> kept;
  const auto greet = [&](client::Stream stream, client::Deadline deadline) {
    return exchange_record(kept.emplace(std::move(stream)),
                           rpc::encode_request(rpc::Operation::get_challenge, {}), kMaxRequestSize, deadline);
  };
  TRY_ASSIGN(reply,
             client::try_servers(kServerName, addresses, settings, greet, client::is_unavailable_reply));
  TRY_ASSIGN(challenge, rpc::decode_reply(reply.view()).within("the ", kServerName, " refused"));
  return Connection(std::move(kept).value(), std::move(challenge));
}

Result<Secret> Connection::ask(ByteView message) {
  if (message.size() > kMaxRequestSize)
    return fail(cause::limit_exceeded, "the request is longer than ", kMaxRequestSize, " bytes");
  return exchange_record(stream_, message, kMaxReplySize, client::deadline_in(kCommandTimeout))
      .within("the ", kServerName, " did not answer, so the command may or may not have taken effect");
}

Result<Client> Client::log_in(const ClientSettings& settings, const PromptedLogin& prompted_login) {
  TRY(client::find_servers(settings, settings.realm, client::ServerKind::admind));
  TRY_ASSIGN(cache, client::Cache::by_default());
  const auto contents = cache->read();
  if (!contents && !contents.failed_with(cause::no_credentials)) return Failure(contents.error());
  if (contents) {
    const Duration offset = contents->value.clock_offset;
    const krb::CacheEntry* cached = contents->value.ticket_for(krb::Principal::admin_service(settings.realm));
    if (cached != nullptr && cached->times.end > current_time() + offset + client::kExpiryMargin) {
      TRY_ASSIGN(ticket, cached->credential());
      return Client(settings, std::move(ticket), offset);
    }
  }
  TRY_ASSIGN(issued,
             request_admin_ticket(settings, contents ? std::optional(contents->value.owner) : std::nullopt,
                                  prompted_login));
  const auto add = [&](const krb::CacheContents& current) {
    return current.owner == issued.credential.client ? current.adding(issued.credential)
                                                     : std::vector<krb::CachePatch>();
  };
  // The ticket serves this command even if it cannot be kept.
  if (contents) std::ignore = cache->edit(add);
  return Client(settings, std::move(issued.credential), issued.clock_offset);
}

Result<Reply> Client::perform(Request request) const {
  TRY_ASSIGN(servers, client::find_tcp_servers(settings_, settings_.realm, client::ServerKind::admind));
  TRY_ASSIGN(connection, Connection::open(settings_, servers));
  const auto body =
      der::encode<Secret>(Call{.challenge = connection.challenge(), .request = std::move(request)});
  const rpc::Call call(ticket_, rpc::Operation::administer, body.view(), current_time() + clock_offset_);
  TRY_ASSIGN(message, connection.ask(call.message()));
  TRY_ASSIGN(reply, call.open_reply(message.view()));
  return Reply::decode(reply.view());
}

}  // namespace sesame::admin
