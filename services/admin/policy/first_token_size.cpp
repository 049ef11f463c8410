#include "services/admin/policy/first_token_size.hpp"

#include "libpac/issue.hpp"
#include "services/access/entitlement.hpp"
#include "services/access/scope.hpp"

namespace sesame::admin {
namespace {

// These sizes are measured, and rounded up. The first is of the parts that policy does not change: the PAC's
// signature, dates and serial number, the ticket without its names, the dialogue keys' seeds, and the seals.
constexpr std::size_t kFixedTokenSize = 1460;
// A ticket has the login's facts in its evidence for the PAS. If they have a scope, it has them again in a
// sealed record.
constexpr std::size_t kLoginRecordSize = 260;
// A delegate's ticket has the facts a third time, and its token has a control value and a trace link.
constexpr std::size_t kDelegationSize = 360;

// The ticket and the token repeat the names. The realm is also in those of the PAS and of its authority.
std::size_t size_of_names(const std::string& client, const std::string& service, const std::string& realm) {
  return 2 * client.size() + 3 * service.size() + 5 * realm.size();
}

}  // namespace

Result<std::size_t> estimate_first_token_size(const access::PolicyView& view,
                                              const access::TicketLogin& login, const std::string& service,
                                              const rpc::PacRequest& choice) {
  const std::string& realm = view.settings.realm;
  TRY_ASSIGN(request, access::within_scope(view, login, choice));
  TRY_ASSIGN(granted,
             access::entitlement_of(view.store, realm, *login.account, request, view.now, view.look_up));
  const pac::PacSpec spec{.privileges = granted.privileges,
                          .holder = pac::ppid_attribute({}),
                          .controls = granted.controls,
                          .link = granted.link,
                          .periods = request.periods,
                          .indicators = login.facts.indicators};
  pac::AttributeMaker maker;
  TRY_ASSIGN(contents, pac::contents_for(spec, maker));
  const std::size_t facts = der::encode(login.facts).size();
  std::size_t size = kFixedTokenSize + size_of_names(login.account->name, service, realm) +
                     der::encode(contents).size() + facts;
  if (login.facts.scope) size += kLoginRecordSize + facts;
  if (granted.controls.allow_delegation()) size += kDelegationSize + facts + service.size();
  return size;
}

}  // namespace sesame::admin
