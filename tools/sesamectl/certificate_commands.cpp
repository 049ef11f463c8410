#include "tools/sesamectl/certificate_commands.hpp"

#include "services/admin/certificates/crl_merge.hpp"
#include "services/admin/certificates/enrolment.hpp"
#include "tools/sesamectl/maintenance_text.hpp"
#include "tools/sesamectl/session_opener.hpp"

namespace sesame::ctl {

namespace {

// Beside a foreign KDC, the administrator has to make the PVF's keytab with that KDC's tools.
Report& add_pvf_keytab(Report& keytabs, const admin::Site& site) {
  return keytabs.set("keys/pvf.keytab",
                     cat(krb::Principal::pvf(site.host, site.realm).text(), " and each served application"));
}

}  // namespace

Result<Report> run_init(const admin::InitOptions& options) {
  TRY_ASSIGN(plan, admin::init(options, console_context()));
  Report report;
  report.set("realm", plan.realm)
      .set("host", plan.host)
      .set("folder", plan.folder)
      .set("kerberos", plan.kds().text());
  if (plan.foreign_kdc) {
    Report keytabs;
    keytabs.set("keys/pas.keytab", krb::Principal::pas(plan.realm).text());
    report.set("keytabs to make", add_pvf_keytab(keytabs, plan));
  }
  return report.set("next", admin::next_step(plan));
}

Result<Report> run_enroll(admin::AdminSession& session, const std::string& name, const std::string& path) {
  TRY_ASSIGN(enrolment, admin::enroll(session, name, path));
  return Report()
      .set("principal", enrolment.principal)
      .set("expires", format_time(enrolment.expires))
      .set("file", path);
}

Result<Report> run_certificate_list(admin::AdminSession& session) {
  TRY_ASSIGN(all, admin::list_certificates(session));
  Report report = Report::list();
  for (const admin::ListedCertificate& entry : all) {
    report.add(Report()
                   .set("holder", entry.holder)
                   .set("fingerprint", to_hex(entry.certificate.fingerprint()))
                   .set("expires", format_time(entry.certificate.not_after()))
                   .set("revoked", entry.is_revoked));
  }
  return report;
}

Result<Report> run_certificate_renew(admin::AdminSession& session, const admin::RenewOptions& options) {
  TRY_ASSIGN(done, admin::renew_certificates_exclusively(session, options));
  return Report().set("done", renewal_lines(done));
}

Result<Report> run_certificate_import_crl(admin::AdminSession& session, const store::Names& files) {
  TRY_ASSIGN(imported, admin::import_crls(session, files));
  return Report()
      .set("revoked again", imported.holders)
      .set("listed but unknown here", imported.unregistered);
}

Result<Report> run_host_add(admin::AdminSession& session, const admin::HostOptions& options) {
  TRY_ASSIGN(servers, admin::add_host(session, options));
  return Report()
      .set("host", options.host)
      .set("file", options.file)
      .set("servers", servers)
      .set("next",
           "carry the file there by a safe route, run `sesamectl host install FILE DIR`, and delete it");
}

Result<Report> run_host_install(const std::string& file, const std::string& folder) {
  TRY_ASSIGN(host, admin::install_host(file, folder, console_context()));
  const admin::HostPlan& plan = host.plan;
  Report report;
  report.set("realm", plan.realm).set("host", plan.host).set("folder", plan.folder);
  if (Report keytabs; plan.foreign_kdc) report.set("keytabs to make", add_pvf_keytab(keytabs, plan));
  if (host.crl_failure) {
    report.set("note", cat("PKINIT fails on this host until `sesamectl maintain` has fetched the CRL: ",
                           host.crl_failure->message));
  }
  return report.set("next", admin::next_step(plan));
}

Result<Report> run_host_list(admin::AdminSession& session) {
  TRY_ASSIGN(hosts, admin::list_hosts(session));
  return Report(hosts);
}

Result<Report> run_host_remove(admin::AdminSession& session, const std::string& host) {
  TRY(admin::remove_host(session, host));
  return Report().set("removed", host);
}

}  // namespace sesame::ctl
