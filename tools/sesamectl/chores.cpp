#include "tools/sesamectl/chores.hpp"

#include "services/revocation/revocations.hpp"
#include "services/runtime/daemon_table.hpp"
#include "tools/sesamectl/certificates.hpp"

namespace sesame::admin {
namespace {

Result<store::Names> forget_revocations(const Settings& settings, Instant now) {
  if (!runtime::is_server(settings)) return {};
  TRY_ASSIGN(opened, store::Store::open(settings, store::Access::write));
  TRY_ASSIGN(count, opened->atomically(store::Access::write,
                                       [&] { return store::prune_revocations(*opened, settings, now); }));
  return count == 0 ? store::Names() : store::Names{cat("forgot ", count, " expired revocations")};
}

}  // namespace

std::vector<operations::Chore> chores() {
  return {{"certificates",
           [](const Settings& settings, Instant now) { return renew_certificates(settings, now); }, true},
          {"certificates", check_certificate_records, true},
          {"revocations", forget_revocations, true}};
}

}  // namespace sesame::admin
