#include "libbase/crypto/random.hpp"

#include <openssl/rand.h>
#include <sys/mman.h>

#include "libbase/crypto/openssl.hpp"

namespace sesame::crypto {

namespace {

// Buffers random bytes for one thread. A call to OpenSSL's generator costs as much as a kilobyte of its
// output, so small draws share one call. The kernel zeroes the buffer's page in the child of a fork, which
// must not draw the same bytes as its parent.
class Reservoir {
 public:
  using Generator = int (*)(unsigned char*, int);

  explicit Reservoir(Generator generator) : generator_(generator) {
    void* page = mmap(nullptr, sizeof(Page), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (page == MAP_FAILED) return;
    // An emulator may report success for any madvise call and ignore it, so an invalid call must fail before
    // MADV_WIPEONFORK is believed.
    if (madvise(page, sizeof(Page), -1) != 0 && madvise(page, sizeof(Page), MADV_WIPEONFORK) == 0) {
      page_ = static_cast<Page*>(page);
    } else {
      munmap(page, sizeof(Page));
    }
  }

  Reservoir(const Reservoir&) = delete;
  Reservoir& operator=(const Reservoir&) = delete;

  ~Reservoir() {
    if (page_ != nullptr) munmap(std::exchange(page_, nullptr), sizeof(Page));
  }

  void draw(MutableBytes out) {
    if (page_ == nullptr || out.size() > kMaxDrawSize) {
      generate(out);
      return;
    }
    if (page_->left < out.size()) {
      generate(page_->bytes);
      page_->left = page_->bytes.size();
    }
    page_->left -= out.size();
    const MutableBytes drawn = MutableBytes(page_->bytes).subspan(page_->left, out.size());
    copy_bytes(drawn, out);
    wipe(drawn);
  }

 private:
  static constexpr std::size_t kMaxDrawSize = 64;

  struct Page {
    std::size_t left;
    std::array<std::uint8_t, 4096 - sizeof left> bytes;
  };

  void generate(MutableBytes out) {
    require(generator_(out.data(), int_size(out)) == 1, "drawing random bytes");
  }

  Generator generator_;
  Page* page_ = nullptr;
};

}  // namespace

void fill_random(MutableBytes out) {
  thread_local Reservoir reservoir(RAND_bytes);
  reservoir.draw(out);
}

Bytes random_bytes(std::size_t size) {
  Bytes bytes(size);
  fill_random(bytes);
  return bytes;
}

Secret random_secret(std::size_t size) {
  thread_local Reservoir reservoir(RAND_priv_bytes);
  Secret secret(size);
  reservoir.draw(secret.span());
  return secret;
}

std::int64_t random_number(unsigned bits) {
  const std::uint64_t mask = (std::uint64_t{1} << bits) - 1;
  const Bytes bytes = random_bytes(sizeof(std::uint64_t));
  return static_cast<std::int64_t>(ByteCursor(bytes).big_endian<std::uint64_t>() & mask);
}

}  // namespace sesame::crypto
