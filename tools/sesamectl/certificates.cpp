#include "tools/sesamectl/certificates.hpp"

#include <fcntl.h>
#include <unistd.h>

#include "libbase/crypto/authority.hpp"
#include "libbase/crypto/digest.hpp"
#include "libtoken/kerberos/pkinit_messages.hpp"
#include "tools/sesamectl/accounts.hpp"

namespace sesame::admin {
namespace {

using crypto::Authority;
using crypto::PrivateKey;

constexpr Duration kAuthorityLife = std::chrono::years(20);
constexpr Duration kDaemonLife = std::chrono::years(5);
constexpr Duration kEnrolledLife = std::chrono::years(1);
constexpr Duration kBackdating = std::chrono::days(1);  // For hosts whose clocks are behind.
constexpr std::size_t kMostCertificates = 100;

std::string authority_key_path(const Settings& settings) {
  return path_in(folder_of(settings.path), "keys/authority.key");
}

crypto::Certificate certify(const Authority& authority, const PrivateKey& key, const krb::Principal& name,
                            Instant now, Duration life, const char* purpose) {
  return authority.issue(key.public_key(), der::encode(krb::CertifiedName{name.realm, name.wire()}),
                         {name.text(), now - kBackdating, now + life, purpose});
}

Result<> save(const PrivateKey& key, const std::string& key_path, const crypto::Certificate& certificate,
              const std::string& certificate_path) {
  TRY(replace_file(key_path, key.to_pem().view(), kPrivateFile));
  return replace_file(certificate_path, bytes_of(certificate.to_pem()), kPublicFile);
}

Result<Authority> load_authority(const Settings& settings) {
  TRY_ASSIGN(key, PrivateKey::load(authority_key_path(settings)));
  TRY_ASSIGN(certificate, crypto::Certificate::load(settings.authority));
  TRY(certificate.check_key(key).within("the authority"));
  return Authority{std::move(key), std::move(certificate)};
}

Result<> register_certificate(store::Store& store, const store::Account& account,
                              const crypto::Certificate& certificate) {
  return store.transaction(store::Access::write, [&]() -> Result<> {
    TRY_ASSIGN(state, store.login_state(account));
    if (state.certificates.size() >= kMostCertificates) {
      return fail(Cause::limit_exceeded, quote(account.name), " has ", kMostCertificates,
                  " certificates; run `sesamectl unenroll` first");
    }
    state.certificates.push_back(to_bytes(crypto::sha256({certificate.to_der()})));
    return store.put_login_state(account, state);
  });
}

}  // namespace

Result<> create_certificates(const Settings& settings, Instant now) {
  const auto authority = Authority::create(
      {cat("Sesame authority of ", settings.realm), now - kBackdating, now + kAuthorityLife});
  TRY(save(authority.key, authority_key_path(settings), authority.certificate, settings.authority));
  const auto pas = PrivateKey::generate();
  TRY(save(pas, settings.pas.signing_key,
           certify(authority, pas, krb::Principal::pas(settings.realm), now, kDaemonLife, nullptr),
           settings.pas.certificate));
  if (settings.foreign_kdc) return {};
  const auto as = PrivateKey::generate();
  return save(as, settings.as.signing_key,
              certify(authority, as, krb::Principal::ticket_granting(settings.realm), now, kDaemonLife,
                      krb::kKdcPurpose),
              settings.as.certificate);
}

// The key is RSA because MIT's client before release 1.22 signs with nothing else.
Result<Report> enroll(const Settings& settings, const std::string& name, const std::string& path) {
  TRY_ASSIGN(opened, store::Store::open(settings, store::Access::write));
  TRY_ASSIGN(account, account_named(*opened, settings, name));
  if (account.kind != store::Kind::user && account.kind != store::Kind::service) {
    return fail(Cause::forbidden, quote(name), " is not a user or a service with keys of its own");
  }
  TRY_ASSIGN(principal, krb::Principal::parse(account.name, settings.realm));
  TRY_ASSIGN(authority, load_authority(settings));
  const auto key = PrivateKey::generate_rsa();
  const auto certificate =
      certify(authority, key, principal, current_time(), kEnrolledLife, krb::kClientPurpose);
  Secret pem = key.to_pem();
  pem.append(bytes_of(certificate.to_pem() + authority.certificate.to_pem()));

  TRY_ASSIGN(file, open_file(path, O_WRONLY | O_CREAT | O_EXCL));
  Result<> done = write_all(file, pem.view()).within("cannot write ", quote(path));
  if (done) done = register_certificate(*opened, account, certificate);
  if (!done) unlink(path.c_str());
  TRY(done);
  return Report()
      .set("principal", principal.text())
      .set("expires", format_time(certificate.not_after()))
      .set("file", path);
}

Result<Report> unenroll(const Settings& settings, const std::string& name) {
  return change_login_state(settings, name, [](store::LoginState& state) {
    return Report().set("certificates withdrawn", std::exchange(state.certificates, {}).size());
  });
}

}  // namespace sesame::admin
