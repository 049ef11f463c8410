#include "services/admin/domain/backup_encryption.hpp"

#include "libbase/crypto/enveloped_data.hpp"
#include "libbase/file.hpp"
#include "services/admin/domain/archive.hpp"

namespace sesame::admin {
namespace {

// An unencrypted backup starts with the first, and an encrypted one with the tag of a DER SEQUENCE.
constexpr std::string_view kSqliteMagic = "SQLite format 3";
constexpr char kSequenceTag = 0x30;

Result<> check_key_is_elsewhere(const crypto::PublicKey& key,
                                const std::vector<store::Record>& domain_files) {
  for (const store::Record& file : domain_files) {
    if (text_of(file.contents).find("PRIVATE KEY-----") == std::string_view::npos) continue;
    const auto held = crypto::PrivateKey::from_pem(file.contents);
    if (!held || held->public_key() != key) continue;
    return fail(cause::forbidden, "its private key is the domain's file ",
                quote(file.name.substr(file.name.find(' ') + 1)),
                ", which would be lost with this server; use a key that is kept elsewhere");
  }
  return {};
}

Result<crypto::Certificate> load_backup_recipient(const std::string& path,
                                                  const std::vector<store::Record>& domain_files) {
  TRY_ASSIGN(certificates, crypto::Certificate::load_all(path));
  TRY_ASSIGN(key, certificates.front().public_key());
  TRY(check_key_is_elsewhere(key, domain_files));
  return certificates.front();
}

}  // namespace

Result<std::vector<crypto::Certificate>> load_backup_recipients(
    const store::Names& paths, const std::vector<store::Record>& domain_files) {
  std::vector<crypto::Certificate> recipients;
  for (const std::string& path : paths) {
    TRY_ASSIGN(certificate,
               load_backup_recipient(path, domain_files).within("cannot encrypt to ", quote(path)));
    recipients.push_back(std::move(certificate));
  }
  return recipients;
}

Result<Secret> read_backup_image(const std::string& path, const std::optional<std::string>& key_file) {
  TRY_ASSIGN(file, read_file(path, store::kMaxImageSize));
  const std::string_view contents = text_of(file.view());
  if (key_file && !contents.starts_with(kSqliteMagic)) {
    TRY_ASSIGN(key, crypto::PrivateKey::load(*key_file));
    return crypto::decrypt_cms(key, file.view());
  }
  if (contents.starts_with(kSequenceTag))
    return fail(cause::forbidden, "it is encrypted; give the private key of a recipient with --key KEY.pem");
  return std::move(file);
}

}  // namespace sesame::admin
