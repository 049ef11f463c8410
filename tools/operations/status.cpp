#include "tools/operations/status.hpp"

#include "libbase/crypto/certificate.hpp"
#include "services/ldap/replicas.hpp"
#include "services/runtime/daemon_table.hpp"
#include "services/store/directory.hpp"
#include "services/store/pending_changes.hpp"
#include "services/store/tables.hpp"
#include "tools/operations/doctor/probe.hpp"
#include "tools/operations/features.hpp"
#include "tools/operations/master_rotation.hpp"
#include "tools/operations/rotation.hpp"

namespace sesame::operations {
namespace {

constexpr Duration kOverdueAfter = std::chrono::days(2);

Result<Report> describe_all(store::Store& store, const Settings& settings,
                            const std::vector<store::Account>& accounts) {
  TRY_ASSIGN(report, describe_keys(store, settings, accounts));
  for (const MasterName& master : kMasterNames) {
    TRY_ASSIGN(described, describe_master(store, settings, master));
    report.set(master.name, described);
  }
  return report;
}

class Inspection {
 public:
  explicit Inspection(const Settings& settings) : settings_(&settings) {}

  console::Verdict run() {
    Report report;
    report.set("realm", settings_->realm).set("daemons", daemons()).set("servers", servers());
    // A service host has no store.
    if (runtime::is_server(*settings_) || settings_->store.kind == Settings::StoreKind::ldap) {
      report.set("store", store());
    }
    if (!settings_->directory.urls.empty()) {
      report.set("directory",
                 judge("the directory", store::Directory(settings_->directory).check(), "answers"));
    }
    if (!settings_->foreign_kdc && opened_) {
      const auto described = opened_->atomically(store::Access::read, [this] { return keys(); });
      report.set("keys", described ? *described : Report(judge("the keys", Failure(described.error()), "")));
    }
    // A feature that is off is no problem, as the domain may be in the middle of an upgrade.
    if (const auto off = opened_ ? features_that_are_off(*opened_) : store::Names(); off && !off->empty())
      report.set("features off", *off);
    return {report.set("problems", problems_), problems_};
  }

 private:
  std::string judge(std::string_view what, const Result<>& state, const std::string& if_well) {
    if (state) return if_well;
    problems_.push_back(cat(what, ": ", state.error().message));
    return state.error().message;
  }

  Report daemon(const runtime::DaemonInfo& info) {
    Report report;
    if (info.metrics.empty()) {
      report.set("health", "unknown, as it has no metrics_listen");
    } else {
      report.set("health", judge(info.program(), ask_health(info.metrics.front()), "healthy"));
      if (const auto started = ask_metric(info.metrics.front(), "sesame_start_time_seconds")) {
        report.set("started", format_time(from_unix(static_cast<std::int64_t>(*started))));
      }
    }
    if (const auto certificate = crypto::Certificate::load(info.certificate)) {
      report.set("certificate expires", format_time(certificate->not_after()));
    }
    return report;
  }

  Report daemons() {
    Report report;
    for (const runtime::DaemonInfo& info : runtime::daemon_table(*settings_)) {
      if (info.is_here) report.set(info.name, daemon(info));
    }
    return report;
  }

  Report servers() {
    const Settings::Servers& listed = settings_->servers;
    Report report;
    for (const auto& [name, endpoints] :
         {std::pair{"kds", &listed.kds}, {"as", &listed.as}, {"pas", &listed.pas}}) {
      for (const Endpoint& endpoint : *endpoints) {
        const std::string server = cat(name, " at ", endpoint.text());
        report.set(server, judge(server, knock(endpoint), "answers"));
      }
    }
    return report;
  }

  Result<> open_store() {
    TRY_ASSIGN(opened, store::Store::open(*settings_, store::Access::read));
    opened_ = std::move(opened);
    TRY_ASSIGN(departure, opened_->record(store::kLocalTable, store::kDepartureRecord));
    if (departure) {
      return fail(cause::io_failure,
                  "a move has begun, so nothing can be changed; `sesamectl store move` ends it");
    }
    TRY_ASSIGN(pending, store::pending_changes(*settings_));
    pending_ = pending;
    if (pending.interrupted == 0) return {};
    return fail(cause::io_failure, store::kInterruptedChangeAdvice);
  }

  Report store() {
    const bool is_ldap = settings_->store.kind == Settings::StoreKind::ldap;
    Report report;
    report.set("kind", is_ldap ? "ldap" : "sqlite").set("state", judge("the store", open_store(), "good"));
    if (!is_ldap) return report.set("file", settings_->store.database);
    report.set("changes running", pending_.running).set("changes interrupted", pending_.interrupted);
    Report replicas;
    for (const ldap::Replica& replica : ldap::compare_replicas(settings_->store.ldap)) {
      replicas.set(replica.url, judge(replica.url, replica.state, "in step"));
    }
    return report.set("replicas", replicas);
  }

  Result<Report> keys() {
    const Settings::Rotation& schedule = settings_->rotation;
    TRY_ASSIGN(accounts, scheduled_accounts(*opened_, *settings_));
    for (const store::Account& account : accounts) {
      TRY_ASSIGN(stored, opened_->keys(account));
      const auto active = Stages::of(stored).active;
      if (schedule.interval > Seconds(0) && active &&
          current_time() > active->since + schedule.interval + schedule.notice + kOverdueAfter) {
        problems_.push_back(
            cat("the key of ", account.name, " is overdue for rotation; see that `sesamectl maintain` runs"));
      }
    }
    return describe_all(*opened_, *settings_, accounts);
  }

  const Settings* settings_;
  std::unique_ptr<store::Store> opened_;
  store::PendingChanges pending_;
  store::Names problems_;
};

}  // namespace

console::Verdict status(const Settings& settings) {
  return Inspection(settings).run();
}

Result<Report> list_keys(const Settings& settings) {
  TRY_ASSIGN(opened, store::Store::open(settings, store::Access::read));
  return opened->atomically(store::Access::read, [&]() -> Result<Report> {
    TRY_ASSIGN(accounts, opened->accounts());
    std::erase_if(accounts, [](const store::Account& account) {
      return account.kind == store::Kind::user || account.kind == store::Kind::served;
    });
    return describe_all(*opened, settings, accounts);
  });
}

}  // namespace sesame::operations
