#include "tools/operations/commands.hpp"

#include "libbase/causes/login.hpp"
#include "services/store/backends.hpp"
#include "services/store/directory.hpp"
#include "services/store/pending_changes.hpp"
#include "tools/console/progress.hpp"
#include "tools/console/terminal.hpp"
#include "tools/operations/backup.hpp"
#include "tools/operations/deploy.hpp"
#include "tools/operations/features.hpp"
#include "tools/operations/master_rotation.hpp"
#include "tools/operations/move.hpp"
#include "tools/operations/rotation.hpp"
#include "tools/operations/status.hpp"

namespace sesame::operations {
namespace {

// Every user can get a ticket under a trust's key, and guess at its password at leisure.
constexpr std::size_t kMinSharedPasswordSize = 24;

struct Arguments {
  std::function<Result<Settings>()> load;
  std::string name;
  bool is_forced = false;
  RestoreOptions restore;
};

Result<> prepare_asking(Workshop& shop, const Rotation& rotation) {
  if (rotation.accounts.front().kind != store::Kind::trust) return prepare_keys(shop, rotation);
  TRY_ASSIGN(password, console::read_new_password("The next shared password"));
  if (password.size() < kMinSharedPasswordSize) {
    return fail(cause::weak_password, "a trust's password must be random and have at least ",
                kMinSharedPasswordSize, " characters; `openssl rand -hex 32` makes one");
  }
  return prepare_keys(shop, rotation, password.view());
}

struct Stage {
  const char* verb;
  const char* description;
  const char* if_forced;
  Result<> (*for_master)(Workshop&, const MasterName&, bool);
  Result<> (*for_accounts)(Workshop&, const Rotation&);
  const char* next;
};

constexpr std::array kStages{
    Stage{"prepare", "Make a key's next version, which is accepted but not yet used",
          "Replace one that is prepared, and go on though LDAP servers are out of step", prepare_master,
          prepare_asking, "give it to whoever holds it on other hosts, then `sesamectl key activate`"},
    Stage{"activate", "Begin to use the prepared version", "Go on though a server does not have it",
          activate_master, activate_keys, "`sesamectl key retire`"},
    Stage{"retire", "Remove the versions before the active one",
          "End the tickets that are still valid under them", retire_master, retire_keys, "take a new backup"},
};

Result<Report> run_stage(const Stage& stage, const Settings& settings, const Arguments& arguments) {
  TRY_ASSIGN(shop, Workshop::open(settings));
  if (const auto master = master_named(arguments.name)) {
    TRY(stage.for_master(shop, *master, arguments.is_forced));
    TRY_ASSIGN(described, describe_master(*shop.store, settings, *master));
    return Report().set(master->name, described).set("next", stage.next);
  }
  TRY_ASSIGN(accounts, accounts_with_key(*shop.store, settings, arguments.name));
  TRY(stage.for_accounts(shop, {accounts, arguments.is_forced}));
  TRY_ASSIGN(described, describe_keys(*shop.store, settings, accounts));
  return described.set("next", stage.next);
}

Result<Report> migrate(const Settings& settings, const Arguments& /*arguments*/) {
  if (settings.store.kind == Settings::StoreKind::ldap) {
    TRY(store::Store::open(settings, store::Access::read));
    return Report().set("format", store::kLdapFormat).set("was", store::kLdapFormat);
  }
  TRY_ASSIGN(lock, lock_domain(settings));
  TRY_ASSIGN(old, store::migrate_sqlite(settings.store.database, true));
  Report report = Report().set("format", store::kSqliteFormat).set("was", old);
  if (old != store::kSqliteFormat) report.set("old store", cat(settings.store.database, ".format-", old));
  return report;
}

Result<Report> repair(const Settings& settings, const Arguments& /*arguments*/) {
  if (settings.store.kind != Settings::StoreKind::ldap) {
    return fail(cause::unsupported,
                "only a store in LDAP can need this; SQLite undoes an interrupted change itself");
  }
  TRY_ASSIGN(lock, lock_domain(settings));
  TRY_ASSIGN(settled, store::settle_changes(settings, store::Settling::forced));
  return Report()
      .set("interrupted changes finished", settled.finished)
      .set("interrupted changes undone", settled.undone);
}

Result<Report> look_up(const Settings& settings, const Arguments& arguments) {
  if (settings.directory.urls.empty()) {
    return fail(cause::bad_settings, quote(settings.path), " has no [directory] section; see docs/ldap.md");
  }
  TRY_ASSIGN(found, store::Directory(settings.directory).memberships_of(arguments.name));
  return Report().set("groups", found.groups).set("roles", found.roles);
}

class Declarations {
 public:
  explicit Declarations(std::function<Result<Settings>()> load)
      : given_(std::make_shared<Arguments>(std::move(load))) {}

  void keys(console::Command verbs) const {
    verbs.command("list", "Show each key's versions")
        .reports(report([](const Settings& settings, const Arguments&) { return list_keys(settings); }));
    for (const Stage& stage : kStages) {
      verbs.command(stage.verb, stage.description)
          .required(
              "KEY", given_->name,
              "krbtgt, changepw, pas, pvf:HOST, trust:REALM, service-master, password-master, or a service")
          .flag("--force", given_->is_forced, stage.if_forced)
          .reports(report([&stage](const Settings& settings, const Arguments& given) {
            return run_stage(stage, settings, given);
          }));
    }
  }

  void features(console::Command verbs) const {
    verbs.command("list", "Show each feature, and whether it is on")
        .reports(report([](const Settings& settings, const Arguments&) { return list_features(settings); }));
    verbs.command("enable", "Turn a feature on, for good")
        .required("NAME", given_->name, "The feature")
        .reports(report([](const Settings& settings, const Arguments& given) {
          return enable_feature(settings, given.name);
        }));
  }

  void stores(console::Command verbs) const {
    console::Command kinds = verbs.command("move", "Move the domain to the other kind of store");
    for (const auto kind : {Settings::StoreKind::ldap, Settings::StoreKind::sqlite}) {
      const bool is_ldap = kind == Settings::StoreKind::ldap;
      kinds
          .command(is_ldap ? "ldap" : "sqlite",
                   is_ldap ? "Move the domain into LDAP" : "Move the domain into SQLite")
          .reports(report(
              [kind](const Settings& settings, const Arguments&) { return move_store(settings, kind); }));
    }
    verbs.command("migrate", "Bring the store to this release's format").reports(report(migrate));
    verbs.command("repair", "Undo changes to an LDAP store that were interrupted").reports(report(repair));
  }

  void upkeep(console::Command& top, std::vector<Chore> chores) const {
    top.command("status", "Show how the daemons, the store and the keys are")
        .judges(with_settings<console::Verdict>(
            [](const Settings& settings, const Arguments&) { return status(settings); }));
    top.command("maintain", "Rotate the keys and renew the certificates that are due")
        .judges(with_settings<console::Verdict>(
            [others = std::move(chores)](const Settings& settings, const Arguments&) {
              return maintain(settings, others);
            }));
    top.command("deploy", "Hand the domain in /etc/sesame to the system's daemons")
        .reports(report([](const Settings& settings, const Arguments&) { return deploy(settings); }));
    top.command("backup", "Write the whole domain, with its keys, to one file")
        .required("FILE", given_->name, "The file to create")
        .reports(report(
            [](const Settings& settings, const Arguments& given) { return backup(settings, given.name); }));
    top.command("restore", "Make a domain from a backup")
        .required("FILE", given_->restore.file, "From `sesamectl backup`")
        .required("DIR", given_->restore.folder, "Where to put it")
        .flag("--sqlite", given_->restore.into_sqlite, "Into SQLite, even if it was in LDAP")
        .reports([given = given_] { return restore(given->restore); });
    top.command("directory", "Ask the directory that users' groups come from")
        .command("show", "Show the groups and roles that the directory gives a user")
        .required("NAME", given_->name, "The user")
        .reports(report(look_up));
  }

 private:
  template <class T>
  using Action = std::function<Result<T>(const Settings&, const Arguments&)>;

  template <class T>
  std::function<Result<T>()> with_settings(Action<T> action) const {
    return [given = given_, action = std::move(action)]() -> Result<T> {
      TRY_ASSIGN(settings, given->load());
      return action(settings, *given);
    };
  }

  std::function<Result<Report>()> report(Action<Report> action) const {
    return with_settings<Report>(std::move(action));
  }

  std::shared_ptr<Arguments> given_;
};

}  // namespace

void declare_commands(console::Command& top, std::function<Result<Settings>()> load,
                      std::vector<Chore> chores) {
  store::commit_watcher() = [progress = std::shared_ptr<console::Progress>()](std::size_t done,
                                                                              std::size_t all) mutable {
    if (!progress) progress = std::make_shared<console::Progress>("writing LDAP entries");
    progress->update(done, all);
    if (done == all) progress.reset();
  };
  store::change_listener() = [](const std::string& sentence) { console::warn(cat("sesamectl: ", sentence)); };
  const Declarations declare(std::move(load));
  declare.upkeep(top, std::move(chores));
  declare.keys(top.command("key", "List or rotate keys"));
  declare.features(top.command("feature", "List or turn on what an upgrade left off"));
  declare.stores(top.command("store", "Move, migrate or repair the store"));
}

}  // namespace sesame::operations
