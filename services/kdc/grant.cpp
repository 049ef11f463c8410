#include "services/kdc/grant.hpp"

#include "libtoken/kerberos/authorization.hpp"

namespace sesame::kdc {
namespace {

using krb::KdcOption;
using krb::TicketFlag;

constexpr auto kNeverGranted = std::to_array<std::pair<KdcOption, std::string_view>>({
    {KdcOption::proxy, "proxy"},
    {KdcOption::validate, "validated"},
    {KdcOption::encrypt_in_session_key, "user-to-user"},
    {KdcOption::request_anonymous, "anonymous"},
    {KdcOption::cname_in_additional_ticket, "constrained delegation"},
});

constexpr Seconds kLeeway = std::chrono::minutes(5);

// A time of zero asks for as long as possible (§5.4.1).
Instant limit_in(Instant asked) {
  return asked == Instant() ? Instant::max() : asked;
}

std::optional<Instant> settle_renewal(const krb::KdcRequestBody& request, const Settings::Tickets& policy,
                                      const krb::EncTicketPart* tgt, const krb::TicketTimes& times) {
  const bool is_asked = request.options.has(KdcOption::renewable);
  if (!is_asked && !request.options.has(KdcOption::renewable_ok)) return std::nullopt;
  if (policy.renewable_lifetime == Seconds(0) || (tgt != nullptr && !tgt->flags.has(TicketFlag::renewable))) {
    return std::nullopt;
  }
  const Instant asked = limit_in(is_asked ? request.renew_till.value_or(Instant()) : request.till);
  Instant till = std::min<Instant>(asked, times.start + policy.renewable_lifetime);
  if (tgt != nullptr) till = std::min(till, tgt->renew_till.value_or(tgt->end));
  // Java refuses a reply that lacks a flag which it asked for.
  return is_asked || till > times.end ? std::optional(till) : std::nullopt;
}

Result<krb::Key> new_session_key(const krb::KdcRequestBody& request, const Server& server) {
  for (const std::int32_t number : request.enctypes) {
    if (const auto shared = krb::key_for(server.keys, {number})) return krb::Key::random((*shared)->type());
  }
  return fail(Cause::no_common_enctype, "the client offers no encryption type that ",
              quote(server.account.name), " has");
}

bool has_use_for_ppid(const store::Account& server) {
  return server.kind == store::Kind::krbtgt || server.kind == store::Kind::pas ||
         server.kind == store::Kind::served;
}

}  // namespace

Result<Server> Server::find(Realm& realm, const krb::KdcRequestBody& request) {
  if (!request.server) return fail(Cause::unknown_service, "the request names no service");
  TRY_ASSIGN(account, store::find_server(*realm.store, krb::Principal::of(*request.server, request.realm),
                                         realm.settings.realm));
  TRY_ASSIGN(keys, realm.keyring.keys_of(account));
  if (keys.empty()) return fail(Cause::internal, quote(account.name), " has no keys");
  return Server{std::move(account), *request.server, std::move(keys)};
}

Result<> check_options(const krb::KdcRequestBody& request, Instant now) {
  for (const auto& [option, kind] : kNeverGranted) {
    if (request.options.has(option)) return fail(Cause::bad_option, kind, " tickets are not issued");
  }
  if (request.options.has(KdcOption::postdated) || request.from.value_or(now) > now + kLeeway) {
    return fail(Cause::cannot_postdate, "postdated tickets are not issued");
  }
  return {};
}

Result<Terms> settle_terms(const krb::KdcRequestBody& request, const Settings::Tickets& policy,
                           const krb::EncTicketPart* tgt, Instant now) {
  Terms terms;
  krb::TicketTimes& times = terms.times;
  times.start = whole_seconds(now);
  times.auth_time = tgt != nullptr ? tgt->auth_time : times.start;
  times.end = std::min<Instant>(
      {limit_in(request.till), times.start + policy.lifetime, tgt != nullptr ? tgt->end : Instant::max()});
  if (times.end <= times.start) {
    return fail(Cause::never_valid, "the ticket would have ended at ", format_time(times.end));
  }
  times.renew_till = settle_renewal(request, policy, tgt, times);

  const auto inherits = [tgt](TicketFlag flag) { return tgt == nullptr || tgt->flags.has(flag); };
  terms.flags.set(TicketFlag::initial, tgt == nullptr);
  terms.flags.set(TicketFlag::pre_authenticated, inherits(TicketFlag::pre_authenticated));
  terms.flags.set(TicketFlag::renewable, times.renew_till.has_value());
  terms.flags.set(TicketFlag::forwardable,
                  request.options.has(KdcOption::forwardable) && inherits(TicketFlag::forwardable));
  terms.flags.set(TicketFlag::forwarded, tgt != nullptr && tgt->flags.has(TicketFlag::forwarded));
  if (request.options.has(KdcOption::forwarded)) {
    if (tgt == nullptr || !tgt->flags.has(TicketFlag::forwardable)) {
      return fail(Cause::bad_option, "only a forwardable TGT can be forwarded; log in with `kinit -f`");
    }
    terms.flags.set(TicketFlag::forwarded);
  }
  return terms;
}

Result<Bytes> issue(const Grant& grant, const Server& server, const krb::KdcRequestBody& request,
                    const krb::Key& reply_key, krb::Usage reply_usage) {
  TRY_ASSIGN(session_key, new_session_key(request, server));
  krb::AuthorizationData authorization{krb::account_id_entry(grant.account_id)};
  if (grant.ppid && has_use_for_ppid(server.account) && !grant.terms.flags.has(TicketFlag::forwarded)) {
    authorization.push_back({krb::kAdPpid, *grant.ppid});
  }
  authorization.insert(authorization.end(), grant.restrictions.begin(), grant.restrictions.end());

  const krb::TicketTimes& times = grant.terms.times;
  const krb::EncTicketPart sealed{.flags = grant.terms.flags,
                                  .key = session_key.wire(),
                                  .client_realm = grant.client_realm,
                                  .client = grant.client,
                                  .auth_time = times.auth_time,
                                  .start = times.start,
                                  .end = times.end,
                                  .renew_till = times.renew_till,
                                  .authorization = std::move(authorization)};
  const krb::LongTermKey& key = server.keys.front();
  const Bytes ticket =
      der::encode(krb::Ticket{.realm = request.realm,
                              .server = server.name,
                              .encrypted = krb::seal(key.key, krb::Usage::ticket, sealed, key.version)});

  const krb::EncKdcReplyPart told{.key = session_key.wire(),
                                  .last_requests = {{}},
                                  .nonce = request.nonce,
                                  .flags = grant.terms.flags,
                                  .auth_time = times.auth_time,
                                  .start = times.start,
                                  .end = times.end,
                                  .renew_till = times.renew_till,
                                  .server_realm = request.realm,
                                  .server = server.name};
  const der::Tag tag =
      der::application(grant.reply_type == krb::kAsRep ? krb::kEncAsRepPart : krb::kEncTgsRepPart);
  return krb::encode_message(krb::KdcReply{
      .type = grant.reply_type,
      .padata = grant.padata,
      .client_realm = grant.client_realm,
      .client = grant.client,
      .ticket = {ticket},
      .encrypted = krb::encrypt(reply_key, reply_usage, der::encode_tagged<Secret>(tag, told).view())});
}

}  // namespace sesame::kdc
