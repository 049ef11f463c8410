#include "tests/support/gss.hpp"

#include <algorithm>
#include <map>
#include <stdexcept>

#include "tests/support/results.hpp"

namespace sesame::test::gss {
namespace {

std::string describe(const Status& status) {
  return (::testing::Message() << "major status 0x" << std::hex << status.major << ": " << status.text)
      .GetString();
}

gss_channel_bindings_struct bindings_of(const End& end) {
  return {.application_data = end.bindings ? Input(*end.bindings) : Input("")};
}

}  // namespace

gss_OID mechanism() {
  static std::array<std::uint8_t, 8> contents{0x2b, 0x0c, 0x00, 0x81, 0x6b, 0x04, 0x03, 0x05};
  static gss_OID_desc oid{contents.size(), contents.data()};
  return &oid;
}

gss_OID oid_of(const std::string& dotted) {
  static auto& known = *new std::map<std::string, gss_OID>();
  std::string spaced = dotted;
  std::ranges::replace(spaced, '.', ' ');
  if (known[dotted] == nullptr) require(call(gss_str_to_oid, Input("{ " + spaced + " }"), &known[dotted]));
  return known[dotted];
}

gss_OID_set only_mechanism() {
  static gss_OID_set_desc set{1, mechanism()};
  return &set;
}

bool same_oid(gss_const_OID a, gss_const_OID b) {
  return gss_oid_equal(a, b) != 0;
}

Status status_of(OM_uint32 major, OM_uint32 minor) {
  Output text;
  OM_uint32 ignored = 0;
  OM_uint32 more = 0;
  if (GSS_ERROR(major) != 0)
    gss_display_status(&ignored, minor, GSS_C_MECH_CODE, GSS_C_NO_OID, &more, text.out());
  return {major, text.text()};
}

void require(const Status& status) {
  if (GSS_ERROR(status.major) != 0) throw std::runtime_error(describe(status));
}

::testing::AssertionResult has_status(const Status& status, OM_uint32 major, std::string_view words) {
  return status.major == major ? contains(status.text, words)
                               : ::testing::AssertionFailure() << describe(status);
}

std::string Output::text() const {
  return get().length == 0 ? "" : std::string(static_cast<const char*>(get().value), get().length);
}

Name import_name(std::string_view text, gss_OID type) {
  Name name;
  require(call(gss_import_name, Input(text), type, name.out()));
  return name;
}

std::string display(gss_name_t name) {
  Output text;
  require(call(gss_display_name, name, text.out(), nullptr));
  return text.text();
}

Attribute attribute_of(gss_name_t name, std::string_view attribute) {
  Attribute found;
  for (int more = -1; more != 0;) {
    Output value;
    Output shown;
    int is_authenticated = 0;
    int is_complete = 0;
    const Status status = call(gss_get_name_attribute, name, Input(attribute), &is_authenticated,
                               &is_complete, value.out(), shown.out(), &more);
    if (status.major == GSS_S_UNAVAILABLE) break;
    require(status);
    found.values.push_back(value.text());
    found.is_authenticated = found.is_authenticated || is_authenticated != 0;
  }
  return found;
}

Status End::initiate(std::string_view reply) {
  gss_channel_bindings_struct channel = bindings_of(*this);
  Output output;
  Status status = call(gss_init_sec_context, credential, context.out(),
                       import_name(target, target.find('/') == std::string::npos ? GSS_C_NT_HOSTBASED_SERVICE
                                                                                 : GSS_C_NT_USER_NAME),
                       oid, wanted, 0U, bindings ? &channel : nullptr, Input(reply), nullptr, output.out(),
                       &flags, nullptr);
  token = output.text();
  return status;
}

Status End::accept(std::string_view first_token) {
  gss_channel_bindings_struct channel = bindings_of(*this);
  Output output;
  Status status = call(gss_accept_sec_context, context.out(), credential, Input(first_token),
                       bindings ? &channel : nullptr, initiator.out(), nullptr, output.out(), &flags, nullptr,
                       delegated.out());
  token = output.text();
  return status;
}

std::string End::wrap(std::string_view message, bool encrypt) const {
  Output output;
  require(call(gss_wrap, context, encrypt, 0U, Input(message), nullptr, output.out()));
  return output.text();
}

Received End::unwrap(std::string_view wrapped) const {
  Output output;
  int was_encrypted = 0;
  Status status = call(gss_unwrap, context, Input(wrapped), output.out(), &was_encrypted, nullptr);
  return {std::move(status), output.text(), was_encrypted != 0};
}

std::string End::get_mic(std::string_view message) const {
  Output output;
  require(call(gss_get_mic, context, 0U, Input(message), output.out()));
  return output.text();
}

Status End::verify_mic(std::string_view message, std::string_view mic) const {
  return call(gss_verify_mic, context, Input(message), Input(mic), nullptr);
}

std::string End::export_context() {
  Output output;
  require(call(gss_export_sec_context, context.out(), output.out()));
  return output.text();
}

std::string End::delete_context() {
  Output output;
  require(call(gss_delete_sec_context, context.out(), output.out()));
  return output.text();
}

void establish(End& client, End& server) {
  require(client.initiate());
  require(server.accept(client.token));
  if (!server.token.empty()) require(client.initiate(server.token));
}

}  // namespace sesame::test::gss
