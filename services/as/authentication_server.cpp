#include "services/as/authentication_server.hpp"

#include "libbase/crypto/random.hpp"
#include "libpac/attribute.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "services/as/preauthentication.hpp"
#include "services/kdc/grant.hpp"

namespace sesame::as {
namespace {

constexpr std::size_t kPpidSize = 16;

// A served application's key is known to whoever holds its PVF's, and the domain's own keys are for opening
// tickets.
Result<> check_may_log_in(const store::Account& account) {
  using store::Kind;
  if (account.kind == Kind::user || account.kind == Kind::service || account.kind == Kind::pvf) return {};
  return fail(Cause::forbidden, quote(account.name), " cannot log in");
}

}  // namespace

runtime::Answer AuthenticationServer::handle(ByteView request, const runtime::Peer& peer, Instant now) {
  return {rpc::encode_reply(answer_relayed(request, peer, now))};
}

Secret AuthenticationServer::refuse(const Error& error, Instant /*now*/) {
  return rpc::encode_reply(Failure(error));
}

Result<Secret> AuthenticationServer::answer_relayed(ByteView message, const runtime::Peer& peer,
                                                    Instant now) {
  TRY_ASSIGN(envelope, rpc::decode_request(message));
  if (envelope.operation != rpc::Operation::relay) return rpc::unknown_operation(envelope);
  TRY_ASSIGN(relayed, der::decode<rpc::Relayed>(envelope.body));
  TRY_ASSIGN(request, krb::decode_message<krb::KdcRequest>(relayed.message, krb::kAsReq));
  const krb::KdcRequestBody& body = request.body.value;

  runtime::Decision decision("login", relayed.peer, now);
  decision.note("via", peer.address);
  if (body.client) decision.note("client", krb::Principal::of(*body.client, body.realm).text());
  if (body.server) decision.note("service", krb::Principal::of(*body.server, body.realm).text());
  std::optional<Bytes> hints;
  const Result<Bytes> reply = realm_.audit.record(
      decision, realm_.store->atomically(store::Access::read, [&] { return log_in(request, now, hints); }));
  return Secret::copy_of(reply ? *reply : realm_.error_reply(reply.error(), &body, now, hints));
}

Result<Bytes> AuthenticationServer::log_in(const krb::KdcRequest& request, Instant now,
                                           std::optional<Bytes>& hints) {
  const Settings& settings = realm_.settings;
  const krb::KdcRequestBody& body = request.body.value;
  TRY(kdc::check_options(body, now));
  if (!body.client) return fail(Cause::unknown_client, "the request names no client");
  const auto client = krb::Principal::of(*body.client, body.realm);
  TRY_ASSIGN(account, store::find_client(*realm_.store, client, settings.realm));
  TRY(check_may_log_in(account));
  TRY_ASSIGN(server, kdc::Server::find(realm_, body));
  TRY_ASSIGN(keys, realm_.keyring.keys_of(account));
  if (keys.empty()) {
    return fail(Cause::no_password, quote(client.text()),
                " has no password yet; `sesamectl passwd` sets one");
  }

  const Claim claim{request, client, keys, {now, settings.clock_skew, "the AS"}};
  const auto reply_key = preauthenticate(claim);
  if (reply_key.failed_with(Cause::preauth_required) || reply_key.failed_with(Cause::wrong_password)) {
    TRY_ASSIGN(methods, challenge(claim));
    hints = std::move(methods);
  }
  TRY(reply_key);

  TRY_ASSIGN(terms, kdc::settle_terms(body, settings.tickets, nullptr, now));
  const kdc::Grant grant{.reply_type = krb::kAsRep,
                         .client_realm = body.realm,
                         .client = *body.client,
                         .account_id = account.id,
                         .terms = terms,
                         .ppid = pac::encode_ppid(crypto::random_bytes(kPpidSize)),
                         .padata = krb::MethodData{describe_key(**reply_key)}};
  return kdc::issue(grant, server, body, (*reply_key)->key, krb::Usage::as_reply);
}

}  // namespace sesame::as
