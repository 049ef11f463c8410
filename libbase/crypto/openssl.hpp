// The wrappers in this folder share these helpers for calling OpenSSL. Code outside the folder does not
// include this header.
#pragma once

#include <openssl/bio.h>
#include <openssl/params.h>

#include "libbase/crypto/handle.hpp"
#include "libbase/secret.hpp"
#include "libbase/time.hpp"

namespace sesame::crypto {

// Throws std::runtime_error with OpenSSL's reason. `what` names the action, such as "signing".
[[noreturn]] void throw_failure(const char* what);

// Throws unless `succeeded`. It is for calls that fail only on a broken machine.
inline void require(bool succeeded, const char* what) {
  if (!succeeded) throw_failure(what);
}

// Throws std::runtime_error, saying that OpenSSL does not provide the algorithm.
[[noreturn]] void throw_missing(std::string_view algorithm);

// Returns what OpenSSL gave when it was asked for `algorithm`, and throws with that name if it is null.
template <class T>
T* provided(T* fetched, std::string_view algorithm) {
  if (fetched == nullptr) throw_missing(algorithm);
  return fetched;
}

// Takes ownership of an object that OpenSSL has just made, and throws if it is null.
template <class T>
Handle<T> own(T* object) {
  require(object != nullptr, "allocating");
  return Handle<T>(object);
}

// Takes ownership of an object, which may be null, and frees it with `kFree`. It is for the types that only
// one source file uses, and that `Handle` therefore need not know.
template <auto kFree, class T>
auto hold(T* object) {
  return std::unique_ptr<T, decltype(kFree)>(object, kFree);
}

// Removes, when it is destroyed, the entries added to OpenSSL's error queue during its life. Bad input leaves
// such entries, and the queue belongs to whichever program has loaded us.
class ErrorScope {
 public:
  ErrorScope();
  ErrorScope(const ErrorScope&) = delete;
  ErrorScope& operator=(const ErrorScope&) = delete;
  ~ErrorScope();
};

// Returns the size as the `int` that OpenSSL takes, and throws if it does not fit.
int int_size(ByteView bytes);

// These functions make an input parameter for OpenSSL, which borrows its name and its value.
OSSL_PARAM text_parameter(const char* name, const char* value);
OSSL_PARAM bytes_parameter(const char* name, ByteView value);

// Returns a BIO that reads from `bytes`, which must outlive it.
Handle<BIO> reading_from(ByteView bytes);
// Returns a view of what a memory BIO holds, which is valid until the BIO is changed or freed.
ByteView written_to(BIO& memory);

// Returns the DER of `object`, given its i2d function.
template <class T>
Bytes encoding_of(const T* object, int (*encode)(const T*, unsigned char**)) {
  const int size = encode(object, nullptr);
  require(size > 0, "encoding");
  Bytes der(static_cast<std::size_t>(size));
  unsigned char* out = der.data();
  encode(object, &out);
  return der;
}

// Decodes `der` with a d2i function. Returns null unless `der` is exactly one value.
template <class T>
Handle<T> decoding_of(ByteView der, T* (*decode)(T**, const unsigned char**, long)) {
  const ErrorScope scope;
  const unsigned char* in = der.data();
  Handle<T> parsed(decode(nullptr, &in, int_size(der)));
  return in == der.data() + der.size() ? std::move(parsed) : nullptr;
}

// Converts OpenSSL's time. Returns the epoch if `time` is null or invalid.
Instant instant_of(const ASN1_TIME* time);

// Returns a new owning reference to a certificate that something else also owns.
Handle<X509> share(X509* certificate);

// Returns a BIO that reads a copy of a PEM text. PEM is ASCII, so zero bytes and bytes above 127 are dropped.
// That undoes byte-order marks and UTF-16, also in files that were joined.
Handle<BIO> reading_pem(ByteView text);

// Says whether a PEM read that found nothing had reached the end of the text, and not a damaged block.
bool reached_end_of_pem();

// This callback refuses to give a passphrase. Pass it to every PEM read, or OpenSSL would ask for one on the
// terminal.
int no_passphrase(char* buffer, int size, int writing, void* data);

}  // namespace sesame::crypto
