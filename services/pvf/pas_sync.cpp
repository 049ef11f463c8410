#include "services/pvf/pas_sync.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/der/define.hpp"
#include "libbase/file.hpp"
#include "services/runtime/clock_setting.hpp"
#include "services/telemetry/log.hpp"

SESAME_DER_DEFINE(pvf::StoredBriefing);
SESAME_DER_DEFINE(pvf::StoredServedPolicy);

namespace sesame::pvf {

PasSync::PasSync(const Settings& settings, const krb::KeySet& keys, HostContext host_context)
    : settings_(&settings),
      pas_(settings, keys, krb::Principal::pas(settings.realm)),
      host_context_(std::move(host_context)),
      path_(path_in(settings.pvf.state, "briefing")),
      poller_("the PAS", settings.pvf.offline_grace) {}

void PasSync::start(OnFeedGap on_gap) {
  on_gap_ = std::move(on_gap);
  own_domain_ = std::make_shared<DomainWatch>(
      *settings_, client::KnownDomain({host_context_.realm, host_context_.authority}), settings_->servers.pas,
      on_gap_);
  restore();
  poller_.start([this](Instant now) { return poll(now); });
}

void PasSync::restore() {
  const auto load = [&]() -> Result<> {
    TRY_ASSIGN(file, read_file(path_, 2 * rpc::kMaxMessageSize));
    if (const auto old = der::decode_versioned<StoredBriefing>(file.view()))
      return adopt({old->list.value}, old->fetched_at);
    TRY_ASSIGN(stored, der::decode_versioned<StoredServedPolicy>(file.view()));
    return adopt(stored.policy.value, stored.fetched_at);
  };
  if (const auto loaded = load(); !loaded && !loaded.failed_with(cause::not_found)) {
    telemetry::log_warning(cat("passing over ", quote(path_), ": ", loaded.error().message));
  }
}

Result<Secret> PasSync::pull_attributes(ByteView request) {
  const auto is_unreachable = [this] {
    return poller_.last_error().value_or(Error{}).cause == cause::unreachable;
  };
  if (is_unreachable()) refresh();
  if (auto last_error = poller_.last_error(); last_error && last_error->cause == cause::unreachable)
    return Failure(std::move(*last_error));
  Result<Secret> admitted = call_if_known(rpc::Operation::pull_privileges, request);
  if (!admitted.failed_with(cause::unsupported)) return admitted;
  TRY_ASSIGN(old_form, der::decode<rpc::AttributesRequest>(request));
  old_form.revocations_seen.reset();
  TRY_ASSIGN(pulled, pas_.call(rpc::Operation::get_attributes, der::encode(old_form)));
  TRY_ASSIGN(attributes, der::decode<std::vector<NameAttribute>>(pulled.view()));
  return der::encode<Secret>(rpc::PulledPrivileges{std::move(attributes)});
}

// A PAS of the first release refuses the newer operations, and is then not sent them for a while. It cannot
// open a store that has rules, so its answers to the older ones leave nothing out.
Result<Secret> PasSync::call_if_known(rpc::Operation operation, ByteView body) {
  constexpr Seconds kPause(10);
  if (std::chrono::steady_clock::now() < pas_is_old_until_.load()) return fail(cause::unsupported);
  Result<Secret> reply = pas_.call(operation, body);
  if (reply.failed_with(cause::unsupported)) pas_is_old_until_ = std::chrono::steady_clock::now() + kPause;
  return reply;
}

Result<Secret> PasSync::fetch_served_policy() {
  Result<Secret> policy = call_if_known(rpc::Operation::get_served_policy, {});
  if (!policy.failed_with(cause::unsupported)) return policy;
  TRY_ASSIGN(served, pas_.call(rpc::Operation::get_served, {}));
  TRY_ASSIGN(list, der::decode<rpc::ServedList>(served.view()));
  return der::encode<Secret>(rpc::ServedPolicy{std::move(list)});
}

Result<PasSync::Watched> PasSync::watch_for(const rpc::TrustedDomain& trusted) {
  const rpc::Bundle& bundle = trusted.bundle;
  Bytes encoded_trust = der::encode(trusted);
  if (const auto old = other_domains_.find(bundle.realm);
      old != other_domains_.end() && old->second.encoded_trust == encoded_trust)
    return old->second;

  TRY(check_realm_name(bundle.realm));
  TRY_ASSIGN(authority, crypto::Certificate::from_der(bundle.authority));
  TRY_ASSIGN(addresses, client::pas_of(bundle));
  const client::KnownDomain blank({bundle.realm, authority},
                                  std::make_shared<const pac::TrustFilter>(trusted.trust_filter));
  return Watched{std::move(encoded_trust),
                 std::make_shared<DomainWatch>(*settings_, blank, std::move(addresses), on_gap_)};
}

Result<> PasSync::adopt(const rpc::ServedPolicy& policy, Instant received_at) {
  auto served_applications =
      std::make_shared<const ServedApplications>(make_served_applications(policy, host_context_));
  std::map<std::string, Watched, std::less<>> domains;
  for (const rpc::TrustedDomain& trusted : policy.list.trusts) {
    TRY_ASSIGN(watched, watch_for(trusted).within("the trust with ", quote(trusted.bundle.realm)));
    domains.emplace(trusted.bundle.realm, std::move(watched));
  }
  // The lock is released before the watches that have ended are destroyed, as each of those waits for its
  // thread.
  const std::scoped_lock lock(mutex_);
  served_applications_ = std::move(served_applications);
  other_domains_.swap(domains);
  received_at_ = received_at;
  return {};
}

void PasSync::refresh() {
  is_fetch_wanted_ = true;
  poller_.refresh();
}

// Without a notice, the policy is fetched each second. With one, it is fetched for a few seconds after the
// edition changes, as the server that answers may be behind the one that gave notice, and otherwise rarely.
// The same is done when this host's clock is set, as it is by asking that a wrong clock is found.
bool PasSync::is_fetch_due(Instant now) {
  constexpr Seconds kSettlingTime(5);
  constexpr int kIntervalsBetweenFetches = 60;
  const std::optional<PolicyNotice> notice = own_domain_->policy_notice();
  const auto time = std::chrono::steady_clock::now();
  if (notice && std::exchange(noticed_edition_, notice->edition) != notice->edition) noticed_at_ = time;
  if (const std::int64_t setting = runtime::clock_setting();
      std::exchange(clock_setting_, setting) != setting)
    noticed_at_ = time;
  return is_fetch_wanted_.exchange(false) || !notice || poller_.last_error() || adopted_list_.size() == 0 ||
         fetched_at_ < noticed_at_ + kSettlingTime ||
         time > fetched_at_ + kIntervalsBetweenFetches * notice->interval ||
         now >= changes_at_.value_or(Instant::max());
}

Result<> PasSync::poll(Instant now) {
  const bool fetches = is_fetch_due(now);
  if (fetches) fetched_at_ = std::chrono::steady_clock::now();
  auto list = fetches ? fetch_served_policy() : Secret::copy_of(adopted_list_.view());
  TRY(list);
  // Even an unchanged list is looked at afresh now and then, as this host's users may have changed.
  if (same_bytes(list->view(), adopted_list_.view()) &&
      std::chrono::abs(now - adopted_) < kStateRewriteInterval) {
    const std::scoped_lock lock(mutex_);
    received_at_ = now;
    return {};
  }
  TRY_ASSIGN(decoded, der::decode<rpc::ServedPolicy>(list->view()));
  TRY(adopt(decoded, now));
  changes_at_ = decoded.changes_at;
  adopted_list_ = std::move(*list);
  adopted_ = now;
  const auto file =
      der::encode<Secret>(StoredServedPolicy{.fetched_at = now, .policy = {adopted_list_.view()}});
  if (const auto stored = replace_file(path_, file.view(), kPrivateFile); !stored)
    telemetry::log_warning(stored.error().message);
  return {};
}

Result<std::shared_ptr<const ServedApplications>> PasSync::current(Instant now) {
  const std::scoped_lock lock(mutex_);
  TRY(poller_.check_fresh(received_at_, now));
  return served_applications_;
}

std::shared_ptr<DomainWatch> PasSync::watch_of(std::string_view realm) {
  if (realm == host_context_.realm) return own_domain_;
  const std::scoped_lock lock(mutex_);
  const auto found = other_domains_.find(realm);
  return found == other_domains_.end() ? nullptr : found->second.watch;
}

Result<std::shared_ptr<const client::KnownDomain>> PasSync::domain(std::string_view realm, Instant now) {
  if (const auto watch = watch_of(realm)) return watch->current(now);
  return fail(cause::untrusted_domain, "the domain ", quote(realm), " is not trusted here");
}

Result<std::shared_ptr<const pac::RevocationList>> PasSync::revocations_heard(std::string_view realm,
                                                                              Instant now) {
  if (const auto watch = watch_of(realm)) return watch->held()->revocations();
  return PolicySource::revocations_heard(realm, now);
}

void PasSync::refresh_domain(std::string_view realm) {
  if (!watch_of(realm)) refresh();
  if (const auto watch = watch_of(realm)) watch->refresh();
}

}  // namespace sesame::pvf
