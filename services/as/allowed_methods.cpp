#include "services/as/allowed_methods.hpp"

#include "services/access/login_methods.hpp"

namespace sesame::as {
namespace {

// A client that has armor at hand starts again with it when it sees the hint.
Failure refuse_by_policy(const PreauthContext& preauth) {
  if (preauth.exchange.armor_key() == nullptr) preauth.exchange.hint({krb::kPaFast});
  return access::refuse_login_method(preauth.parties.login_methods, preauth.parties.client.text());
}

}  // namespace

bool is_allowed(const Method& method, const PreauthContext& preauth) {
  return access::allows_method(preauth.parties.login_methods, method.name,
                               preauth.exchange.armor_key() != nullptr);
}

Result<> check_allowed(const Method& method, const PreauthContext& preauth) {
  if (!is_allowed(method, preauth)) return refuse_by_policy(preauth);
  return {};
}

Result<> check_one_is_allowed(std::span<const Method> methods, const PreauthContext& preauth) {
  const auto is_usable = [&](const Method& method) {
    return is_allowed(method, preauth) && method.is_offered(preauth);
  };
  if (preauth.parties.login_methods.empty() || std::ranges::any_of(methods, is_usable)) return {};
  return refuse_by_policy(preauth);
}

}  // namespace sesame::as
