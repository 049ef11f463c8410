// A very long input that takes up no memory.
#pragma once

#include <sys/mman.h>

#include <new>

#include "libbase/bytes.hpp"

namespace sesame::test {

// Read-only zeros, for as long as the object lives.
class MappedZeros {
 public:
  explicit MappedZeros(std::size_t size)
      : size_(size), start_(mmap(nullptr, size, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)) {
    if (start_ == MAP_FAILED) throw std::bad_alloc();
  }
  MappedZeros(const MappedZeros&) = delete;
  MappedZeros& operator=(const MappedZeros&) = delete;
  ~MappedZeros() { munmap(start_, size_); }

  // These two return the address, and all of the bytes.
  void* start() const { return start_; }
  ByteView view() const { return {static_cast<const std::uint8_t*>(start_), size_}; }

 private:
  std::size_t size_;
  void* start_;
};

}  // namespace sesame::test
