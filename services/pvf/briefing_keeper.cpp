#include "services/pvf/briefing_keeper.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/der/define.hpp"
#include "libbase/file.hpp"
#include "services/runtime/log.hpp"

SESAME_DER_DEFINE(pvf::StoredBriefing);

namespace sesame::pvf {

BriefingKeeper::BriefingKeeper(const Settings& settings, const krb::KeySet& keys, Ground ground)
    : settings_(&settings),
      pas_(settings, keys, krb::Principal::pas(settings.realm)),
      ground_(std::move(ground)),
      path_(path_in(settings.pvf.state, "briefing")),
      poller_("the PAS", settings.pvf.offline_grace) {}

void BriefingKeeper::start() {
  own_domain_ = std::make_shared<DomainWatch>(
      *settings_, client::KnownDomain({ground_.realm, ground_.authority}), settings_->servers.pas);
  restore();
  poller_.start([this](Instant now) { return poll(now); });
}

void BriefingKeeper::restore() {
  const auto load = [&]() -> Result<> {
    TRY_ASSIGN(file, read_file(path_, 2 * rpc::kMaxMessageSize));
    TRY_ASSIGN(stored, der::decode_versioned<StoredBriefing>(file.view()));
    return adopt(stored.list.value, stored.heard);
  };
  if (const auto loaded = load(); !loaded && !loaded.failed_with(cause::not_found)) {
    runtime::log_warning(cat("passing over ", quote(path_), ": ", loaded.error().message));
  }
}

Result<Secret> BriefingKeeper::pull_attributes(ByteView request) {
  const auto is_away = [this] { return poller_.trouble().value_or(Error{}).cause == cause::unreachable; };
  if (is_away()) refresh();
  if (auto trouble = poller_.trouble(); trouble && trouble->cause == cause::unreachable)
    return Failure(std::move(*trouble));
  return pas_.call(rpc::Operation::get_attributes, request);
}

Result<BriefingKeeper::Watched> BriefingKeeper::watch_for(const rpc::TrustedDomain& trusted) {
  const rpc::Bundle& bundle = trusted.bundle;
  Bytes terms = der::encode(trusted);
  if (const auto old = other_domains_.find(bundle.realm);
      old != other_domains_.end() && old->second.terms == terms)
    return old->second;

  TRY(check_realm_name(bundle.realm));
  TRY_ASSIGN(authority, crypto::Certificate::from_der(bundle.authority));
  TRY_ASSIGN(addresses, client::pas_of(bundle));
  client::KnownDomain blank({bundle.realm, authority},
                            std::make_shared<const pac::Admission>(trusted.admission));
  return Watched{std::move(terms),
                 std::make_shared<DomainWatch>(*settings_, std::move(blank), std::move(addresses))};
}

Result<> BriefingKeeper::adopt(const rpc::ServedList& list, Instant heard) {
  auto briefing = std::make_shared<const Briefing>(make_briefing(list, ground_));
  std::map<std::string, Watched, std::less<>> domains;
  for (const rpc::TrustedDomain& trusted : list.trusts) {
    TRY_ASSIGN(watched, watch_for(trusted).within("the trust with ", quote(trusted.bundle.realm)));
    domains.emplace(trusted.bundle.realm, std::move(watched));
  }
  // The lock goes first, and then the watches that have ended, each of which waits for its thread.
  const std::scoped_lock lock(mutex_);
  briefing_ = std::move(briefing);
  other_domains_.swap(domains);
  heard_ = heard;
  return {};
}

Result<> BriefingKeeper::poll(Instant now) {
  auto list = pas_.call(rpc::Operation::get_served, {});

  TRY(list);

  // Even an unchanged list is looked at afresh now and then, as this host's users may have changed.
  if (same_bytes(list->view(), adopted_list_.view()) && std::chrono::abs(now - adopted_) < kReview) {
    const std::scoped_lock lock(mutex_);
    heard_ = now;
    return {};
  }
  TRY_ASSIGN(decoded, der::decode<rpc::ServedList>(list->view()));
  TRY(adopt(decoded, now));
  adopted_list_ = std::move(*list);
  adopted_ = now;
  const auto file = der::encode<Secret>(StoredBriefing{.heard = now, .list = {adopted_list_.view()}});
  if (const auto stored = replace_file(path_, file.view(), kPrivateFile); !stored)
    runtime::log_warning(stored.error().message);
  return {};
}

Result<std::shared_ptr<const Briefing>> BriefingKeeper::current(Instant now) {
  const std::scoped_lock lock(mutex_);
  TRY(poller_.check_heard(heard_, now));
  return briefing_;
}

std::shared_ptr<DomainWatch> BriefingKeeper::watch_of(std::string_view realm) {
  if (realm == ground_.realm) return own_domain_;
  const std::scoped_lock lock(mutex_);
  const auto found = other_domains_.find(realm);
  return found == other_domains_.end() ? nullptr : found->second.watch;
}

Result<std::shared_ptr<const client::KnownDomain>> BriefingKeeper::domain(std::string_view realm,
                                                                          Instant now) {
  if (const auto watch = watch_of(realm)) return watch->current(now);
  return fail(cause::untrusted_domain, "the domain ", quote(realm), " is not trusted here");
}

void BriefingKeeper::refresh_domain(std::string_view realm) {
  if (!watch_of(realm)) refresh();
  if (const auto watch = watch_of(realm)) watch->refresh();
}

}  // namespace sesame::pvf
