#include "libbase/secret.hpp"

#include <openssl/crypto.h>

namespace sesame {

bool same_secret(ByteView a, ByteView b) {
  return a.size() == b.size() && CRYPTO_memcmp(a.data(), b.data(), a.size()) == 0;
}

Secret Secret::copy_of(ByteView bytes) {
  Secret copy;
  copy.bytes_ = to_bytes(bytes);
  return copy;
}

void Secret::trim(std::size_t leading, std::size_t trailing) {
  const ByteView kept = view().first(size() - trailing).subspan(leading);
  if (leading > 0) copy_bytes(kept, bytes_);
  wipe(span().subspan(kept.size()));
  bytes_.resize(kept.size());
}

void Secret::append(ByteView more) {
  Secret outgrown;  // The old block lives to the end, because `more` may be a view of it.
  if (more.size() > bytes_.capacity() - bytes_.size()) {
    outgrown.bytes_.reserve(2 * size() + more.size());
    bytes_.swap(outgrown.bytes_);
    sesame::append(bytes_, outgrown.view());
  }
  bytes_.resize(size() + more.size());
  copy_bytes(more, span().last(more.size()));
}

}  // namespace sesame
