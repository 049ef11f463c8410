#include "libtoken/client/initiator_credentials.hpp"

#include <unistd.h>

#include "libbase/causes/pac.hpp"
#include "libtoken/client/trace.hpp"
#include "libtoken/ecma/first_token.hpp"

namespace sesame::client {
namespace {

constexpr Duration kReuseTime = Seconds(1);

std::optional<rpc::PacForm> form_for(const ecma::Mechanism& mechanism, const Keying& keying) {
  if (!mechanism.option->seals_pac && !mechanism.profile->is_legacy()) return std::nullopt;
  return rpc::PacForm{to_bytes(der::Oid(mechanism.oid).contents),
                      mechanism.option->seals_pac ? keying.credential.server.text() : "", keying.sealing_key};
}

std::function<void(Cause)> refusal_handler(const Keying& keying, const StoredPac& own, const Session& session,
                                           const Initiator& who) {
  const auto drop_pac = own.pac.empty() ? nullptr : session.pac_remover(own);
  const auto drop_block =
      keying.entry.empty()
          ? nullptr
          : session.entry_writer(keying.entry, der::encode(StoredKeyBlock{.purpose = keying.purpose}));
  return [drop_pac, drop_block, served = Initiator{who.cache ? std::nullopt : who.name}](Cause cause) {
    // The key block is dropped after any refusal, as its recipient may have a new key.
    if (drop_block) drop_block();
    if (cause != cause::pac_revoked && cause != cause::untrusted_signer) return;
    if (drop_pac) drop_pac();
    served.forget_served_login();
  };
}

Result<std::shared_ptr<const InitiatorCredentials>> gather(const ClientSettings& settings,
                                                           const Initiator& who,
                                                           InitiatorCredentials::Purpose purpose) {
  const ecma::Mechanism& mechanism = *purpose.mechanism;
  TRY_ASSIGN(session, who.session(settings, mechanism));
  trace("initiating as ", session->client().text(), " to ", purpose.target.text());
  TRY_ASSIGN(keying, key_for(settings, mechanism, *session, purpose.target));
  TRY_ASSIGN(sent, Presentation::to(keying.credential.server.text(), purpose.may_delegate, who, *session,
                                    settings, form_for(mechanism, keying)));
  TRY(ecma::check_dialect(mechanism, sent.initiator.claims, sent.pacs.size(), !sent.control_values.empty()));
  auto on_refusal =
      std::make_shared<std::function<void(Cause)>>(refusal_handler(keying, sent.own, *session, who));
  rpc::Holders holders({sent.initiator});
  return std::make_shared<const InitiatorCredentials>(
      InitiatorCredentials{std::move(purpose), std::move(keying), std::move(sent), std::move(holders),
                           session->contents().clock_offset, session->now(), std::move(on_refusal)});
}

bool is_reusable(const InitiatorCredentials& last, const InitiatorCredentials::Purpose& purpose) {
  const Instant now = last.now();
  return last.purpose == purpose && now >= last.acquired_at && now < last.acquired_at + kReuseTime &&
         now + kExpiryMargin < last.expires();
}

}  // namespace

Result<std::shared_ptr<const InitiatorCredentials>> InitiatorCredentials::acquire(
    const ClientSettings& settings, const Initiator& who, const ecma::Mechanism& mechanism,
    const krb::Principal& target, bool may_delegate) {
  Purpose purpose{who.name, &mechanism, target, may_delegate, who.choice};
  const bool uses_one_cache = who.cache && !who.delegated && !mechanism.option->needs_certificate();
  if (!uses_one_cache) return gather(settings, who, std::move(purpose));
  purpose.cache = who.cache->stamp();
  purpose.reader = geteuid();
  if (auto last = who.last->get(); last && is_reusable(*last, purpose)) {
    trace("using the last context's ticket and PAC");
    return last;
  }
  const bool may_reuse = purpose.cache.has_value();
  auto fresh = gather(settings, who, std::move(purpose));
  who.last->set(may_reuse ? fresh.value_or(nullptr) : nullptr);
  return fresh;
}

}  // namespace sesame::client
