// sesamectl: administers a domain.
#include "tools/console/command_line.hpp"
#include "tools/console/terminal.hpp"
#include "tools/operations/commands.hpp"
#include "tools/operations/deploy.hpp"
#include "tools/operations/workshop.hpp"
#include "tools/sesamectl/accounts.hpp"
#include "tools/sesamectl/apply.hpp"
#include "tools/sesamectl/bundle.hpp"
#include "tools/sesamectl/certificates.hpp"
#include "tools/sesamectl/chores.hpp"
#include "tools/sesamectl/enrolment.hpp"
#include "tools/sesamectl/explain.hpp"
#include "tools/sesamectl/export.hpp"
#include "tools/sesamectl/hosts.hpp"
#include "tools/sesamectl/import_mit.hpp"
#include "tools/sesamectl/init.hpp"
#include "tools/sesamectl/revoke.hpp"
#include "tools/sesamectl/up.hpp"

namespace sesame::admin {
namespace {

constexpr std::uint16_t kLastPortBase = 65526;

class Commands {
 public:
  void declare(console::Command& top) {
    top.optional("--config", config_, "The domain's sesame.toml (default: SESAME_CONFIG)");
    top.command("init", "Create a domain in a folder")
        .required("DIR", init_.folder, "Where to put it")
        .required("--realm", init_.realm, "Its name, such as EXAMPLE.TEST")
        .optional("--host", init_.host, "The host that gets a PVF (default: this one)")
        .port("--port-base", init_.port_base, 1, kLastPortBase,
              "Kerberos's port; the next eight are the domain's too")
        .repeated("--listen", init_.listen, "An IP address to listen on (default: loopback)")
        .optional("--kdc", init_.foreign_kdc,
                  "The HOST:PORT of an existing KDC, to be kept in place of the AS and KDS")
        .optional("--authority", init_.authority,
                  "A PEM file with the key and chain of your own certificate authority")
        .reports([this] { return init(init_); });
    top.command("up", "Run the domain's daemons in the foreground").runs(with_settings(up));
    top.command("apply", "Make the store say what domain.toml says")
        .optional("FILE", apply_.file, "The policy (default: domain.toml beside sesame.toml)")
        .flag("--dry-run", apply_.is_dry_run, "Only say what would change")
        .flag("--prune", apply_.prune, "Remove what the file does not list")
        .flag("--force", apply_.is_forced, "Prune even if the file lists no account")
        .reports(with_settings([this](const Settings& settings) { return admin::apply(settings, apply_); }));
    top.command("export", "Print the store as a domain.toml")
        .runs(with_settings([](const Settings& settings) -> Result<> {
          TRY_ASSIGN(text, export_policy(settings));
          return console::print(text);
        }));
    top.command("import-mit", "Take over the principals of an MIT realm")
        .required("DUMP", import_.dump, "From kdb5_util dump")
        .required("--stash", import_.stash, "The realm's master key file")
        .repeated("--user", import_.users, "A principal that is a user, whatever its name suggests")
        .repeated("--service", import_.services, "A principal that is a service, whatever its name suggests")
        .flag("--replace", import_.replace, "Replace the keys of accounts that have some")
        .flag("--dry-run", import_.is_dry_run, "Only say what would be imported")
        .reports(with_settings([this](const Settings& settings) { return import_mit(settings, import_); }));
    top.command("explain", "Say from policy whether a service would accept a user's PAC, and by which rule")
        .required("USER", name_, "The account")
        .required("SERVICE", service_, "Such as web/app.example.test")
        .optional("--role", request_.role, "The role that she logs in with (default: her first)")
        .repeated("--target", request_.targets, "As for sesame login")
        .repeated("--delegate-to", request_.delegates.names, "As for sesame login")
        .repeated("--delegate-only", request_.carriers.names, "As for sesame login")
        .reports(with_settings(
            [this](const Settings& settings) { return explain(settings, name_, service_, request_); }));
    declare_credentials(top);
    declare_nouns(top);
    declare_certificates(top);
    declare_hosts(top);
    operations::declare_commands(
        top, [this] { return Settings::load(config_.value_or(Settings::default_path())); }, chores());
  }

 private:
  void declare_credentials(console::Command& top) {
    top.command("passwd", "Set a user's password")
        .required("NAME", name_, "The user")
        .flag("--expired", must_change_, "She must change it at her next login")
        .reports(with_settings(
            [this](const Settings& settings) { return set_password(settings, name_, must_change_); }));
    top.command("revoke", "End an account's logins and PACs so far")
        .required("NAME", name_, "The account")
        .reports(with_settings([this](const Settings& settings) { return admin::revoke(settings, name_); }));
    top.command("keytab", "Export an account's current keys")
        .required("NAME", name_, "The account")
        .required("FILE", file_, "The keytab to create or add to")
        .reports(with_settings(
            [this](const Settings& settings) { return export_keytab(settings, name_, file_); }));
    top.command("enroll", "Issue a private key and certificate with which an account can log in")
        .required("NAME", name_, "The account")
        .required("FILE", file_, "The PEM file to create")
        .reports(with_settings([this](const Settings& settings) { return enroll(settings, name_, file_); }));
    top.command("unenroll", "Revoke all of an account's certificates")
        .required("NAME", name_, "The account")
        .reports(with_settings([this](const Settings& settings) { return unenroll(settings, name_); }));
  }

  void declare_nouns(console::Command& top) {
    declare_noun(top, "user", Noun::user)
        .command("unlock", "End a lockout")
        .required("NAME", name_, "The user")
        .reports(with_settings([this](const Settings& settings) { return unlock(settings, name_); }));
    declare_noun(top, "service", Noun::service);
    declare_noun(top, "role", Noun::role);
    console::Command trust = declare_noun(top, "trust", Noun::trust);
    trust.command("export", "Write the public file with which another domain can trust this one")
        .required("FILE", file_, "The bundle to write")
        .repeated("--address", addresses_,
                  "A HOST:PORT at which others reach the PAS (default: as under [servers])")
        .reports(with_settings(
            [this](const Settings& settings) { return export_bundle(settings, file_, addresses_); }));
    trust.command("password", "Set the password that is shared with another realm")
        .required("REALM", name_, "The other realm")
        .reports(
            with_settings([this](const Settings& settings) { return set_trust_password(settings, name_); }));
  }

  void declare_certificates(console::Command& top) {
    console::Command verbs =
        top.command("certificate", "List or renew what the domain's authority has issued");
    verbs.command("list", "List every certificate that has not expired")
        .reports(with_settings(list_certificates));
    verbs.command("renew", "Renew the certificates that are due, and those of the daemons named")
        .repeated("DAEMON", renew_.daemons, "as, kds, pas or pvf")
        .flag("--new-key", renew_.new_key, "Give them new private keys")
        .flag("--revoke", renew_.revoke, "Give them new keys, and revoke their earlier certificates")
        .reports(with_settings([this](const Settings& settings) -> Result<Report> {
          if (renew_.daemons.empty() && (renew_.new_key || renew_.revoke))
            return fail(cause::bad_name, "name the daemons that are to get new keys");
          TRY_ASSIGN(lock, operations::lock_domain(settings));
          TRY_ASSIGN(done, renew_certificates(settings, current_time(), renew_));
          TRY(operations::restore_permissions(settings));
          return Report().set("done", done);
        }));
  }

  void declare_hosts(console::Command& top) {
    console::Command verbs = top.command("host", "Give another host a PVF");
    verbs.command("add", "On a server: issue what a new PVF needs")
        .required("HOST", host_.host, "Its name")
        .required("FILE", host_.file, "The file to create; it holds the host's keys")
        .optional("--server", host_.server, "This server's name or address, as the new host reaches it")
        .flag("--replace", host_.replace, "Give an existing host new keys, and end the old ones")
        .reports(with_settings([this](const Settings& settings) { return add_host(settings, host_); }));
    verbs.command("install", "On the new host: unpack that file")
        .required("FILE", file_, "From `sesamectl host add`")
        .required("DIR", init_.folder, "Where to put it")
        .reports([this] { return install_host(file_, init_.folder); });
    verbs.command("list", "List the hosts that have a PVF").reports(with_settings(list_hosts));
    verbs.command("remove", "End a PVF's keys and certificates")
        .required("HOST", name_, "Its name")
        .reports(with_settings([this](const Settings& settings) { return remove_host(settings, name_); }));
  }

  console::Command declare_noun(console::Command& top, const std::string& word, Noun noun) {
    console::Command verbs = top.command(word, cat("List or show the store's ", word, "s"));
    verbs.command("list", cat("List every ", word)).reports(with_settings([noun](const Settings& settings) {
      return list(settings, noun);
    }));
    verbs.command("show", cat("Show one ", word))
        .required("NAME", name_, cat("The ", word))
        .reports(
            with_settings([this, noun](const Settings& settings) { return show(settings, noun, name_); }));
    return verbs;
  }

  template <class Action, class Outcome = std::invoke_result_t<Action, const Settings&>>
  std::function<Outcome()> with_settings(Action action) {
    return [this, action]() -> Outcome {
      TRY_ASSIGN(settings, Settings::load(config_.value_or(Settings::default_path())));
      return action(settings);
    };
  }

  std::optional<std::string> config_;
  std::string name_;
  std::string file_;
  std::string service_;
  rpc::PacRequest request_;
  bool must_change_ = false;
  ImportOptions import_;
  InitOptions init_;
  ApplyOptions apply_;
  HostOptions host_;
  RenewOptions renew_;
  std::vector<std::string> addresses_;
};

}  // namespace
}  // namespace sesame::admin

int main(int argc, char** argv) {
  sesame::admin::Commands commands;
  return sesame::console::run(
      "sesamectl", "Administers a Sesame domain.", [&](auto& top) { commands.declare(top); }, argc, argv);
}
