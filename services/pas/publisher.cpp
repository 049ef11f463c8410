#include "services/pas/publisher.hpp"

#include "libbase/causes/context.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "libtoken/rpc/key_messages.hpp"
#include "services/ldap/replicas.hpp"
#include "services/revocation/tables.hpp"
#include "services/runtime/repeating_thread.hpp"
#include "services/store/lookup.hpp"
#include "services/telemetry/log.hpp"

namespace sesame::pas {
namespace {

constexpr Duration kRefreshInterval = std::chrono::milliseconds(50);
constexpr Duration kSlowRefreshInterval = std::chrono::milliseconds(500);
constexpr Duration kRecoveryInterval = Seconds(1);
constexpr std::size_t kMaxPutBackAtOnce = 1024;

// In LDAP, a missing revocation may be on its way. It is adopted after the shorter time if the servers are in
// step, and after the longer one in any case, as a server that had it may be gone for good.
constexpr Duration kMinWaitForReplication = Seconds(2);
constexpr Duration kMaxWaitForReplication = std::chrono::minutes(15);

}  // namespace

Publisher::Publisher(const Settings& settings, crypto::Identity own)
    : settings_(&settings),
      own_(std::move(own)),
      state_(settings, own_.certificate().to_der()),
      bulletin_(settings, own_, state_),
      feed_(settings.realm, own_, state_) {}

// While the store cannot be read nothing is announced, so subscribers find the PAS silent and try another.
void Publisher::start(AskAs ask_as) {
  announcer_ = runtime::repeating_thread([this] {
    if (const Result<> read = state_.refresh(runtime::SteadyClock::now(), current_time()); !read) {
      telemetry::log_warning(cat("cannot read the revocations: ", read.error().message));
      return kSlowRefreshInterval;
    }
    feed_.announce();
    return state_.is_slow_to_refresh() ? kSlowRefreshInterval : kRefreshInterval;
  });
  recoverer_ = runtime::repeating_thread([this, ask = std::move(ask_as)] {
    if (const Result<> recovered = recover_lost(ask); !recovered) {
      telemetry::log_warning(
          cat("cannot put back revocations that the store has lost: ", recovered.error().message));
    }
    return kRecoveryInterval;
  });
}

void Publisher::adopt_lost() {
  const std::optional<runtime::SteadyClock::time_point> since = state_.lost().missing_since();
  if (!since) return;
  runtime::SteadyClock::time_point before = runtime::SteadyClock::now();
  if (settings_->store.kind == Settings::StoreKind::ldap) {
    if (before < *since + kMinWaitForReplication) return;
    before -= ldap::check_replicas(settings_->store.ldap, Seconds(1)) ? kMinWaitForReplication
                                                                      : kMaxWaitForReplication;
  }
  if (state_.refresh(runtime::SteadyClock::now(), current_time())) state_.lost().adopt_missing_before(before);
}

// The announcing thread reports a store that cannot be read.
Result<> Publisher::recover_lost(const AskAs& ask_as) {
  if (settings_->store.kind == Settings::StoreKind::ldap) std::ignore = state_.look_for_losses();
  adopt_lost();
  const store::Revocations lost = state_.lost().to_put_back(kMaxPutBackAtOnce);
  if (lost.empty() || settings_->foreign_kdc) return {};
  TRY(ask_as(rpc::encode_request(rpc::Operation::return_revocations, feed_.batch_to_store(lost))));
  telemetry::log_warning(cat("the store had lost ", lost.size(),
                             " revocations, which are now back; repeat the changes that they were made for"));
  return {};
}

Result<Secret> Publisher::certificate(store::Store& store, std::string_view name, Instant now) const {
  const std::string& realm = settings_->realm;
  const auto record_for = [&]() -> Result<std::string> {
    if (name.starts_with(rpc::kSuccessorPrefix)) return std::string(name);
    TRY_ASSIGN(holder, krb::Principal::parse(name, realm));
    if (holder.realm == realm && ecma::part_of(holder) != ecma::Part::user) return holder.name();
    TRY_ASSIGN(service, store::find_server(store, holder, realm, now));
    return krb::Principal::pvf(service.pvf, realm).name();
  };
  TRY_ASSIGN(record_name, record_for());
  TRY_ASSIGN(record, store.record(store::kCertificateTable, record_name));
  if (!record) return fail(cause::not_served_here, "there is no certificate for ", quote(name));
  return der::encode<Secret>(std::vector<der::Any>{{*record}});
}

}  // namespace sesame::pas
