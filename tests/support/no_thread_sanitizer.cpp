// Stands in for ThreadSanitizer's runtime, so that other projects' programs can load an instrumented plug-in.
// In our own programs the real runtime is loaded first, and none of these functions is called.
#include <cstdint>
#include <cstring>

// NOLINTBEGIN: the compiler chooses these names and signatures.
#define EXPORTED extern "C" __attribute__((visibility("default")))

#define IGNORED(name) \
  EXPORTED void __tsan_##name() {}

#define IGNORED_ACCESSES(size) \
  IGNORED(read##size)          \
  IGNORED(write##size)         \
  IGNORED(unaligned_read##size) IGNORED(unaligned_write##size)

#define ATOMIC_UPDATE(bits, name, builtin)                                                              \
  EXPORTED uint##bits##_t __tsan_atomic##bits##_##name(uint##bits##_t* place, uint##bits##_t operand) { \
    return builtin(place, operand, __ATOMIC_SEQ_CST);                                                   \
  }

// The runtime carries out atomic operations itself. Each also takes a memory order, and the strongest will
// do.
#define ATOMICS(bits)                                                                      \
  ATOMIC_UPDATE(bits, exchange, __atomic_exchange_n)                                       \
  ATOMIC_UPDATE(bits, fetch_add, __atomic_fetch_add)                                       \
  ATOMIC_UPDATE(bits, fetch_sub, __atomic_fetch_sub)                                       \
  ATOMIC_UPDATE(bits, fetch_and, __atomic_fetch_and)                                       \
  ATOMIC_UPDATE(bits, fetch_or, __atomic_fetch_or)                                         \
  EXPORTED uint##bits##_t __tsan_atomic##bits##_load(const uint##bits##_t* place) {        \
    return __atomic_load_n(place, __ATOMIC_SEQ_CST);                                       \
  }                                                                                        \
  EXPORTED void __tsan_atomic##bits##_store(uint##bits##_t* place, uint##bits##_t value) { \
    __atomic_store_n(place, value, __ATOMIC_SEQ_CST);                                      \
  }                                                                                        \
  EXPORTED uint##bits##_t __tsan_atomic##bits##_compare_exchange_val(                      \
      uint##bits##_t* place, uint##bits##_t expected, uint##bits##_t value) {              \
    return __sync_val_compare_and_swap(place, expected, value);                            \
  }

IGNORED(init)
IGNORED(func_entry)
IGNORED(func_exit)
IGNORED(vptr_read)
IGNORED(vptr_update)
IGNORED_ACCESSES(1)
IGNORED_ACCESSES(2)
IGNORED_ACCESSES(4)
IGNORED_ACCESSES(8)
IGNORED_ACCESSES(16)
ATOMICS(8)
ATOMICS(16)
ATOMICS(32)
ATOMICS(64)

EXPORTED void __tsan_atomic_thread_fence() {
  __atomic_thread_fence(__ATOMIC_SEQ_CST);
}

EXPORTED void* __tsan_memcpy(void* to, const void* from, std::size_t size) {
  return std::memcpy(to, from, size);
}

EXPORTED void* __tsan_memmove(void* to, const void* from, std::size_t size) {
  return std::memmove(to, from, size);
}

EXPORTED void* __tsan_memset(void* to, int value, std::size_t size) {
  return std::memset(to, value, size);
}
// NOLINTEND
