#include "libtoken/gss/boundary.hpp"

#include <sys/stat.h>

#include <cstdlib>
#include <map>

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "libbase/exception_text.hpp"
#include "libbase/file.hpp"
#include "libbase/settings/krb5_conf.hpp"
#include "libtoken/client/trace.hpp"
#include "libtoken/ecma/status.hpp"
#include "libtoken/gss/mechanisms.hpp"
#include "libtoken/kerberos/gss_status.hpp"
#include "libtoken/spkm/status.hpp"

namespace sesame::gss {
namespace {

// RFC 2743 §1.2.1.1: during a handshake, a duplicate or old token is fatal.
constexpr auto kMajorStatuses = std::to_array<std::pair<Cause, OM_uint32>>({
    {cause::malformed, GSS_S_DEFECTIVE_TOKEN},
    {cause::wrong_mechanism, GSS_S_DEFECTIVE_TOKEN},
    {cause::wrong_association, GSS_S_DEFECTIVE_TOKEN},
    {cause::bad_delete_token, GSS_S_DEFECTIVE_TOKEN},
    {cause::bad_context_flags, GSS_S_DEFECTIVE_TOKEN},
    {cause::bad_dialogue_keys, GSS_S_DEFECTIVE_TOKEN},
    {cause::bad_integrity, GSS_S_BAD_SIG},
    {cause::bad_aef_seal, GSS_S_BAD_SIG},
    {cause::reflected, GSS_S_BAD_SIG | GSS_S_UNSEQ_TOKEN},
    {cause::replay, GSS_S_FAILURE | GSS_S_DUPLICATE_TOKEN},
    {cause::clock_behind, GSS_S_FAILURE | GSS_S_OLD_TOKEN},
    {cause::wrong_channel_bindings, GSS_S_BAD_BINDINGS},
    {cause::bad_name, GSS_S_BAD_NAME},
    {cause::bad_qop, GSS_S_BAD_QOP},
    {cause::unsupported, GSS_S_UNAVAILABLE},
    {cause::already_exists, GSS_S_DUPLICATE_ELEMENT},
    {cause::no_credentials, GSS_S_NO_CRED},
    {cause::not_served_here, GSS_S_NO_CRED},
    {cause::not_callers_service, GSS_S_NO_CRED},
    {cause::credentials_expired, GSS_S_CREDENTIALS_EXPIRED},
    {cause::ticket_expired, GSS_S_CREDENTIALS_EXPIRED},
    {cause::pac_expired, GSS_S_CREDENTIALS_EXPIRED},
    {cause::bad_key_block, GSS_S_DEFECTIVE_CREDENTIAL},
    {cause::no_pac, GSS_S_DEFECTIVE_CREDENTIAL},
    {cause::untrusted_signer, GSS_S_DEFECTIVE_CREDENTIAL},
    {cause::pac_syntax, GSS_S_DEFECTIVE_CREDENTIAL},
    {cause::pac_attributes, GSS_S_DEFECTIVE_CREDENTIAL},
    {cause::pac_protection, GSS_S_DEFECTIVE_CREDENTIAL},
    {cause::pac_wrong_target, GSS_S_DEFECTIVE_CREDENTIAL},
    {cause::pac_wrong_presenter, GSS_S_DEFECTIVE_CREDENTIAL},
    {cause::pac_revoked, GSS_S_DEFECTIVE_CREDENTIAL},
    {cause::login_revoked, GSS_S_DEFECTIVE_CREDENTIAL},
    {cause::pac_restricted, GSS_S_DEFECTIVE_CREDENTIAL},
    {cause::bad_chain, GSS_S_DEFECTIVE_CREDENTIAL},
    {cause::untrusted_domain, GSS_S_DEFECTIVE_CREDENTIAL},
    {cause::not_delegable, GSS_S_DEFECTIVE_CREDENTIAL},
    {cause::role_not_held, GSS_S_UNAUTHORIZED},
    {cause::not_granted, GSS_S_UNAUTHORIZED},
    {cause::forbidden, GSS_S_UNAUTHORIZED},
    {cause::not_admitted, GSS_S_UNAUTHORIZED},
    {cause::outside_scope, GSS_S_UNAUTHORIZED},
    {cause::bad_signature, GSS_S_BAD_SIG},
    {cause::bad_certificate, GSS_S_DEFECTIVE_CREDENTIAL},
    {cause::wrong_certificate, GSS_S_DEFECTIVE_CREDENTIAL},
    {cause::certificate_revoked, GSS_S_DEFECTIVE_CREDENTIAL},
    {cause::certificate_expired, GSS_S_CREDENTIALS_EXPIRED},
    {cause::context_expired, GSS_S_CONTEXT_EXPIRED},
    {cause::context_incomplete, GSS_S_NO_CONTEXT},
    {cause::context_deleted, GSS_S_NO_CONTEXT},
});

std::optional<ecma::MinorStatus> known_status(std::uint32_t code) {
  if (const auto status = spkm::minor_status(code))
    return ecma::MinorStatus{code, status->symbol, status->meaning};
  if (const krb::GssStatusRow* row = krb::gss_status_numbered(code))
    return ecma::MinorStatus{code, row->symbol, row->meaning};
  return ecma::minor_status(code);
}

// The error messages that were last reported under one minor status. When several mechanisms fail in turn,
// the caller is shown the first one's status, so the others must not replace its message.
struct StatusMessages {
  std::string last;
  std::map<std::string, std::string, std::less<>> by_mechanism;

  void add(der::Oid mechanism, const std::string& sentence) {
    last = sentence;
    if (mechanism.contents.empty()) {
      by_mechanism.clear();
    } else {
      by_mechanism[std::string(text_of(mechanism.contents))] = sentence;
    }
  }

  std::string_view of(der::Oid mechanism) const {
    const auto found = by_mechanism.find(text_of(mechanism.contents));
    return found == by_mechanism.end() ? last : found->second;
  }
};

std::map<OM_uint32, StatusMessages>& status_messages() {
  thread_local std::map<OM_uint32, StatusMessages> by_minor_status;
  return by_minor_status;
}

template <class T>
T* allocate(std::size_t count) {
  void* block =
      std::calloc(std::max<std::size_t>(count, 1), sizeof(T));  // NOLINT(*-no-malloc): the caller frees it.
  if (block == nullptr) throw std::bad_alloc();
  return static_cast<T*>(block);
}

void* copy_of(ByteView bytes) {
  const MutableBytes copy = allocate_bytes(bytes.size());
  copy_bytes(bytes, copy);
  return copy.data();
}

}  // namespace

OM_uint32 report(OM_uint32* minor, const Error& error, der::Oid mechanism, std::uint32_t chosen) {
  client::trace("failed (", name_of(error.cause), "): ", error.message);
  const std::uint32_t code = chosen != 0 ? chosen : family_of(mechanism).minor_status(error);
  status_messages()[code].add(mechanism, error.message);
  put(minor, code);
  const auto* row = std::ranges::find(kMajorStatuses, error.cause, &std::pair<Cause, OM_uint32>::first);
  return row == std::end(kMajorStatuses) ? GSS_S_FAILURE : row->second;
}

OM_uint32 report_exception(OM_uint32* minor, der::Oid mechanism) noexcept {
  try {
    try {
      throw;
    } catch (const std::bad_alloc& exception) {
      return report(minor, {cause::internal, describe_exception(exception)}, mechanism,
                    family_of(mechanism).out_of_memory_status);
    } catch (const std::exception& exception) {
      return report(minor, {cause::internal, exception.what()}, mechanism);
    }
  } catch (...) {
    return GSS_S_FAILURE;
  }
}

OM_uint32 display_status(OM_uint32* minor, OM_uint32 status, int type, der::Oid mechanism, OM_uint32* more,
                         gss_buffer_t output, bool with_symbol) {
  return enter(minor, [&]() -> Result<OM_uint32> {
    const auto known = known_status(status);
    if (type != GSS_C_MECH_CODE || !known) return GSS_S_BAD_STATUS;
    const auto sentence = status_messages().find(status);
    std::string text(sentence == status_messages().end() ? known->meaning : sentence->second.of(mechanism));
    if (with_symbol) text += cat(" (", known->symbol, ")");
    put(more, 0);
    put_bytes(output, bytes_of(text));
    return GSS_S_COMPLETE;
  });
}

ByteView bytes_in(gss_const_buffer_t buffer) {
  if (buffer == nullptr || buffer->value == nullptr) return {};
  return {static_cast<const std::uint8_t*>(buffer->value), buffer->length};
}

der::Oid oid_in(gss_const_OID oid) {
  if (oid == nullptr || oid->elements == nullptr) return {};
  return {ByteView(static_cast<const std::uint8_t*>(oid->elements), oid->length)};
}

der::Oid first_oid_in(gss_const_OID_set set) {
  return set == nullptr || set->count == 0 ? der::Oid() : oid_in(set->elements);
}

std::optional<ByteView> value_in(gss_const_key_value_set_t store, std::string_view key) {
  if (store == GSS_C_NO_CRED_STORE || store->elements == nullptr) return std::nullopt;
  for (const gss_key_value_element_desc& element : std::span(store->elements, store->count)) {
    if (element.key != nullptr && key == element.key)
      return bytes_of(element.value != nullptr ? element.value : "");
  }
  return std::nullopt;
}

gss_OID_desc as_gss_oid(der::Oid oid) {
  return {static_cast<OM_uint32>(oid.contents.size()), const_cast<std::uint8_t*>(oid.contents.data())};
}

// A NUL follows the buffer, for the many callers that print one as a C string.
MutableBytes allocate_bytes(std::size_t size) {
  if (size == 0) return {};
  auto* block = static_cast<std::uint8_t*>(std::malloc(size + 1));  // NOLINT(*-no-malloc)
  if (block == nullptr) throw std::bad_alloc();
  block[size] = 0;
  return {block, size};
}

void put_bytes(gss_buffer_t output, ByteView bytes) {
  if (output != nullptr) *output = {bytes.size(), copy_of(bytes)};
}

void put_oids(gss_OID_set* output, const std::vector<der::Oid>& oids) {
  if (output == nullptr) return;
  gss_OID_set set = *output = allocate<gss_OID_set_desc>(1);
  set->elements = allocate<gss_OID_desc>(oids.size());
  for (const der::Oid oid : oids) {
    set->elements[set->count++] = {as_gss_oid(oid).length, copy_of(oid.contents)};
  }
}

void put_texts(gss_buffer_set_t* output, const std::vector<std::string>& texts) {
  if (output == nullptr) return;
  gss_buffer_set_t set = *output = allocate<gss_buffer_set_desc>(1);
  set->elements = allocate<gss_buffer_desc>(texts.size());
  for (const std::string& text : texts) put_bytes(&set->elements[set->count++], bytes_of(text));
}

OM_uint32 seconds_until(Instant expiry) {
  const auto left = std::chrono::ceil<Seconds>(expiry - current_time()).count();
  return static_cast<OM_uint32>(std::clamp<std::int64_t>(left, 0, GSS_C_INDEFINITE - 1));
}

Result<std::shared_ptr<const ClientSettings>> settings_if_any() {
  struct stat status {};
  if (stat(ClientSettings::default_path().c_str(), &status) != 0 ? errno == ENOENT : S_ISCHR(status.st_mode))
    return std::make_shared<const ClientSettings>();
  return current_settings();
}

Result<std::shared_ptr<const ClientSettings>> current_settings() {
  // The file is checked at most this often, as one handshake asks for the settings several times.
  constexpr Duration kRecheckInterval = std::chrono::milliseconds(1);
  struct CachedSettings {
    std::string path;
    std::optional<FileStamp> stamp;
    // This is false if the file had only just changed, so that it has no stamp although it is there.
    bool is_settled = false;
    Instant checked_at;
    std::shared_ptr<const ClientSettings> settings;
  };
  thread_local CachedSettings cached;

  const std::string path = ClientSettings::default_path();
  const Instant now = current_time();
  const bool is_cached = cached.settings && cached.is_settled && cached.path == path &&
                         cached.settings->krb5_conf == Krb5Conf::of_process();
  if (is_cached && std::chrono::abs(now - cached.checked_at) < kRecheckInterval) return cached.settings;
  const std::optional<FileStamp> stamp = settled_stamp(path, now);
  const bool is_settled = stamp || !file_stamp(path);
  if (!is_cached || !is_settled || stamp != cached.stamp) {
    TRY_ASSIGN(loaded, load_client_settings(path));
    cached = {path, stamp, is_settled, now, std::make_shared<const ClientSettings>(std::move(loaded))};
  }
  cached.checked_at = now;
  return cached.settings;
}

}  // namespace sesame::gss
