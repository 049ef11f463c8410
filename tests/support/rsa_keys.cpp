#include "tests/support/rsa_keys.hpp"

#include <sys/stat.h>

#include <atomic>

#include "libbase/file.hpp"
#include "tests/support/results.hpp"

namespace sesame::test {

// Two tests may generate the same number at once. Each then has a good key, and one of the two is kept.
crypto::PrivateKey next_rsa_key() {
  static std::atomic<int> given = 0;
  const std::string path = cat(SESAME_RSA_KEY_FOLDER "/", given++, ".pem");
  if (auto kept = crypto::PrivateKey::load(path)) return std::move(*kept);
  auto key = crypto::PrivateKey::generate_rsa(2048);
  must(make_folder(SESAME_RSA_KEY_FOLDER, S_IRWXU));
  must(replace_file(path, key.to_pem().view(), kPrivateFile));
  return key;
}

}  // namespace sesame::test
