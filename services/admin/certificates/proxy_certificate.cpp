#include "services/admin/certificates/proxy_certificate.hpp"

#include <set>

#include "libbase/crypto/host_names.hpp"
#include "libbase/secret_file.hpp"
#include "libtoken/client/locator.hpp"
#include "services/host/proxy_files.hpp"

namespace sesame::admin {
namespace {

constexpr const char* kTlsServerPurpose = "1.3.6.1.5.5.7.3.1";  // RFC 5280 §4.2.1.12

// SPKM would take a certificate with a host's name and no Kerberos name for that of any service on the host.
// This name is reserved, and is no daemon's and no account's.
krb::Principal proxy_principal(const Settings& settings) {
  return {{"kds", std::string(kProxyName)}, settings.realm};
}

Result<std::vector<std::string>> proxy_hosts(const Settings& settings) {
  std::set<std::string> hosts;
  for (const client::ServerAddress& proxy : client::listed_proxies(settings))
    hosts.insert(crypto::canonical_host(proxy.host()));
  if (!hosts.empty()) return std::vector(hosts.begin(), hosts.end());
  return fail(cause::bad_settings, "the proxy's certificate needs its host's name; add proxies = ",
              R"(["https://kds.example.test/KdcProxy"] under [servers] in )", quote(settings.path));
}

Result<crypto::Certificate> certify_proxy(Registrar& registrar, const crypto::PublicKey& key,
                                          const std::vector<std::string>& hosts) {
  const krb::Principal holder = proxy_principal(registrar.settings());
  crypto::CertificateSpec terms = registrar.terms_for(holder, std::nullopt);
  terms.purpose = kTlsServerPurpose;
  terms.usage = crypto::KeyUsage::signing;
  terms.dns_names = hosts;
  crypto::Certificate certificate =
      registrar.authority().issue(key, der::encode(krb::CertifiedName{holder.realm, holder.wire()}), terms);
  TRY(registrar.check_constraints(certificate));
  TRY(registrar.put({{.holder = holder.name()}, certificate}));
  return certificate;
}

}  // namespace

bool has_own_proxy_certificate(const Settings& settings) {
  const auto files = host::proxy_files(settings);
  return files && files->are_issued_by_domain;
}

Result<std::vector<CertificateRenewal>> renew_proxy_certificate(const Settings& settings, store::Store& store,
                                                                const RenewOptions& options, Instant now) {
  const auto files = host::proxy_files(settings);
  if (!files || !files->are_issued_by_domain) return {};
  TRY_ASSIGN(hosts, proxy_hosts(settings));
  const bool is_requested = std::ranges::count(options.daemons, kProxyName) > 0;
  const auto held = crypto::Identity::load(files->key, files->certificate);
  TRY(check_secret_file(files->key));
  if (const auto found = crypto::Certificate::load(files->certificate);
      found && found->kerberos_names().empty()) {
    return fail(cause::already_exists, quote(files->certificate),
                " is not from the domain's authority; to serve ",
                "with it, set proxy_key and proxy_certificate under [kds], or else move it away");
  }

  std::optional<crypto::Identity> issued;
  const auto renew = [&](Registrar& registrar) -> Result<> {
    const std::string holder = proxy_principal(settings).name();
    if (is_requested && options.revoke)
      TRY(registrar.revoke_if([&](const RegisteredCertificate& entry) { return entry.holder == holder; }));
    TRY_ASSIGN(is_revoked, held ? registrar.is_revoked(held->certificate()) : false);
    const bool keeps_key = held && !is_revoked && !(is_requested && (options.new_key || options.revoke));
    if (keeps_key && !is_requested && !is_due(held->certificate(), registrar.now()) &&
        held->certificate().check_signer(registrar.authority().certificate, registrar.now()) &&
        crypto::certified_hosts(held->certificate()) == hosts) {
      return {};
    }
    const crypto::PrivateKey key = keeps_key ? held->key : crypto::PrivateKey::generate();
    TRY_ASSIGN(certificate, certify_proxy(registrar, key.public_key(), hosts));
    issued = {key, registrar.authority().chain_of(std::move(certificate))};
    return {};
  };
  TRY(Registrar::run(settings, store, now, renew));
  if (!issued) return {};

  std::string chain;
  for (const crypto::Certificate& each : issued->chain) chain += each.to_pem();
  TRY(replace_secret_file(files->key, issued->key.to_pem().view()));
  TRY(replace_file(files->certificate, bytes_of(chain), kPublicFile));
  return std::vector<CertificateRenewal>{
      {.kind = CertificateRenewal::Kind::daemon_written, .path = files->certificate}};
}

}  // namespace sesame::admin
