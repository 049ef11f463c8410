// The system's GSS-API library, called as an application calls it, with handles that release themselves.
#pragma once

extern "C" {  // MIT's header forgets this for the functions of RFC 5587.
#include <gssapi/gssapi_ext.h>
}

#include <gtest/gtest.h>

#include <optional>
#include <utility>

namespace sesame::test::gss {

gss_OID mechanism();                        // 1.3.12.0.235.4.3.5
gss_OID oid_of(const std::string& dotted);  // It is never freed.
gss_OID_set only_mechanism();
bool same_oid(gss_const_OID a, gss_const_OID b);

struct Status {
  OM_uint32 major = GSS_S_COMPLETE;
  std::string text;  // Of the minor status.
};

Status status_of(OM_uint32 major, OM_uint32 minor);
void require(const Status& status);  // An error ends the test.
::testing::AssertionResult has_status(const Status& status, OM_uint32 major, std::string_view words = "");

// call(gss_context_time, context, &seconds): the minor status is supplied.
template <class Function, class... Arguments>
Status call(Function function, Arguments&&... arguments) {
  OM_uint32 minor = 0;
  const OM_uint32 major = function(&minor, std::forward<Arguments>(arguments)...);
  return status_of(major, minor);
}

template <class T, auto kRelease>
class Handle {
 public:
  Handle() = default;
  Handle(Handle&& other) noexcept : value_(std::exchange(other.value_, T{})) {}
  ~Handle() {
    OM_uint32 minor = 0;
    kRelease(&minor, &value_);
  }

  operator T() const { return value_; }
  const T& get() const { return value_; }
  T* out() { return &value_; }

 private:
  T value_{};
};

inline OM_uint32 release_context(OM_uint32* minor, gss_ctx_id_t* context) {
  return gss_delete_sec_context(minor, context, GSS_C_NO_BUFFER);
}

using Name = Handle<gss_name_t, gss_release_name>;
using Credential = Handle<gss_cred_id_t, gss_release_cred>;
using Context = Handle<gss_ctx_id_t, release_context>;
using OidSet = Handle<gss_OID_set, gss_release_oid_set>;
using BufferSet = Handle<gss_buffer_set_t, gss_release_buffer_set>;

struct Output : Handle<gss_buffer_desc, gss_release_buffer> {
  std::string text() const;
};

// Borrows the bytes.
struct Input : gss_buffer_desc {
  explicit Input(std::string_view bytes) : gss_buffer_desc{bytes.size(), const_cast<char*>(bytes.data())} {}
  operator gss_buffer_t() { return this; }
};

Name import_name(std::string_view text, gss_OID type = GSS_C_NT_HOSTBASED_SERVICE);
std::string display(gss_name_t name);

struct Attribute {
  std::vector<std::string> values;
  bool is_authenticated = false;
};

// It has no values if the name lacks it.
Attribute attribute_of(gss_name_t name, std::string_view attribute);

struct Received {
  Status status;
  std::string message;
  bool was_encrypted = false;
};

// One end of a context.
struct End {
  gss_cred_id_t credential = GSS_C_NO_CREDENTIAL;
  std::optional<std::string> bindings;  // Their application data.
  std::string target = "web@app.example.test";
  OM_uint32 wanted = GSS_C_MUTUAL_FLAG | GSS_C_REPLAY_FLAG | GSS_C_SEQUENCE_FLAG;

  gss_OID oid = mechanism();

  // What the last step of the handshake gave.
  Context context;
  std::string token;
  OM_uint32 flags = 0;
  Name initiator;
  Credential delegated;

  Status initiate(std::string_view reply = "");
  Status accept(std::string_view first_token);

  // Those that return a token end the test on an error.
  std::string wrap(std::string_view message, bool encrypt = true) const;
  Received unwrap(std::string_view wrapped) const;
  std::string get_mic(std::string_view message) const;
  Status verify_mic(std::string_view message, std::string_view mic) const;
  std::string export_context();
  std::string delete_context();
};

// The whole handshake. A failure ends the test.
void establish(End& client, End& server);

}  // namespace sesame::test::gss

// EXPECT_STATUS(status, GSS_S_BAD_SIG) or EXPECT_STATUS(status, GSS_S_BAD_SIG, "altered")
#define EXPECT_STATUS(...) EXPECT_TRUE(::sesame::test::gss::has_status(__VA_ARGS__))
