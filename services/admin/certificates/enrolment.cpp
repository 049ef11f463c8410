#include "services/admin/certificates/enrolment.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>

#include "libbase/causes/login.hpp"
#include "libbase/secret_file.hpp"
#include "libbase/standard_streams.hpp"
#include "libtoken/rpc/key_messages.hpp"
#include "services/admin/certificates/certificates.hpp"
#include "services/admin/domain/new_secret_file.hpp"
#include "services/admin/keys/locked_keys.hpp"
#include "services/admin/policy/accounts.hpp"
#include "services/revocation/revocations.hpp"
#include "services/revocation/tables.hpp"

namespace sesame::admin {
namespace {

constexpr std::size_t kMaxCertificates = 100;

// The AS and the PAS take only the certificates that an account lists.
Result<crypto::Certificate> certify_account(Registrar& registrar, const store::Account& account,
                                            const crypto::PublicKey& key, const std::string& file) {
  TRY_ASSIGN(principal, krb::Principal::parse(account.name, registrar.settings().realm));
  TRY_ASSIGN(certificate, registrar.issue(key, {principal}, {.account = account.id, .file = file},
                                          account.limits.expires));
  TRY_ASSIGN(state, registrar.store().login_state(account));
  state.certificates.push_back(to_bytes(certificate.fingerprint()));
  TRY(registrar.store().put_login_state(account, state));
  return certificate;
}

struct Renewed {
  RegisteredCertificate old;
  crypto::Certificate certificate;
};

bool gains_by_renewal(const Registrar& registrar, const store::Account& account,
                      const crypto::Certificate& certificate) {
  return registrar.now() < certificate.not_before() ||
         registrar.end_of_certificate(account.limits.expires) > certificate.not_after();
}

Result<std::vector<Renewed>> certify_due(Registrar& registrar) {
  store::Store& store = registrar.store();
  TRY_ASSIGN(all, registered_certificates(store));
  std::vector<Renewed> renewed;
  for (RegisteredCertificate& entry : all) {
    if (entry.account == 0 || entry.is_revoked || !is_due(entry.certificate, registrar.now())) continue;
    TRY_ASSIGN(account, store.account(entry.holder));
    if (!account || account->id != entry.account) continue;
    if (registrar.now() > entry.certificate.not_after())
      TRY(unlist_certificate(store, *account, entry.certificate));
    if (entry.is_renewed || account->is_disabled || account->has_expired(registrar.now())) continue;
    if (!gains_by_renewal(registrar, *account, entry.certificate)) continue;
    if (!registrar.has_issued(entry.certificate, account->name)) continue;
    TRY_ASSIGN(key, entry.certificate.public_key());
    TRY_ASSIGN(certificate, certify_account(registrar, *account, key, entry.file));
    entry.is_renewed = true;
    TRY(registrar.put(entry));
    TRY(store.put_record(store::kCertificateTable,
                         {rpc::successor_of(entry.certificate), certificate.to_der()}));
    renewed.push_back({std::move(entry), std::move(certificate)});
  }
  return renewed;
}

// Another user may own the file or its folder by now, and could redirect the write. Such a file is left
// alone, and its owner runs `sesame renew`.
bool update_in_place(const Renewed& renewed) {
  const std::string& path = renewed.old.file;
  for (const std::string& part : {path, folder_of(path)}) {
    struct stat status {};
    if (lstat(part.c_str(), &status) != 0 || status.st_uid != geteuid() || S_ISLNK(status.st_mode))
      return false;
  }
  const auto with_new_certificate = [&](ByteView old) -> Result<Secret> {
    TRY_ASSIGN(identity, crypto::Identity::from_pem(old));
    if (identity.certificate() != renewed.old.certificate)
      return fail(cause::wrong_certificate, "the file holds another certificate");
    identity.chain.front() = renewed.certificate;
    return identity.to_pem();
  };
  return update_secret_file(path, with_new_certificate).has_value();
}

Result<store::Account> account_to_enroll(AdminSession& session, store::Store& store,
                                         const std::string& name) {
  TRY_ASSIGN(member, member_for(session, store, rights::Right::enroll, name));
  const store::Account& account = member.account;
  if (!account.is_in_policy()) return fail(cause::forbidden, quote(name), " is not a user or a service");
  if (account.has_expired(session.now())) {
    return fail(cause::client_expired, "the account ", quote(account.name),
                " has expired; change its 'expires' in domain.toml first");
  }
  TRY_ASSIGN(state, store.login_state(account));
  if (state.certificates.size() < kMaxCertificates) return account;
  return fail(cause::limit_exceeded, quote(account.name), " has ", kMaxCertificates,
              " certificates; run `sesamectl unenroll` first");
}

}  // namespace

// The key is RSA because MIT's client before release 1.22 signs with nothing else.
Result<crypto::Identity> issue_identity(AdminSession& session, const std::string& name,
                                        const std::string& file) {
  TRY_ASSIGN(opened, session.store_for_action("enroll"));
  TRY(opened->atomically(store::Access::read, [&] { return account_to_enroll(session, *opened, name); }));
  crypto::Identity identity{crypto::PrivateKey::generate_rsa(kRsaBits)};
  const auto certify = [&](Registrar& registrar) -> Result<> {
    if (session.context().is_daemon) registrar.keep_crl_file();
    TRY_ASSIGN(account, account_to_enroll(session, *opened, name));
    TRY_ASSIGN(certificate, certify_account(registrar, account, identity.key.public_key(), file));
    identity.chain = registrar.authority().chain_of(std::move(certificate));
    return {};
  };
  TRY(Registrar::run(session.settings(), *opened, session.now(), certify));
  return identity;
}

Result<Enrolment> enroll(AdminSession& session, const std::string& name, const std::string& path) {
  TRY_ASSIGN(opened, session.store_for_action("enroll"));
  TRY_ASSIGN(account, opened->atomically(store::Access::read,
                                         [&] { return account_to_enroll(session, *opened, name); }));
  TRY_ASSIGN(file, NewSecretFile::create(path));
  std::error_code ignored;
  const std::string renewed_in = path == kStandardStream ? "" : std::filesystem::absolute(path, ignored);
  Result<crypto::Identity> identity = issue_identity(session, name, renewed_in);
  const Result<> done = identity ? file.write(identity->to_pem().view()) : Failure(identity.error());
  if (!done) file.remove();
  TRY(done);
  return Enrolment{cat(account.name, "@", session.settings().realm), identity->certificate().not_after()};
}

Result<std::size_t> unenroll(AdminSession& session, const std::string& name) {
  const Settings& settings = session.settings();
  TRY_ASSIGN(opened, session.store_for_action("unenroll"));
  std::size_t withdrawn = 0;
  const Result<> recorded =
      Registrar::run(settings, *opened, session.now(), [&](Registrar& registrar) -> Result<> {
        if (session.context().is_daemon) registrar.keep_crl_file();
        TRY_ASSIGN(member, member_for(session, *opened, rights::Right::revoke, name));
        const store::Account& account = member.account;
        TRY_ASSIGN(state, opened->login_state(account));
        TRY(registrar.revoke_if(
            [&](const RegisteredCertificate& entry) { return entry.account == account.id; }));
        withdrawn = std::exchange(state.certificates, {}).size();
        return opened->put_login_state(account, state);
      });
  TRY(recorded);
  return withdrawn;
}

// Across a partition the certificate may have been revoked. Its key would then be certified anew, and the
// register's record could replace the one that marks it as revoked.
Result<std::vector<CertificateRenewal>> renew_enrolled(const Settings& settings, store::Store& store,
                                                       Instant now) {
  if (!check_replicas_agree(settings)) return {};
  std::vector<Renewed> all;
  const Result<> recorded = Registrar::run(settings, store, now, [&](Registrar& registrar) -> Result<> {
    TRY_ASSIGN(renewed, certify_due(registrar));
    all = std::move(renewed);
    return {};
  });
  TRY(recorded);
  std::vector<CertificateRenewal> done;
  for (const Renewed& renewed : all) {
    if (update_in_place(renewed)) {
      done.push_back({CertificateRenewal::Kind::enrolled_written, renewed.old.holder, renewed.old.file});
    } else {
      done.push_back({CertificateRenewal::Kind::enrolled_published, renewed.old.holder});
    }
  }
  return done;
}

}  // namespace sesame::admin
