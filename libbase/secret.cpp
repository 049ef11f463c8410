#include "libbase/secret.hpp"

#include <openssl/crypto.h>

namespace sesame {

bool same_secret(ByteView a, ByteView b) {
  return a.size() == b.size() && CRYPTO_memcmp(a.data(), b.data(), a.size()) == 0;
}

void wipe(MutableBytes bytes) {
  if (!bytes.empty()) OPENSSL_cleanse(bytes.data(), bytes.size());
}

Secret& Secret::operator=(Secret&& other) noexcept {
  bytes_.swap(other.bytes_);
  return *this;
}

Secret Secret::copy_of(ByteView bytes) {
  Secret copy;
  copy.bytes_ = to_bytes(bytes);
  return copy;
}

void Secret::append(ByteView more) {
  if (more.size() > bytes_.capacity() - bytes_.size()) {
    Secret larger;
    larger.bytes_.reserve(2 * bytes_.size() + more.size());
    sesame::append(larger.bytes_, bytes_);
    bytes_.swap(larger.bytes_);
  }
  sesame::append(bytes_, more);
}

}  // namespace sesame
