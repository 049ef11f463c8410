// sesamectl administers a domain. It parses arguments and prints results, and services/admin does the work.
#include "tools/sesamectl/account_commands.hpp"
#include "tools/sesamectl/audit_command.hpp"
#include "tools/sesamectl/card_commands.hpp"
#include "tools/sesamectl/certificate_commands.hpp"
#include "tools/sesamectl/dns_command.hpp"
#include "tools/sesamectl/grant_command.hpp"
#include "tools/sesamectl/history_commands.hpp"
#include "tools/sesamectl/join_commands.hpp"
#include "tools/sesamectl/operation_commands.hpp"
#include "tools/sesamectl/otp_commands.hpp"
#include "tools/sesamectl/policy_commands.hpp"
#include "tools/sesamectl/role_and_trust_commands.hpp"
#include "tools/sesamectl/server_commands.hpp"
#include "tools/sesamectl/up.hpp"

namespace sesame::ctl {
namespace {

constexpr std::uint16_t kLastPortBase = 65526;

class Commands {
 public:
  void declare(console::Command& top) {
    top.optional("--config", opener_.config(), "The domain's sesame.toml (default: SESAME_CONFIG)")
        .is_never_piped("the domain's other files are found beside it")
        .flag("--remote", opener_.is_remote(),
              "Ask the administration server, as the credential cache's principal");
    declare_init_and_up(top);
    top.command("apply", "Make the store say what domain.toml says")
        .optional("FILE", apply_.file, "The policy (default: domain.toml beside sesame.toml)")
        .is_input()
        .flag("--dry-run", apply_.is_dry_run, "Only say what would change, and who would gain or lose access")
        .flag("--prune", apply_.prune, "Remove what the file does not list")
        .flag("--force", apply_.is_forced, "Prune even if the file lists no account")
        .flag("--check", is_apply_check_,
              "Only say whether the file has been applied, and exit with 1 if not")
        .checks(opener_.bind(run_apply_or_check, &apply_, &is_apply_check_));
    top.command("export", "Print the store as a domain.toml").runs(opener_.bind(run_export));
    top.command("import-mit", "Take over the principals of an MIT realm")
        .required("DUMP", import_.dump, "From kdb5_util dump")
        .is_input(console::kMaxPipedArchiveSize)
        .required("--stash", import_.stash, "The realm's master key file")
        .is_input()
        .repeated("--user", import_.users, "A principal that is a user, whatever its name suggests")
        .repeated("--service", import_.services, "A principal that is a service, whatever its name suggests")
        .flag("--replace", import_.replace, "Replace the keys of accounts that have some")
        .flag("--managed-by-commands", import_.is_managed_by_commands,
              "Let commands such as kadmin own the new accounts, and not domain.toml")
        .flag("--dry-run", import_.is_dry_run, "Only say what would be imported")
        .reports(opener_.bind(run_import_mit, &import_));
    top.command("export-mit", "Write the principals and their keys as a dump that MIT's KDC can load")
        .required("DUMP", export_.dump, "The file to create, for kdb5_util load")
        .is_secret_output()
        .required("--stash", export_.stash, "The file to create for the dump's master key")
        .is_secret_output()
        .flag("--dry-run", export_.is_dry_run, "Only say what would be exported")
        .reports(opener_.bind(run_export_mit, &export_));
    declare_access(top);
    declare_credential_commands(top, opener_);
    declare_entries(top);
    declare_certificates(top);
    declare_card_commands(top, opener_);
    declare_hosts(top);
    declare_dns_command(top, opener_);
    servers_.declare(top);
    operations_.declare(top);
    audit_.declare(top);
  }

 private:
  // `init` and `up --init` share these options.
  static console::Command& declare_new_domain(console::Command& command, admin::InitOptions& options) {
    return command.optional("--host", options.host, "The host that gets a PVF (default: this one)")
        .port("--port-base", options.port_base, 1, kLastPortBase,
              "Kerberos's port; the next nine are the domain's too")
        .repeated("--listen", options.listen, "An IP address to listen on (default: loopback)")
        .optional("--authority", options.authority,
                  "A PEM file with the key and chain of your own certificate authority")
        .is_input();
  }

  void declare_init_and_up(console::Command& top) {
    console::Command creating = top.command("init", "Create a domain in a folder");
    creating.required("DIR", init_.folder, "Where to put it")
        .is_folder()
        .required("--realm", init_.realm, "Its name, such as EXAMPLE.TEST");
    declare_new_domain(creating, init_)
        .optional("--kdc", init_.foreign_kdc,
                  "The HOST:PORT of an existing KDC, to be kept in place of the AS and KDS")
        .reports(opener_.locally([this] { return run_init(init_); }));

    console::Command serving = top.command("up", "Run the domain's daemons in the foreground");
    serving.optional("--init", up_.folder, "Serve the domain in this folder, and create it if there is none")
        .is_folder()
        .optional("--realm", up_.realm, "With --init: its name, such as EXAMPLE.TEST");
    declare_new_domain(serving, up_.init)
        .optional("--policy", up_.policy, "A domain.toml to apply first")
        .is_input()
        .flag("--prune", up_.prune, "Remove what that file does not list")
        .runs(opener_.locally([this] { return up(up_, opener_.config(), console_context()); }));
  }

  void declare_access(console::Command& top) {
    console::Command explaining =
        top.command("explain", "Say from policy whether a service would let a user in, and by which rule");
    explaining.required("USER", explain_.user, "The account")
        .required("SERVICE", explain_.service, "Such as web/app.example.test");
    explain_.choices.declare(explaining)
        .repeated("--indicator", explain_.indicators, "How her login was proved: hardened, otp or pkinit")
        .flag("--forwarded", explain_.is_forwarded, "Her login has been forwarded")
        .flag("--check", explain_.is_check, "Exit with 1 if it would not")
        .checks(opener_.bind(run_explain, &explain_));
    declare_history_commands(top, opener_);
  }

  void declare_entries(console::Command& top) {
    declare_account_commands(top, opener_);
    declare_grant_command(top, opener_);
    declare_otp_commands(top, opener_);
    declare_entry(top, "role", admin::EntryKind::role);
    console::Command trust = declare_entry(top, "trust", admin::EntryKind::trust);
    trust.command("export", "Write the public file with which another domain can trust this one")
        .required("FILE", file_, "The bundle to write")
        .is_output()
        .repeated("--address", addresses_,
                  "A HOST:PORT at which others reach the PAS (default: as under [servers])")
        .reports(opener_.bind(run_trust_export, &file_, &addresses_));
    trust.command("password", "Set the password that is shared with another realm")
        .required("REALM", name_, "The other realm")
        .reports(opener_.bind(run_trust_password, &name_));
  }

  void declare_certificates(console::Command& top) {
    console::Command verbs =
        top.command("certificate", "List or renew what the domain's authority has issued");
    verbs.command("list", "List every certificate that has not expired")
        .reports(opener_.bind(run_certificate_list));
    verbs.command("renew", "Renew the certificates that are due, and those of the daemons named")
        .repeated("DAEMON", renew_.daemons, "as, kds, pas, pvf or proxy")
        .flag("--new-key", renew_.new_key, "Give them new private keys")
        .flag("--revoke", renew_.revoke, "Give them new keys, and revoke their earlier certificates")
        .reports(opener_.bind(run_certificate_renew, &renew_));
    verbs.command("import-crl", "After a restore: revoke again what a later CRL of this domain lists")
        .repeated("FILE", crl_files_, "Another host's authority.crl, or a PVF's file domain.REALM")
        .is_input()
        .reports(opener_.bind(run_certificate_import_crl, &crl_files_));
  }

  void declare_hosts(console::Command& top) {
    console::Command verbs = top.command("host", "Give another host a PVF");
    verbs.command("add", "On a server: issue what a new PVF needs")
        .required("HOST", host_.host, "Its name")
        .required("FILE", host_.file, "The file to create; it holds the host's keys")
        .is_secret_output()
        .optional("--server", host_.server, "This server's name or address, as the new host reaches it")
        .flag("--replace", host_.replace, "Give an existing host new keys, and end the old ones")
        .reports(opener_.bind(run_host_add, &host_));
    verbs.command("install", "On the new host: unpack that file")
        .required("FILE", file_, "From `sesamectl host add`")
        .is_input()
        .required("DIR", init_.folder, "Where to put it")
        .is_folder()
        .reports(opener_.locally([this] { return run_host_install(file_, init_.folder); }));
    declare_join_commands(verbs, opener_);
    verbs.command("list", "List the hosts that have a PVF").reports(opener_.bind(run_host_list));
    verbs.command("remove", "End a PVF's keys and certificates")
        .required("HOST", name_, "Its name")
        .reports(opener_.bind(run_host_remove, &name_));
  }

  console::Command declare_entry(console::Command& top, const std::string& word, admin::EntryKind kind) {
    console::Command verbs = top.command(word, cat("List or show the store's ", word, "s"));
    verbs.command("list", cat("List every ", word))
        .reports(opener_.bind([kind](admin::AdminSession& session) { return run_list(session, kind); }));
    verbs.command("show", cat("Show one ", word))
        .required("NAME", name_, cat("The ", word))
        .reports(opener_.bind(
            [this, kind](admin::AdminSession& session) { return run_show(session, kind, name_); }));
    return verbs;
  }

  SessionOpener opener_;
  ServerCommands servers_{opener_};
  OperationCommands operations_{opener_};
  AuditCommand audit_{opener_};
  std::string name_;
  std::string file_;
  std::vector<std::string> crl_files_;
  ExplainArguments explain_;
  admin::ImportOptions import_;
  admin::MitExportOptions export_;
  admin::InitOptions init_;
  UpOptions up_;
  admin::ApplyOptions apply_;
  bool is_apply_check_ = false;
  admin::HostOptions host_;
  admin::RenewOptions renew_;
  std::vector<std::string> addresses_;
};

}  // namespace
}  // namespace sesame::ctl

int main(int argc, char** argv) {
  sesame::ctl::show_store_notices();
  sesame::ctl::Commands commands;
  return sesame::console::run(
      "sesamectl", "Administers a Sesame domain.", [&](auto& top) { commands.declare(top); }, argc, argv);
}
