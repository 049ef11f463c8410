// The commands that create domains and hosts or issue certificates. Each calls one operation, and reports its
// result.
#pragma once

#include "libbase/report.hpp"
#include "services/admin/certificates/certificates.hpp"
#include "services/admin/certificates/hosts.hpp"
#include "services/admin/domain/init.hpp"

namespace sesame::ctl {

// Runs `init`.
Result<Report> run_init(const admin::InitOptions& options);

// Runs `enroll`.
Result<Report> run_enroll(admin::AdminSession& session, const std::string& name, const std::string& path);

// Runs `certificate list`.
Result<Report> run_certificate_list(admin::AdminSession& session);

// Runs `certificate renew`.
Result<Report> run_certificate_renew(admin::AdminSession& session, const admin::RenewOptions& options);

// Runs `certificate import-crl`.
Result<Report> run_certificate_import_crl(admin::AdminSession& session, const store::Names& files);

// Runs `host add`.
Result<Report> run_host_add(admin::AdminSession& session, const admin::HostOptions& options);

// Runs `host install`.
Result<Report> run_host_install(const std::string& file, const std::string& folder);

// Runs `host list`.
Result<Report> run_host_list(admin::AdminSession& session);

// Runs `host remove`.
Result<Report> run_host_remove(admin::AdminSession& session, const std::string& host);

}  // namespace sesame::ctl
