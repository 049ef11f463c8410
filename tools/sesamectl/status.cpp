#include "tools/sesamectl/status.hpp"

#include "libbase/crypto/certificate.hpp"
#include "services/admin/cards/card_lists.hpp"
#include "services/admin/domain/stores.hpp"
#include "services/admin/policy/features.hpp"
#include "services/host/daemon_table.hpp"
#include "services/probe/probe.hpp"
#include "tools/sesamectl/directory_commands.hpp"
#include "tools/sesamectl/policy_commands.hpp"

namespace sesame::ctl {
namespace {

class StatusCheck {
 public:
  explicit StatusCheck(admin::AdminSession& session) : session_(&session), settings_(&session.settings()) {}

  console::CheckReport run() {
    Report report;
    report.set("realm", settings_->realm).set("daemons", daemons()).set("servers", servers());
    // A service host has no store.
    if (host::is_server(*settings_) || settings_->store.kind == Settings::StoreKind::ldap) {
      report.set("store", store());
    }
    if (!settings_->directory.urls.empty()) {
      report.set("directory",
                 describe_state("the directory", store::Directory(settings_->directory).check(), "answers"));
    }
    if (const auto accounts = is_store_open_ ? directory_accounts_report(*session_, problems_) : std::nullopt)
      report.set("directory accounts", *accounts);
    if (!settings_->foreign_kdc && is_store_open_) report.set("keys", keys());
    // A policy that waits to be applied is no problem, as the domain works by the one before.
    if (is_store_open_)
      report.set("policy", comparison_report(admin::compare_policy(*session_, std::nullopt)));
    if (const store::Names soon = card_warnings(); !soon.empty()) report.set("warnings", soon);
    // A feature that is off is no problem, as the domain may be in the middle of an upgrade.
    if (const store::Names off = features_that_are_off(); !off.empty()) report.set("features off", off);
    return {report.set("problems", problems_), problems_};
  }

 private:
  // Returns the text to show for a state, and lists a failure as a problem.
  std::string describe_state(std::string_view what, const Result<>& state, const std::string& if_good) {
    if (state) return if_good;
    problems_.push_back(cat(what, ": ", state.error().message));
    return state.error().message;
  }

  Report daemon(const host::DaemonInfo& info) {
    Report report;
    if (info.metrics.empty()) {
      report.set("health", "unknown, as it has no metrics_listen");
    } else {
      report.set("health",
                 describe_state(info.program(), probe::ask_health(info.metrics.front()), "healthy"));
      if (const auto started = probe::ask_metric(info.metrics.front(), "sesame_start_time_seconds")) {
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
    for (const host::DaemonInfo& info : host::daemon_table(*settings_)) {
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
        report.set(server, describe_state(server, probe::check_listening(endpoint), "answers"));
      }
    }
    return report;
  }

  Report store() {
    const admin::StoreHealth health = admin::inspect_store(*session_);
    is_store_open_ = health.is_open;
    const bool is_ldap = settings_->store.kind == Settings::StoreKind::ldap;
    Report report;
    report.set("kind", is_ldap ? "ldap" : "sqlite")
        .set("state", describe_state("the store", health.state, "good"));
    if (!is_ldap) return report.set("file", settings_->store.database);
    report.set("changes running", health.pending.running)
        .set("changes interrupted", health.pending.interrupted);
    Report replicas;
    for (const ldap::Replica& replica : health.replicas) {
      replicas.set(replica.url, describe_state(replica.url, replica.state, "in step"));
    }
    return report.set("replicas", replicas);
  }

  Report keys() {
    const store::Names overdue = admin::overdue_keys(*session_).value_or(store::Names());
    for (const std::string& name : overdue) {
      problems_.push_back(
          cat("the key of ", name, " is overdue for rotation; see that `sesamectl maintain` runs"));
    }
    const auto scheduled = admin::list_scheduled_keys(*session_);
    if (!scheduled) return describe_state("the keys", Failure(scheduled.error()), "");
    return key_report(*scheduled, *settings_);
  }

  // A CRL that is missing or stale is a problem, and one that soon will be is a warning.
  store::Names card_warnings() {
    if (!is_store_open_) return {};
    const auto found = admin::card_status(*session_);
    if (!found) return {cat("cannot read the card authorities: ", found.error().message)};
    problems_.insert(problems_.end(), found->problems.begin(), found->problems.end());
    return found->warnings;
  }

  store::Names features_that_are_off() {
    if (!is_store_open_) return {};
    const auto states = admin::list_features(*session_);
    if (!states) return {};
    store::Names names;
    for (const admin::FeatureState& state : *states) {
      if (!state.is_enabled) names.emplace_back(state.feature.name);
    }
    return names;
  }

  admin::AdminSession* session_;
  const Settings* settings_;
  bool is_store_open_ = false;
  store::Names problems_;
};

}  // namespace

Result<console::CheckReport> status(admin::AdminSession& session) {
  return StatusCheck(session).run();
}

Report key_report(const admin::KeyStatus& keys, const Settings& settings) {
  Report all;
  for (const auto& [name, stages] : keys.accounts) {
    Report report;
    if (stages.active)
      report.set("active", stages.active->number).set("since", format_time(stages.active->since));
    if (stages.prepared) report.set("prepared", stages.prepared->number);
    if (stages.has_old) report.set("old keys can be retired at", format_time(stages.retirable_at(settings)));
    all.set(name, report);
  }
  for (const admin::MasterKeyStatus& master : keys.masters) {
    Report report;
    report.set("active", master.active);
    if (master.prepared) report.set("prepared", *master.prepared);
    if (master.old_keys > 0) report.set("old keys", master.old_keys);
    all.set(master.name, report);
  }
  return all;
}

}  // namespace sesame::ctl
