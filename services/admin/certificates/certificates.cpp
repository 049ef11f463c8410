#include "services/admin/certificates/certificates.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/crypto/dsa.hpp"
#include "libbase/secret_file.hpp"
#include "libtoken/client/directory.hpp"
#include "services/admin/certificates/enrolment.hpp"
#include "services/admin/certificates/proxy_certificate.hpp"
#include "services/admin/domain/system_layout.hpp"
#include "services/admin/keys/locked_keys.hpp"
#include "services/host/daemon_table.hpp"
#include "services/pas/issuing/issuers.hpp"
#include "services/revocation/marks.hpp"
#include "services/revocation/tables.hpp"

namespace sesame::admin {
namespace {

using crypto::Certificate;
using crypto::PrivateKey;

Result<std::vector<krb::Principal>> names_of_pvf(store::Store& store, const std::string& realm,
                                                 const std::string& host) {
  std::vector<krb::Principal> names{krb::Principal::pvf(host, realm)};
  TRY_ASSIGN(served, store.served_by(host));
  for (const store::Account& service : served) {
    TRY_ASSIGN(profile, store.profile(service));
    profile.aliases.push_back(service.name);
    for (const std::string& text : profile.aliases) {
      if (auto name = krb::Principal::parse(text, realm)) names.push_back(std::move(*name));
    }
  }
  std::ranges::sort(names.begin() + 1, names.end(), {}, &krb::Principal::text);
  return names;
}

Result<std::optional<Certificate>> published(store::Store& store, const krb::Principal& holder) {
  TRY_ASSIGN(record, store.record(store::kCertificateTable, holder.name()));
  if (!record) return std::nullopt;
  TRY_ASSIGN(certificate, Certificate::from_der(*record));
  return certificate;
}

// Returns the certificate that a record publishes for a PVF, if the authority issued it for that PVF and has
// not revoked it.
Result<std::optional<Certificate>> verified_pvf_certificate(Registrar& registrar,
                                                            const store::Record& record) {
  auto certificate = Certificate::from_der(record.contents);
  if (!certificate || !registrar.has_issued(*certificate, record.name)) return std::nullopt;
  TRY_ASSIGN(is_revoked, registrar.is_revoked(*certificate));
  if (is_revoked) return std::nullopt;
  return std::move(*certificate);
}

// Returns the host of the PVF whose certificate the record publishes, if it is that kind of record.
std::optional<std::string> pvf_host_of(const store::Record& record, const std::string& realm) {
  const auto holder = krb::Principal::parse(record.name, realm);
  if (!holder || ecma::part_of(*holder) != ecma::Part::pvf) return std::nullopt;
  return holder->components.at(1);
}

// Returns a line for each stored certificate that would be renewed one day, but does not verify.
Result<store::Names> unverified_records(Registrar& registrar) {
  store::Names found;
  TRY_ASSIGN(all, registered_certificates(registrar.store()));
  for (const RegisteredCertificate& entry : all) {
    if (entry.account == 0 || entry.is_revoked || registrar.has_issued(entry.certificate, entry.holder))
      continue;
    TRY_ASSIGN(account, registrar.store().account(entry.holder));
    if (account && account->id == entry.account)
      found.push_back(cat(quote(entry.holder), " (run `sesamectl unenroll` and `enroll`)"));
  }
  TRY_ASSIGN(records, registrar.store().records(store::kCertificateTable));
  for (const store::Record& record : records) {
    if (!pvf_host_of(record, registrar.settings().realm)) continue;
    TRY_ASSIGN(certificate, verified_pvf_certificate(registrar, record));
    if (certificate) continue;
    found.push_back(cat(quote(record.name), " (run `sesamectl host add --replace`, or if it is on a server ",
                        "`sesamectl certificate renew pvf --revoke` there)"));
  }
  return found;
}

Result<> publish_signer(Registrar& registrar, const Certificate& certificate) {
  TRY(registrar.store().put_record(store::kSignerTable,
                                   {to_hex(certificate.serial_number()), certificate.to_der()}));
  return store::mark_revocation_feed_changed(registrar.store());
}

krb::Principal principal_of_daemon(const host::DaemonInfo& info, const Settings& settings) {
  if (info.daemon == host::kAs) return krb::Principal::ticket_granting(settings.realm);
  if (info.daemon == host::kKds) return ecma::kds_of(settings.realm);
  if (info.daemon == host::kPas) return krb::Principal::pas(settings.realm);
  return krb::Principal::pvf(settings.pvf.host, settings.realm);
}

// One daemon's key and certificate. The KDS's and the PVF's certificates are published in the store, because
// others encrypt for them. All servers share the KDS's key.
class DaemonCertificate {
 public:
  DaemonCertificate(const Settings& settings, const host::DaemonInfo& info, const RenewOptions& options)
      : info_(info),
        holder_(principal_of_daemon(info, settings)),
        is_renewal_requested_(std::ranges::count(options.daemons, info.name) > 0),
        revokes_(is_renewal_requested_ && options.revoke),
        has_new_key_(revokes_ || (is_renewal_requested_ && options.new_key)) {}

  // Creates or renews the key and the certificate as needed, and returns whether a file changed.
  Result<bool> renew(const Settings& settings, store::Store& store, Instant now) {
    auto key = PrivateKey::load(info_.signing_key);
    has_new_key_ = has_new_key_ || key.failed_with(cause::not_found);
    // No certificate may be published for a key that cannot then be saved.
    if (has_new_key_) TRY(check_secret_file(info_.signing_key));
    if (has_new_key_) key = is_published() ? PrivateKey::generate_rsa(kRsaBits) : PrivateKey::generate();
    TRY(key);
    std::optional<Certificate> on_disk;
    if (auto loaded = Certificate::load(info_.certificate)) on_disk = std::move(*loaded);

    std::optional<Certificate> chosen;
    const Result<> recorded = Registrar::run(settings, store, now, [&](Registrar& registrar) -> Result<> {
      TRY_ASSIGN(certificate, current_or_new(registrar, *key, on_disk));
      chosen = std::move(certificate);
      return {};
    });
    TRY(recorded);
    if (chosen == on_disk) return false;
    if (has_new_key_) TRY(replace_secret_file(info_.signing_key, key->to_pem().view()));
    TRY(replace_file(info_.certificate, bytes_of(chosen.value().to_pem()), kPublicFile));
    return true;
  }

 private:
  bool is_published() const { return info_.daemon == host::kKds || info_.daemon == host::kPvf; }

  Result<Certificate> current_or_new(Registrar& registrar, const PrivateKey& key,
                                     const std::optional<Certificate>& on_disk) const {
    TRY_ASSIGN(current, is_published() && !has_new_key_ ? published(registrar.store(), holder_) : on_disk);
    if (current && !has_new_key_) {
      TRY_ASSIGN(is_revoked, registrar.is_revoked(*current));
      const bool is_for_key = current->check_key(key).has_value();
      if (is_for_key ? is_revoked : is_published()) {
        return fail(
            cause::wrong_certificate, "the key in ", quote(info_.signing_key),
            " has been replaced or revoked; copy the new one here, or run `sesamectl certificate renew ",
            info_.name, " --new-key`");
      }
      const bool is_usable = is_for_key && registrar.has_issued(*current, holder_.name());
      if (is_usable && !is_renewal_requested_ && !is_due(*current, registrar.now())) return *current;
    }
    if (revokes_) {
      TRY(registrar.revoke_if(
          [this](const RegisteredCertificate& entry) { return entry.holder == holder_.name(); }));
    }
    if (info_.daemon == host::kPvf)
      return certify_pvf(registrar, registrar.settings().pvf.host, key.public_key());
    if (!is_published()) return certify_signer(registrar, info_, key.public_key());
    TRY_ASSIGN(certificate, registrar.issue(key.public_key(), {holder_}));
    TRY(registrar.store().put_record(store::kCertificateTable, {holder_.name(), certificate.to_der()}));
    return certificate;
  }

  host::DaemonInfo info_;
  krb::Principal holder_;
  bool is_renewal_requested_;
  bool revokes_;
  bool has_new_key_;
};

// A legacy key is replaced whenever its certificate is. Returns whether there is a new key.
Result<bool> renew_legacy_key(const Settings& settings, store::Store& store, std::string_view kind,
                              Instant now) {
  const std::string path = pas::legacy_key_path(settings, kind);
  const auto on_disk = Certificate::load(path);
  Secret pem;
  const Result<> recorded = Registrar::run(settings, store, now, [&](Registrar& registrar) -> Result<> {
    TRY_ASSIGN(is_revoked, on_disk ? registrar.is_revoked(*on_disk) : true);
    if (!is_revoked && !is_due(*on_disk, registrar.now())) return {};
    const auto certify = [&](const auto& key, const auto& public_half) {
      pem = key.to_pem();
      return registrar.issue(public_half, {krb::Principal::pas(settings.realm)});
    };
    const auto with_dsa = [&](const crypto::DsaKey& key) { return certify(key, key); };
    const auto with_rsa = [&](const PrivateKey& key) { return certify(key, key.public_key()); };
    TRY_ASSIGN(certificate, kind == "dsa" ? with_dsa(crypto::DsaKey::generate())
                                          : with_rsa(PrivateKey::generate_rsa(kRsaBits)));
    pem.append(bytes_of(certificate.to_pem()));
    return publish_signer(registrar, certificate);
  });
  TRY(recorded);
  if (pem.size() > 0) TRY(replace_secret_file(path, pem.view()));
  return pem.size() > 0;
}

// A service host lacks the authority's key, so it fetches the certificate and the CRL from a server.
Result<std::vector<CertificateRenewal>> fetch_for_pvf(const Settings& settings, Instant now) {
  TRY_ASSIGN(identity, crypto::Identity::load(settings.pvf.signing_key, settings.pvf.certificate));
  TRY_ASSIGN(renewal, client::fetch_renewal(settings, identity, now));
  TRY(replace_file(client::crl_path(settings), bytes_of(renewal.crl), kPublicFile));
  if (renewal.certificate == identity.certificate()) return {};
  TRY(replace_file(settings.pvf.certificate, bytes_of(renewal.certificate.to_pem()), kPublicFile));
  return std::vector<CertificateRenewal>{
      {.kind = CertificateRenewal::Kind::daemon_fetched, .path = settings.pvf.certificate}};
}

}  // namespace

Result<Certificate> certify_pvf(Registrar& registrar, const std::string& host, const crypto::PublicKey& key) {
  TRY_ASSIGN(names, names_of_pvf(registrar.store(), registrar.settings().realm, host));
  TRY_ASSIGN(certificate, registrar.issue(key, names));
  TRY(registrar.store().put_record(store::kCertificateTable, {names.front().name(), certificate.to_der()}));
  return certificate;
}

Result<Certificate> certify_signer(Registrar& registrar, const host::DaemonInfo& info,
                                   const crypto::PublicKey& key) {
  TRY_ASSIGN(certificate, registrar.issue(key, {principal_of_daemon(info, registrar.settings())}));
  if (info.daemon == host::kPas) TRY(publish_signer(registrar, certificate));
  return certificate;
}

Result<std::vector<CertificateRenewal>> recertify_pvfs(Registrar& registrar) {
  const std::string& realm = registrar.settings().realm;
  TRY_ASSIGN(records, registrar.store().records(store::kCertificateTable));
  std::vector<CertificateRenewal> done;
  for (const store::Record& record : records) {
    const std::optional<std::string> host = pvf_host_of(record, realm);
    if (!host) continue;
    // A bad record must not stop a change of policy. `check_certificate_records` reports it.
    TRY_ASSIGN(current, verified_pvf_certificate(registrar, record));
    if (!current) continue;
    TRY_ASSIGN(listed, ecma::names_in(*current));
    TRY_ASSIGN(wanted, names_of_pvf(registrar.store(), realm, *host));
    if (listed == wanted && !is_due(*current, registrar.now())) continue;

    // With an old certificate, a PVF could go on posing as an application that it has lost.
    if (!std::ranges::includes(std::span(wanted).subspan(1), std::span(listed).subspan(1), {},
                               &krb::Principal::text, &krb::Principal::text)) {
      TRY(registrar.revoke_if(
          [&](const RegisteredCertificate& entry) { return entry.holder == record.name; }));
    }
    TRY_ASSIGN(key, current->public_key());
    TRY(certify_pvf(registrar, *host, key));
    done.push_back({.kind = CertificateRenewal::Kind::pvf_published, .holder = *host});
  }
  return done;
}

Result<std::vector<CertificateRenewal>> renew_certificates(AdminSession& session,
                                                           const RenewOptions& options) {
  const Settings& settings = session.settings();
  const Instant now = session.now();

  std::vector<host::DaemonInfo> infos = host::daemon_table(settings);
  std::erase_if(infos,
                [](const host::DaemonInfo& info) { return !info.is_here || info.certificate.empty(); });
  for (const std::string& daemon : options.daemons) {
    if (host::is_server(settings) && std::ranges::count(infos, daemon, &host::DaemonInfo::name) > 0) continue;
    if (daemon == kProxyName && has_own_proxy_certificate(settings)) continue;
    return fail(cause::not_found, quote(daemon),
                " is not a daemon of this server; name as, kds, pas or pvf, or for another host run "
                "`sesamectl host add --replace`");
  }
  if (!host::is_server(settings)) return fetch_for_pvf(settings, now);

  TRY_ASSIGN(opened, session.store_for_action("certificate renew"));
  std::vector<CertificateRenewal> done;
  const Result<> recorded = Registrar::run(settings, *opened, now, [&](Registrar& registrar) -> Result<> {
    TRY_ASSIGN(renewed, recertify_pvfs(registrar));
    done = std::move(renewed);
    return registrar.forget_expired();
  });
  TRY(recorded);
  for (const host::DaemonInfo& info : infos) {
    TRY_ASSIGN(has_changed, DaemonCertificate(settings, info, options).renew(settings, *opened, now));
    if (has_changed)
      done.push_back({.kind = CertificateRenewal::Kind::daemon_written, .path = info.certificate});
  }
  for (const char* kind : {"rsa", "dsa"}) {
    TRY_ASSIGN(is_new, settings.allow_legacy_algorithms && !settings.pas.listen.empty()
                           ? renew_legacy_key(settings, *opened, kind, now)
                           : false);
    if (is_new) {
      done.push_back(
          {.kind = CertificateRenewal::Kind::daemon_written, .path = pas::legacy_key_path(settings, kind)});
    }
  }
  TRY_ASSIGN(enrolled, renew_enrolled(settings, *opened, now));
  done.insert(done.end(), enrolled.begin(), enrolled.end());
  TRY_ASSIGN(for_proxy, renew_proxy_certificate(settings, *opened, options, now));
  done.insert(done.end(), for_proxy.begin(), for_proxy.end());
  return done;
}

Result<std::vector<CertificateRenewal>> renew_certificates_exclusively(AdminSession& session,
                                                                       const RenewOptions& options) {
  if (options.daemons.empty() && (options.new_key || options.revoke))
    return fail(cause::bad_usage, "name the daemons that are to get new keys");
  TRY_ASSIGN(lock, lock_domain(session.settings()));
  TRY_ASSIGN(done, renew_certificates(session, options));
  TRY(restore_permissions(session.settings()));
  return done;
}

Result<> check_certificate_records(AdminSession& session) {
  const Settings& settings = session.settings();
  const Instant now = session.now();

  if (!host::is_server(settings)) return {};
  TRY_ASSIGN(opened, session.store_for(store::Access::write));
  store::Names unverified;
  const Result<> checked = Registrar::run(settings, *opened, now, [&](Registrar& registrar) -> Result<> {
    TRY_ASSIGN(found, unverified_records(registrar));
    unverified = std::move(found);
    return {};
  });
  TRY(checked);
  if (unverified.empty()) return {};
  return fail(
      cause::bad_certificate,
      "the store holds certificates that this authority does not vouch for, and will not renew. Unless "
      "the authority was replaced, somebody has tampered with the store. They are those of ",
      join(unverified));
}

Result<std::vector<ListedCertificate>> list_certificates(AdminSession& session) {
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  TRY_ASSIGN(all, registered_certificates(*opened));
  TRY_ASSIGN(record, opened->record(store::kCertificateTable, store::kCrlRecord));
  TRY_ASSIGN(crl, crypto::Crl::from_der(record.value_or(Bytes())));
  std::ranges::sort(all, {}, [](const RegisteredCertificate& entry) {
    return std::pair(entry.holder, entry.certificate.not_after());
  });
  std::vector<ListedCertificate> listed;
  listed.reserve(all.size());
  for (const RegisteredCertificate& entry : all)
    listed.push_back({entry.holder, entry.certificate, crl.lists(entry.certificate)});
  return listed;
}

}  // namespace sesame::admin
