#include "services/store/store.hpp"

#include "libbase/crypto/random.hpp"
#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(store::Limits);
SESAME_DER_DEFINE(store::Imported);
SESAME_DER_DEFINE(store::LoginState);

namespace sesame::store {
namespace {

constexpr std::array<std::string_view, 8> kKindNames{"user", "service", "served",   "krbtgt",
                                                     "pas",  "pvf",     "changepw", "trust"};
constexpr unsigned kIdBits = 63;

}  // namespace

std::string_view name_of(Kind kind) {
  return kKindNames.at(static_cast<std::size_t>(kind));
}

Result<Kind> kind_named(std::string_view name) {
  const auto* found = std::ranges::find(kKindNames, name);
  if (found == kKindNames.end()) {
    return fail(Cause::internal, "the store has an account of the unknown kind ", quote(name));
  }
  return static_cast<Kind>(found - kKindNames.begin());
}

std::int64_t new_account_id() {
  return crypto::random_number(kIdBits);
}

}  // namespace sesame::store
