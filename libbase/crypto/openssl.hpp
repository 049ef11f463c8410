// What the wrappers in this folder share. Nothing outside it includes OpenSSL.
#pragma once

#include <openssl/bio.h>
#include <openssl/params.h>

#include "libbase/crypto/handle.hpp"
#include "libbase/secret.hpp"
#include "libbase/time.hpp"

namespace sesame::crypto {

[[noreturn]] void throw_failure(const char* what);

// For calls that fail only on a broken machine. Throws.
inline void require(bool succeeded, const char* what) {
  if (!succeeded) throw_failure(what);
}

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

template <class T>
Bytes encoding_of(const T* object, int (*encode)(const T*, unsigned char**)) {
  const int size = encode(object, nullptr);
  require(size > 0, "encoding");
  Bytes der(static_cast<std::size_t>(size));
  unsigned char* out = der.data();
  encode(object, &out);
  return der;
}

// Null unless `der` is exactly one value.
template <class T>
Handle<T> decoding_of(ByteView der, T* (*decode)(T**, const unsigned char**, long)) {
  const ErrorScope scope;
  const unsigned char* in = der.data();
  Handle<T> parsed(decode(nullptr, &in, int_size(der)));
  return in == der.data() + der.size() ? std::move(parsed) : nullptr;
}

// The epoch, if there is no such time.
Instant instant_of(const ASN1_TIME* time);

Handle<X509> share(X509* certificate);

// PEM is ASCII, so dropping every other byte undoes byte-order marks and UTF-16, also in files that were
// joined.
Handle<BIO> reading_pem(ByteView text);

// After a read that found nothing: whether that was the end of the text, and not a damaged block.
bool reached_end_of_pem();

// For every reading of PEM: without it OpenSSL would ask for a passphrase on the terminal.
int no_passphrase(char* buffer, int size, int writing, void* data);

}  // namespace sesame::crypto
