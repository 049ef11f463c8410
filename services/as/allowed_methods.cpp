#include "services/as/allowed_methods.hpp"

namespace sesame::as {

bool is_allowed(const Method& method, const PreauthContext& preauth) {
  const store::Names& listed = preauth.parties.login_methods;
  return listed.empty() || std::ranges::count(listed, method.name) > 0;
}

}  // namespace sesame::as
