#include "tools/sesamectl/server_commands.hpp"

namespace sesame::ctl {
namespace {

Result<Report> run_server_add(admin::AdminSession& session, const admin::AddServerOptions& options) {
  TRY_ASSIGN(added, admin::add_server(session, options));
  Report report;
  report.set("server", options.host).set("ldap", added.ldap_url).set("listed in", added.changed);
  if (!options.file) return report;
  if (!added.left_out.empty()) report.set("outside the folder, and needed there too", added.left_out);
  return report.set("file", *options.file)
      .set("next",
           "carry the file there by a safe route, run `sesamectl server install FILE DIR`, and delete it");
}

Result<Report> run_server_install(const admin::InstallServerOptions& options) {
  TRY_ASSIGN(installed, admin::install_server(options));
  return Report()
      .set("realm", installed.site.realm)
      .set("server", installed.site.host)
      .set("folder", installed.site.folder)
      .set("slapd configuration", installed.slapd_config)
      .set("next",
           cat("start slapd on ", installed.ldap_url,
               " and ldapi:///, then run `sesamectl maintain`, and `sesamectl deploy` or `sesamectl up`"));
}

}  // namespace

void ServerCommands::declare(console::Command& top) {
  console::Command verbs = top.command("server", "Give a domain whose store is in LDAP another server");
  verbs.command("add", "On each existing server: list the new one, and on one of them issue what it needs")
      .required("HOST", add_.host, "Its name")
      .optional("FILE", add_.file, "The file to create; it holds the domain's keys")
      .is_secret_output()
      .required("--address", add_.address, "Its IP address")
      .optional("--ldap-url", add_.ldap_url, "Where its slapd will listen (default: ldaps://HOST)")
      .optional("--server", add_.server, "This server's name or address, as the new one reaches it")
      .optional("--slapd", add_.slapd, "This server's slapd (default: ldapi:///)")
      .optional("--replicator", add_.replicator,
                "Whom the slapds bind as (default: cn=replicator under the suffix)")
      .reports(opener_->bind(run_server_add, &add_));
  verbs.command("install", "On the new server: unpack that file, and set up slapd with a copy of the store")
      .required("FILE", install_.file, "From `sesamectl server add`")
      .is_input()
      .required("DIR", install_.folder, "Where to put it")
      .is_folder()
      .optional("--slapd-config", install_.slapd_config, "The folder to create (default: /etc/ldap/slapd.d)")
      .is_folder()
      .optional("--slapd-data", install_.slapd_data,
                "The database's folder (default: as on the other server)")
      .is_folder()
      .optional("--slapd-certificate", install_.slapd_certificate,
                "slapd's TLS certificate (default: likewise)")
      .is_never_piped("slapd reads it each time that it starts")
      .optional("--slapd-key", install_.slapd_key, "Its private key (default: likewise)")
      .is_never_piped("slapd reads it each time that it starts")
      .optional("--slapd-user", install_.slapd_user,
                "Whom slapd runs as (default: openldap, if you are root)")
      .reports(opener_->locally([this] { return run_server_install(install_); }));
}

}  // namespace sesame::ctl
