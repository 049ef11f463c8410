#include "libtoken/rpc/access_messages.hpp"

#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(rpc::ApplicationLimits);
SESAME_DER_DEFINE(rpc::TrustedIndicators);
SESAME_DER_DEFINE(rpc::ServedPolicy);
SESAME_DER_DEFINE(rpc::PulledPrivileges);
SESAME_DER_DEFINE(rpc::PacEvidence);
SESAME_DER_DEFINE(rpc::ConfineRequest);
SESAME_DER_DEFINE(rpc::ExplainRequest);
SESAME_DER_DEFINE(rpc::Outcome);
SESAME_DER_DEFINE(rpc::Explained);

namespace sesame::rpc {
namespace {

Report with_outcome(Report report, const Outcome& outcome) {
  report.set("accepted", !outcome.refusal);
  const auto role = static_cast<std::size_t>(outcome.acceptor_role);
  if (outcome.refusal) {
    report.set("reason", *outcome.refusal);
  } else if (role < pac::kControlKinds.size()) {
    report.set("as", pac::kControlKinds.at(role).name);
  }
  return report.set("rule", outcome.reason);
}

}  // namespace

Report Explained::report() const {
  Report report = with_outcome(Report().set("service", service), main_outcome());
  if (with_pac && (with_pac->refusal.has_value() != with_kerberos.refusal.has_value() ||
                   (!with_pac->refusal && with_pac->acceptor_role != with_kerberos.acceptor_role))) {
    report.set("with plain Kerberos", with_outcome(Report(), with_kerberos));
  }
  return report;
}

}  // namespace sesame::rpc
