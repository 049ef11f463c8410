#include "libbase/crypto/identity.hpp"

#include <algorithm>

#include "libbase/file.hpp"

namespace sesame::crypto {
namespace {

Result<Identity> pair_up(PrivateKey key, std::vector<Certificate> chain) {
  const auto leaf =
      std::ranges::find_if(chain, [&](const Certificate& each) { return each.check_key(key).has_value(); });
  if (leaf == chain.end())
    return fail(cause::bad_settings, "none of the certificates is for the private key");
  std::rotate(chain.begin(), leaf, leaf + 1);
  return Identity{std::move(key), std::move(chain)};
}

}  // namespace

Result<Identity> Identity::from_pem(ByteView pem) {
  TRY_ASSIGN(private_key, PrivateKey::from_pem(pem));
  TRY_ASSIGN(certificates, Certificate::read_all(pem));
  return pair_up(std::move(private_key), std::move(certificates));
}

Result<Identity> Identity::load(const std::string& path) {
  TRY_ASSIGN(pem, read_key_file(path));
  return from_pem(pem.view()).within("cannot read ", quote(path));
}

Result<Identity> Identity::load(const std::string& key_path, const std::string& chain_path) {
  TRY_ASSIGN(private_key, PrivateKey::load(key_path));
  TRY_ASSIGN(certificates, Certificate::load_all(chain_path));
  return pair_up(std::move(private_key), std::move(certificates))
      .within(quote(key_path), " and ", quote(chain_path));
}

Secret Identity::to_pem() const {
  Secret pem = key.to_pem();
  for (const Certificate& each : chain) pem.append(bytes_of(each.to_pem()));
  return pem;
}

}  // namespace sesame::crypto
