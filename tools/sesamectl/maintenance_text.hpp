// The lines that sesamectl prints for the results of maintenance and of renewing certificates.
#pragma once

#include "services/admin/domain/maintain.hpp"

namespace sesame::ctl {

// Returns a line for each certificate.
store::Names renewal_lines(const std::vector<admin::CertificateRenewal>& renewals);

// Returns a line for each thing that `maintain` did, in the order in which it did them.
store::Names done_lines(const admin::MaintenanceOutcome& outcome);

// Returns a line for each failure, which starts with the name of its task.
store::Names problem_lines(const admin::MaintenanceOutcome& outcome);

}  // namespace sesame::ctl
