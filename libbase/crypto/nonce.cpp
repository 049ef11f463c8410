#include "libbase/crypto/nonce.hpp"

#include <sys/mman.h>

#include "libbase/crypto/random.hpp"

namespace sesame::crypto {
namespace {

// Holds one thread's unused nonce bytes. The child of a fork must not use the same nonces as its parent, so
// the bytes are in a page that the kernel zeroes in the child. Where it cannot, nothing is drawn ahead.
class NonceBatch {
 public:
  NonceBatch() {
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

  NonceBatch(const NonceBatch&) = delete;
  NonceBatch& operator=(const NonceBatch&) = delete;

  ~NonceBatch() {
    if (page_ != nullptr) munmap(std::exchange(page_, nullptr), sizeof(Page));
  }

  void fill(MutableBytes out) {
    if (page_ == nullptr || out.size() > page_->bytes.size()) {
      fill_random(out);
      return;
    }
    if (page_->unused < out.size()) {
      fill_random(page_->bytes);
      page_->unused = page_->bytes.size();
    }
    page_->unused -= out.size();
    const MutableBytes taken = MutableBytes(page_->bytes).subspan(page_->unused, out.size());
    copy_bytes(taken, out);
    wipe(taken);
  }

 private:
  struct Page {
    std::size_t unused;
    std::array<std::uint8_t, 1024> bytes;
  };

  Page* page_ = nullptr;
};

}  // namespace

void fill_nonce(MutableBytes out) {
  thread_local NonceBatch batch;
  batch.fill(out);
}

}  // namespace sesame::crypto
