#include "services/admin/policy/first_token_size.hpp"

#include "libpac/issue.hpp"
#include "services/access/entitlement.hpp"
#include "services/access/scope.hpp"

namespace sesame::admin {
namespace {

// These are the sizes of the parts that policy does not change: the PAC's signature, dates and serial number,
// the ticket without its names and scope, the dialogue keys' seeds, and the seals.
constexpr std::size_t kFixedTokenSize = 1000;
// A PAC that can be delegated also has the hash of a control value, and the token has that value.
constexpr std::size_t kControlValuesSize = 180;
// The realm is in the ticket twice, in the PAC's issuer twice, and in the name of the PAS's authority.
constexpr std::size_t kRealmMentions = 5;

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
  // The ticket and the token each name the service.
  const std::size_t names = 2 * service.size() + login.account->name.size() + kRealmMentions * realm.size();
  return kFixedTokenSize + names + der::encode(contents).size() + der::encode(login.facts).size() +
         (granted.controls.allow_delegation() ? kControlValuesSize : 0);
}

}  // namespace sesame::admin
