#include "services/admin/policy/bundle.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/file.hpp"
#include "libbase/settings/toml_file.hpp"
#include "libbase/standard_streams.hpp"
#include "services/admin/certificates/hosts.hpp"
#include "services/admin/domain/installation.hpp"
#include "services/admin/domain/templates.hpp"
#include "services/revocation/tables.hpp"

namespace sesame::admin {
namespace {

constexpr std::size_t kMaxAddresses = 16;

Result<> check_address(std::string_view text) {
  TRY(plain_endpoint(text));
  return {};
}

store::Names checked_texts(TomlTable& table, std::string_view key, Result<> (*check)(std::string_view)) {
  store::Names texts = table.texts(key).value_or(store::Names());
  for (const std::string& text : texts) {
    if (const auto checked = check(text); !checked) table.mistake_in_list(key, text, checked.error().message);
  }
  return texts;
}

Bytes certificate_in(TomlTable& table, std::string_view key) {
  const auto text = table.text(key);
  if (!text) return {};
  const auto certificates = crypto::Certificate::read_all(bytes_of(*text));
  if (!certificates) table.mistake(key, certificates.error().message);
  return certificates ? certificates->front().to_der() : Bytes();
}

}  // namespace

std::string fingerprint_of(const rpc::Bundle& bundle) {
  std::string text;
  for (const char digit : to_hex(crypto::sha256({bundle.authority}))) {
    if (text.size() % 3 == 2) text += ':';
    text += digit >= 'a' ? static_cast<char>(digit - 'a' + 'A') : digit;
  }
  return text;
}

bool has_fingerprint(const rpc::Bundle& bundle, std::string_view fingerprint) {
  std::string digits = ascii_lower(fingerprint);
  std::erase_if(digits, [](char c) { return c == ':' || c == ' '; });
  return digits == to_hex(crypto::sha256({bundle.authority}));
}

Result<rpc::Bundle> read_bundle(const std::string& path) {
  rpc::Bundle bundle;
  TRY(TomlFile::read(path, [&](TomlTable& top) {
    bundle = {.realm = top.text("realm").value_or(""),
              .pas = checked_texts(top, "pas", check_address),
              .hosts = checked_texts(top, "hosts", check_host_name),
              .authority = certificate_in(top, "authority"),
              .kds_certificate = certificate_in(top, "kds_certificate")};
    for (const char* key : {"realm", "pas", "authority"}) {
      if (!top.has(key))
        top.mistake(key, cat("there is no ", quote(key), "; a bundle comes from `sesamectl trust export`"));
    }
    if (top.has("pas") && (bundle.pas.empty() || bundle.pas.size() > kMaxAddresses))
      top.mistake("pas", cat("'pas' needs 1 to ", kMaxAddresses, " addresses"));
  }));
  TRY_ASSIGN(authority, crypto::Certificate::from_der(bundle.authority));
  if (!authority.is_authority())
    return fail(cause::bad_certificate, "the authority in ", quote(path), " may not issue certificates");
  return bundle;
}

namespace {

Result<> write_bundle(const std::string& path, const std::string& text) {
  if (path == kStandardStream) return write_standard_output(bytes_of(text));
  const auto old = read_file(path, 1);
  if (old.failed_with(cause::io_failure)) return Failure(old.error());
  if (!old.failed_with(cause::not_found) && (!old || old->size() > 0))
    TRY(read_bundle(path).within("will not overwrite ", quote(path), ", which is no bundle"));
  return replace_file(path, bytes_of(text), kPublicFile);
}

}  // namespace

Result<ExportedBundle> export_bundle(AdminSession& session, const std::string& path,
                                     const std::vector<std::string>& addresses) {
  const Settings& settings = session.settings();
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  TRY_ASSIGN(authority, crypto::Certificate::load(settings.authority));
  TRY_ASSIGN(hosts, pvf_hosts(*opened, settings.realm));
  TRY_ASSIGN(kds, opened->record(store::kCertificateTable, ecma::kds_of(settings.realm).name()));
  const store::Names pas = addresses.empty() ? texts_of(settings.servers.pas) : addresses;
  for (const std::string& address : pas) TRY(check_address(address));

  std::string text =
      cat("# What another domain needs to trust this one. It holds no secret.\nversion = 1\nrealm = ",
          toml_string(settings.realm), "\npas = ", toml_list(pas), "\nhosts = ", toml_list(hosts),
          "\nauthority = '''\n", authority.to_pem(), "'''\n");
  if (kds) {
    TRY_ASSIGN(certificate, crypto::Certificate::from_der(*kds));
    text += cat("kds_certificate = '''\n", certificate.to_pem(), "'''\n");
  }
  TRY(write_bundle(path, text));
  return ExportedBundle{pas, fingerprint_of({.authority = authority.to_der()})};
}

}  // namespace sesame::admin
