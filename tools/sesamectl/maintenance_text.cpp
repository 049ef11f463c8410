#include "tools/sesamectl/maintenance_text.hpp"

namespace sesame::ctl {
namespace {

// The names are in the order of admin::MaintenanceTask.
constexpr std::array<std::string_view, 7> kTaskNames{"clock",        "store",       "directory",  "keys",
                                                     "certificates", "revocations", "permissions"};

std::string renewal_line(const admin::CertificateRenewal& renewal) {
  using Kind = admin::CertificateRenewal::Kind;
  switch (renewal.kind) {
    case Kind::pvf_published:
      return cat("renewed the certificate of the PVF on ", renewal.holder);
    case Kind::daemon_written:
      return cat("wrote ", renewal.path);
    case Kind::daemon_fetched:
      return cat("fetched ", renewal.path);
    case Kind::enrolled_written:
      return cat("renewed a certificate of ", renewal.holder, " in ", renewal.path);
    case Kind::enrolled_published:
      return cat("renewed a certificate of ", renewal.holder, ", which `sesame renew` fetches");
  }
  return {};
}

std::string rotation_line(const admin::RotationStep& step) {
  switch (step.stage) {
    case admin::RotationStage::prepare:
      return cat("prepared a key for ", step.account);
    case admin::RotationStage::activate:
      return cat("activated version ", step.activated_version, " of ", step.account);
    case admin::RotationStage::retire:
      return cat("retired the old keys of ", step.account);
  }
  return {};
}

}  // namespace

store::Names renewal_lines(const std::vector<admin::CertificateRenewal>& renewals) {
  store::Names lines(renewals.size());
  std::ranges::transform(renewals, lines.begin(), renewal_line);
  return lines;
}

store::Names done_lines(const admin::MaintenanceOutcome& outcome) {
  store::Names lines;
  const store::RecoveredChanges& changes = outcome.recovered;
  if (changes.undone > 0) lines.push_back(cat("undid ", changes.undone, " interrupted changes"));
  if (changes.finished > 0) lines.push_back(cat("finished ", changes.finished, " interrupted changes"));
  for (const std::string& path : outcome.updated_keytabs) lines.push_back(cat("updated ", path));
  for (const std::string& name : outcome.redated_keys)
    lines.push_back(cat("corrected the date of a key of ", name, ", which was in the future"));
  for (const admin::RotationStep& step : outcome.rotations) lines.push_back(rotation_line(step));
  for (const admin::CertificateRenewal& renewal : outcome.renewals) lines.push_back(renewal_line(renewal));
  if (outcome.pruned_revocations > 0)
    lines.push_back(cat("forgot ", outcome.pruned_revocations, " expired revocations"));
  return lines;
}

store::Names problem_lines(const admin::MaintenanceOutcome& outcome) {
  store::Names lines;
  for (const auto& [task, error] : outcome.problems)
    lines.push_back(cat(kTaskNames.at(static_cast<std::size_t>(task)), ": ", error.message));
  return lines;
}

}  // namespace sesame::ctl
