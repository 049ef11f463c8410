#include "libtoken/client/groundwork.hpp"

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

std::function<void(Cause)> dropper_of(const Keying& keying, const StoredPac& own, const Session& session,
                                      const Initiator& who) {
  const auto drop_pac = own.pac.empty() ? nullptr : session.dropper(own);
  const auto drop_block =
      keying.entry.empty()
          ? nullptr
          : session.overwriter(keying.entry, der::encode(StoredKeyBlock{.purpose = keying.purpose}));
  return [drop_pac, drop_block, served = Initiator{who.cache ? std::nullopt : who.name}](Cause cause) {
    if (drop_block) drop_block();  // Its recipient may have a new key.
    if (cause != cause::pac_revoked && cause != cause::untrusted_signer) return;
    if (drop_pac) drop_pac();
    served.forget_served_login();
  };
}

Result<std::shared_ptr<const Groundwork>> gather(const Settings& settings, const Initiator& who,
                                                 Groundwork::Purpose purpose) {
  const ecma::Mechanism& mechanism = *purpose.mechanism;
  TRY_ASSIGN(session, who.session(settings, mechanism));
  trace("initiating as ", session->client().text(), " to ", purpose.target.text());
  TRY_ASSIGN(keying, key_for(settings, mechanism, *session, purpose.target));
  TRY_ASSIGN(sent, Presentation::to(keying.credential.server.text(), purpose.may_delegate, who, *session,
                                    settings, form_for(mechanism, keying)));
  TRY(ecma::check_dialect(mechanism, sent.initiator.claims, sent.pacs.size(), !sent.control_values.empty()));
  auto on_refusal = std::make_shared<std::function<void(Cause)>>(dropper_of(keying, sent.own, *session, who));
  rpc::Holders holders({sent.initiator});
  return std::make_shared<const Groundwork>(Groundwork{std::move(purpose), std::move(keying), std::move(sent),
                                                       std::move(holders), session->contents().clock_offset,
                                                       session->now(), std::move(on_refusal)});
}

bool still_serves(const Groundwork& last, const Groundwork::Purpose& purpose) {
  const Instant now = last.now();
  return last.purpose == purpose && now >= last.laid && now < last.laid + kReuseTime &&
         now + kMargin < last.expires();
}

}  // namespace

Result<std::shared_ptr<const Groundwork>> Groundwork::lay(const Settings& settings, const Initiator& who,
                                                          const ecma::Mechanism& mechanism,
                                                          const krb::Principal& target, bool may_delegate) {
  Purpose purpose{who.name, &mechanism, target, may_delegate, who.choice};
  const bool rests_on_one_cache = who.cache && !who.delegated && !mechanism.option->needs_certificate();
  if (!rests_on_one_cache) return gather(settings, who, std::move(purpose));
  purpose.cache = who.cache->stamp();
  purpose.reader = geteuid();
  if (auto last = who.last->get(); last && still_serves(*last, purpose)) {
    trace("using the last context's ticket and PAC");
    return last;
  }
  const bool may_serve_again = purpose.cache.has_value();
  auto fresh = gather(settings, who, std::move(purpose));
  who.last->set(may_serve_again ? fresh.value_or(nullptr) : nullptr);
  return fresh;
}

}  // namespace sesame::client
