#include "services/admin/hosts/join.hpp"

#include <unistd.h>

#include <filesystem>

#include "libbase/causes/login.hpp"
#include "libbase/crypto/public_key_info.hpp"
#include "libbase/file_access.hpp"
#include "libbase/secret_file.hpp"
#include "libtoken/client/directory.hpp"
#include "libtoken/ecma/certified.hpp"
#include "services/admin/certificates/certificates.hpp"
#include "services/admin/domain/installation.hpp"
#include "services/admin/keys/locked_keys.hpp"

namespace sesame::admin {
namespace {

constexpr const char* kJoiningKey = "keys/joining.key";
constexpr const char* kJoinedFile = "joined";
constexpr std::string_view kJoinedHeading = "sesame joined 1\n";
constexpr std::size_t kMaxJoinTextSize = 1U << 20U;
constexpr mode_t kJoinedFolderMode = 0755;

Failure taken_by_another(const std::string& path) {
  return fail(cause::already_exists, quote(path),
              " already exists, and is never overwritten; choose another folder");
}

Result<> check_folder_is_unused(const Site& site) {
  store::Names names{"authority.pem", "pvf.pem", "keys/pvf.key", "keys/pvf.keytab", kHostKeytab};
  for (TextFile& file : text_files(HostPlan{site})) names.push_back(std::move(file.name));
  for (const std::string& name : names) {
    const std::string path = path_in(site.folder, name);
    if (std::error_code ignored; std::filesystem::exists(std::filesystem::symlink_status(path, ignored)))
      return taken_by_another(path);
  }
  return {};
}

// The key is on disk before the token is spent on it.
Result<crypto::PrivateKey> key_for_joining(const Site& site) {
  const std::string path = path_in(site.folder, kJoiningKey);
  const bool is_under_way = file_stamp(path).has_value();
  if (!is_under_way) TRY(check_folder_is_unused(site));
  TRY(make_subfolders(site.folder));
  TRY(check_folder_for_secrets(folder_of(path)));
  if (is_under_way) return crypto::PrivateKey::load(path);
  auto key = crypto::PrivateKey::generate_rsa(kRsaBits);
  TRY(replace_file(path, key.to_pem().view(), kPrivateFile));
  return key;
}

Result<Secret> request_admission(const JoinToken& token, const crypto::PrivateKey& key) {
  const ClientSettings settings{.realm = token.realm, .servers = {.admind = token.servers}};
  const Bytes public_key = crypto::encode_public_key(key.public_key());
  const SharedKey shared{0, token.key()};
  return call_as_host(settings, {.host = token.host, .join = JoinRequest{token.pin, public_key}},
                      std::span(&shared, 1), key);
}

// A file that an earlier run of this join wrote has the same contents.
Result<> write_text_files(const HostPlan& plan) {
  for (const TextFile& file : text_files(plan)) {
    const std::string path = path_in(plan.folder, file.name);
    const auto old = read_file(path, kMaxJoinTextSize);
    if (old.failed_with(cause::not_found)) {
      TRY(replace_file(path, bytes_of(file.contents), kPublicFile));
    } else if (!old || text_of(old->view()) != file.contents) {
      return fail(cause::already_exists, quote(path),
                  " is not as this join would write it; move it away, and join again");
    }
  }
  return {};
}

Result<> install_admission(ByteView answer, const JoinToken& token, const crypto::PrivateKey& key,
                           const std::string& folder) {
  TRY_ASSIGN(admission, der::decode<Admission>(answer));
  TRY_ASSIGN(package, der::decode_versioned<HostPackage>(admission.package));
  TRY(check_package(package, token, key));
  TRY_ASSIGN(crl, crypto::Crl::from_der(admission.crl));
  TRY_ASSIGN(plan, plan_for(package, folder));
  TRY(write_text_files(plan));
  TRY_ASSIGN(settings, Settings::load(path_in(folder, "sesame.toml")));
  TRY(write_credentials(package, settings));
  TRY(replace_file(settings.pvf.signing_key, key.to_pem().view(), kPrivateFile));
  TRY(replace_file(client::crl_path(settings), bytes_of(crl.to_pem()), kPublicFile));
  if (!admission.keytab.empty())
    TRY(replace_file(path_in(folder, kHostKeytab), admission.keytab, kPrivateFile));
  return replace_file(path_in(folder, kJoinedFile), bytes_of(kJoinedHeading), kPublicFile);
}

// Checks that a folder that has joined is the token's, and removes the second copy of its key if that is
// there.
Result<Site> finish_join(const std::string& folder, const Result<JoinToken>& token) {
  TRY_ASSIGN(settings, Settings::load(path_in(folder, "sesame.toml")));
  if (token && (token->realm != settings.realm || token->host != settings.pvf.host)) {
    return fail(cause::already_exists, quote(folder), " has joined ", settings.realm, " as ",
                quote(settings.pvf.host), ", and the token is for another host or domain");
  }
  const std::string waiting = path_in(folder, kJoiningKey);
  if (file_stamp(waiting) && unlink(waiting.c_str()) != 0 && errno != ENOENT)
    return system_failure(cat("cannot remove ", quote(waiting)));
  return site_for(folder, settings.realm, settings.pvf.host);
}

Result<> join_with(const JoinToken& token, const std::string& folder) {
  TRY_ASSIGN(site, site_for(folder, token.realm, token.host));
  TRY(make_folders(folder_of(site.folder)));
  TRY(make_folder(site.folder, kJoinedFolderMode));
  TRY(check_folder_for_secrets(site.folder));
  Settings unwritten;
  unwritten.path = path_in(site.folder, "sesame.toml");
  TRY_ASSIGN(lock, lock_domain(unwritten));
  TRY_ASSIGN(has_another_run_joined, has_joined(site.folder));
  if (has_another_run_joined) return {};
  TRY_ASSIGN(key, key_for_joining(site));
  TRY_ASSIGN(answer, request_admission(token, key));
  return install_admission(answer.view(), token, key, site.folder);
}

}  // namespace

Result<bool> has_joined(const std::string& folder) {
  const std::string path = path_in(folder, kJoinedFile);
  const auto text = read_file(path, kMaxJoinTextSize);
  if (text.failed_with(cause::not_found)) return false;
  TRY(text);
  if (text_of(text->view()) == kJoinedHeading) return true;
  return fail(cause::unsupported, quote(path), " is damaged, or from a later release");
}

Result<JoinedHost> join_domain(std::string_view token_text, const std::string& folder) {
  const Result<JoinToken> token = JoinToken::parse(token_text);
  TRY_ASSIGN(had_joined, has_joined(folder));
  if (!had_joined) {
    TRY(token);
    TRY(join_with(*token, folder));
  }
  TRY_ASSIGN(site, finish_join(folder, token));
  return JoinedHost{std::move(site), had_joined};
}

// A host that has just started may not know the time, so the certificate is checked as of its last second.
Result<> check_package(const HostPackage& package, const JoinToken& token, const crypto::PrivateKey& key) {
  TRY_ASSIGN(authority, crypto::Certificate::read_all(package.authority));
  if (pin_of(authority) != token.pin)
    return fail(cause::wrong_certificate, "the server has sent another authority than the token pins");
  TRY_ASSIGN(chain, crypto::Certificate::read_all(package.certificate));
  const crypto::Certificate& certificate = chain.front();
  TRY_ASSIGN(certified, ecma::DomainTrust(token.realm, authority.front())
                            .check(certificate.to_der(), ecma::Part::pvf, crypto::KeyUsage::signing,
                                   certificate.not_after() - Seconds(1)));
  if (package.realm != token.realm || package.host != token.host ||
      certified.name != principal_of(HostAccount::pvf, token.host, token.realm)) {
    return fail(cause::wrong_certificate, "the server has answered for another host than the token names");
  }
  return certificate.check_key(key);
}

}  // namespace sesame::admin
