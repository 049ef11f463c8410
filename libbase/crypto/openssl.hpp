// What the wrappers in this folder share. Nothing outside it includes OpenSSL.
#pragma once

#include <openssl/bio.h>
#include <openssl/params.h>

#include "libbase/crypto/handle.hpp"
#include "libbase/secret.hpp"

namespace sesame::crypto {

// For calls that fail only on a broken machine. Throws.
void require(bool succeeded, const char* what);

template <class T>
Handle<T> own(T* object) {
  require(object != nullptr, "allocating");
  return Handle<T>(object);
}

// For the types that one source file uses, and `Handle` therefore need not know.
template <auto kFree, class T>
auto hold(T* object) {
  return std::unique_ptr<T, decltype(kFree)>(object, kFree);
}

// Bad input leaves entries in OpenSSL's error queue, which belongs to whichever program has loaded us.
class ErrorScope {
 public:
  ErrorScope();
  ErrorScope(const ErrorScope&) = delete;
  ErrorScope& operator=(const ErrorScope&) = delete;
  ~ErrorScope();
};

int int_size(ByteView bytes);

OSSL_PARAM text_parameter(const char* name, const char* value);
OSSL_PARAM bytes_parameter(const char* name, ByteView value);

Handle<BIO> reading_from(ByteView bytes);
ByteView written_to(BIO& memory);

// For every reading of PEM: without it OpenSSL would ask for a passphrase on the terminal.
int no_passphrase(char* buffer, int size, int writing, void* data);

}  // namespace sesame::crypto
