#include "libtoken/kerberos/usable_enctypes.hpp"

#include "libbase/crypto/availability.hpp"

namespace sesame::krb {

std::span<const Enctype> usable_enctypes() {
  if (crypto::is_available(crypto::OptionalAlgorithm::krb5kdf)) return kEnctypes;
  return {std::ranges::find_if(kEnctypes, &Enctype::is_rfc8009), kEnctypes.end()};
}

bool is_withheld_enctype(std::int32_t number) {
  return find_enctype(number) == nullptr && std::ranges::count(kEnctypes, number, &Enctype::number) > 0;
}

std::string withheld_enctypes_note() {
  const Result<> checked = crypto::check_available(crypto::OptionalAlgorithm::krb5kdf);
  return checked ? "" : cat("; ", checked.error().message, ", so only the aes-sha2 types, 19 and 20, work");
}

}  // namespace sesame::krb
