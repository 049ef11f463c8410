// Calls either of the two Kerberos mechanisms behind the interposer: Sesame's own, or MIT's.
#pragma once

#include "libtoken/gss/kerberos_guard.hpp"
#include "libtoken/gss/system_library.hpp"
#include "libtoken/kerberos/gss_context.hpp"
#include "libtoken/kerberos/gss_status.hpp"

namespace sesame::interposer {

// Says which mechanism a handle belongs to.
enum class Side : std::uint8_t { own, mit };

// Gives the side's function of that name.
#define SESAME_ON(side, function) \
  ((side) == ::sesame::interposer::Side::mit ? SESAME_SYSTEM(function) : &(function))

// The outcome of a call to either side.
struct Status {
  OM_uint32 major = GSS_S_COMPLETE;
  OM_uint32 minor = 0;

  // Converts one of our errors, and keeps its sentence for `text`.
  static Status of(const Error& error);

  // Whether the major status is an error.
  bool failed() const { return GSS_ERROR(major) != 0; }
  // Whether the error is that there is no credential, or none that has not expired.
  bool lacks_credential() const;
  // Returns the sentence for the minor status, or nothing if neither side knows it.
  std::optional<std::string> text() const;
  // Returns this failure with a sentence that goes on to give `reason`. Its minor status becomes `described`,
  // or without that stays one of RFC 4121's if it was.
  Status followed_by(std::string_view reason, std::optional<krb::GssStatus> described = {}) const;
  // Returns the minor status for the caller. One of RFC 4121's has our number, whichever side it came from.
  OM_uint32 minor_for_caller() const;
};

// Returns from the calling function with the status, if that is an error.
#define SESAME_RETURN_IF_FAILED(expression)                                                             \
  do {                                                                                                  \
    if (const ::sesame::interposer::Status returned = (expression); returned.failed()) return returned; \
  } while (false)

// Calls a GSS-API function, and supplies its minor status.
template <class... Parameters>
Status call(OM_uint32 (*function)(OM_uint32*, Parameters...), std::type_identity_t<Parameters>... arguments) {
  if (function == nullptr) return {GSS_S_UNAVAILABLE};
  OM_uint32 minor = 0;
  const OM_uint32 major = function(&minor, arguments...);
  return {major, minor};
}

// Runs the body of an entry point, which returns a Status.
template <class Body>
OM_uint32 respond(OM_uint32* minor, Body body) noexcept {
  try {
    const gss::DefaultCacheShown shown;
    const Status status = body();
    gss::put(minor, status.minor_for_caller());
    return status.major;
  } catch (...) {
    return gss::report_exception(minor, krb::kMechanism);
  }
}

// Returns the identifier by which the side is asked for Kerberos. For MIT's it is the interposer's followed
// by Kerberos's, which makes the system's library pass over the interposer.
gss_OID mechanism_of(Side side);

// Returns a set that holds only `mechanism_of(side)`.
gss_OID_set mechanisms_of(Side side);

// These release a handle of the side.
void release_on(Side side, gss_name_t name);
void release_on(Side side, gss_cred_id_t credential);
void release_on(Side side, gss_ctx_id_t context);

// Owns a name, credential or context of one side.
template <class Handle>
class Held {
 public:
  Held() = default;
  explicit Held(Side side) : side_(side) {}
  Held(Held&& other) noexcept : side_(other.side_), handle_(std::exchange(other.handle_, nullptr)) {}
  Held& operator=(Held&& other) noexcept {
    std::swap(side_, other.side_);
    std::swap(handle_, other.handle_);
    return *this;
  }
  Held(const Held&) = delete;
  Held& operator=(const Held&) = delete;
  ~Held() {
    if (handle_ != nullptr) release_on(side_, handle_);
  }

  // These give the side, the handle, and the place where a call puts or changes the handle.
  Side side() const { return side_; }
  Handle get() const { return handle_; }
  Handle* slot() { return &handle_; }

  // Whether there is a handle.
  explicit operator bool() const { return handle_ != nullptr; }

 private:
  Side side_ = Side::own;
  Handle handle_ = nullptr;
};

// Owns a buffer that either side has filled, and wipes it, as it may hold keys.
class OutputBuffer {
 public:
  OutputBuffer() = default;
  OutputBuffer(const OutputBuffer&) = delete;
  OutputBuffer& operator=(const OutputBuffer&) = delete;
  ~OutputBuffer();

  // These give the buffer to fill, and what it holds.
  gss_buffer_t slot() { return &buffer_; }
  ByteView view() const { return gss::bytes_in(&buffer_); }

 private:
  gss_buffer_desc buffer_{};
};

// Returns a buffer that borrows the bytes, for a call that only reads it.
inline gss_buffer_desc input_buffer(ByteView bytes) {
  return {bytes.size(), const_cast<std::uint8_t*>(bytes.data())};
}

}  // namespace sesame::interposer
