#include "tools/sesamectl/apply.hpp"

#include "services/store/keyring.hpp"
#include "tools/sesamectl/policy.hpp"

namespace sesame::admin {
namespace {

using store::Kind;

std::string title_of(const store::Account& account) {
  if (account.kind == Kind::trust) return cat("trust ", account.name);
  return cat(account.kind == Kind::user ? "user " : "service ", account.name);
}

class Applier {
 public:
  // Beside a foreign KDC there is no keyring, as the keys are that KDC's.
  Applier(store::Store& store, store::Keyring* keyring, const ApplyOptions& options)
      : store_(&store), keyring_(keyring), options_(&options) {}

  Result<Report> apply(const Policy& stored, const Policy& wanted) {
    for (const auto& [name, member] : wanted.members) {
      const auto old = stored.members.find(name);
      TRY(put_member(member, old == stored.members.end() ? nullptr : &old->second));
    }
    for (const auto& [name, role] : wanted.roles) {
      const auto old = stored.roles.find(name);
      if (old != stored.roles.end() && old->second == role) continue;
      (old == stored.roles.end() ? added_ : changed_).push_back(cat("role ", name));
      if (!options_->is_dry_run) TRY(store_->put_role(role));
    }
    for (const auto& [name, member] : stored.members) {
      if (!member.account.is_in_policy() || wanted.members.contains(name)) continue;
      if (should_remove(title_of(member.account))) TRY(store_->remove_account(member.account));
    }
    for (const auto& [name, role] : stored.roles) {
      if (!wanted.roles.contains(name) && should_remove(cat("role ", name))) TRY(store_->remove_role(name));
    }
    return report();
  }

 private:
  Result<> put_member(Member member, const Member* old) {
    store::Account& account = member.account;
    account.id = old != nullptr ? old->account.id : store::new_account_id();
    if (old != nullptr && *old == member) return {};
    if (old != nullptr && (old->account.kind == Kind::user) != (account.kind == Kind::user)) {
      return fail(Cause::bad_settings, quote(account.name),
                  " cannot change between user and service; remove it with --prune first");
    }
    (old == nullptr ? added_ : changed_).push_back(title_of(account));
    if (options_->is_dry_run) return {};
    TRY(store_->put_account(account, member.profile));
    if (old != nullptr && old->account.kind == account.kind) return {};
    if (keyring_ == nullptr) return {};
    return account.kind == Kind::service ? keyring_->set_random_keys(account) : store_->put_keys(account, {});
  }

  bool should_remove(std::string title) {
    unlisted_.push_back(std::move(title));
    return options_->prune && !options_->is_dry_run;
  }

  Report report() const {
    Report report;
    report.set("added", added_)
        .set("changed", changed_)
        .set("removed", options_->prune ? unlisted_ : store::Names());
    if (!options_->prune && !unlisted_.empty()) {
      report.set("kept", unlisted_).set("note", "what the file does not list is kept; --prune removes it");
    }
    if (options_->is_dry_run) report.set("dry-run", true);
    return report;
  }

  store::Store* store_;
  store::Keyring* keyring_;
  const ApplyOptions* options_;
  store::Names added_;
  store::Names changed_;
  store::Names unlisted_;
};

}  // namespace

Result<Report> apply(const Settings& settings, const ApplyOptions& options) {
  const std::string path = options.file.value_or(path_in(folder_of(settings.path), "domain.toml"));
  const store::Access access = options.is_dry_run ? store::Access::read : store::Access::write;
  TRY_ASSIGN(opened, store::Store::open(settings, access));
  auto keyring = store::Keyring::open(settings, *opened, store::Reach::service_keys);
  if (!settings.foreign_kdc) TRY(keyring);
  return opened->atomically(access, [&]() -> Result<Report> {
    TRY_ASSIGN(stored, stored_policy(*opened));
    TRY_ASSIGN(wanted, read_policy(path, settings.realm, stored, options.prune));
    return Applier(*opened, keyring ? &*keyring : nullptr, options).apply(stored, wanted);
  });
}

}  // namespace sesame::admin
