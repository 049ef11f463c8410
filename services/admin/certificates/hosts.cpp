#include "services/admin/certificates/hosts.hpp"

#include "libbase/der/define.hpp"
#include "libtoken/client/directory.hpp"
#include "services/admin/certificates/certificates.hpp"
#include "services/admin/domain/installation.hpp"
#include "services/admin/domain/new_secret_file.hpp"
#include "services/revocation/marks.hpp"
#include "services/revocation/tables.hpp"
#include "services/store/keyring.hpp"

SESAME_DER_DEFINE(admin::HostPackage);

namespace sesame::admin {
namespace {

constexpr std::size_t kMaxAuthoritySize = 1U << 20U;
constexpr std::string_view kAdmindLabel = "Administration server: ";

Result<> remove_pvf(Registrar& registrar, const store::Account& pvf) {
  TRY(registrar.revoke_if([&](const RegisteredCertificate& entry) { return entry.holder == pvf.name; }));
  TRY(registrar.store().remove_record(store::kCertificateTable, pvf.name));
  return registrar.store().remove_account(pvf);
}

Result<store::Keyring> service_keyring(const Registrar& registrar) {
  return store::Keyring::open(registrar.settings(), registrar.store(), store::KeyAccess::service_keys,
                              [now = registrar.now()] { return now; });
}

Result<Secret> keytab_of_pvf(const Registrar& registrar, const krb::Principal& name) {
  if (registrar.settings().foreign_kdc) return Secret();
  TRY_ASSIGN(account, registrar.store().account(name.name()));
  if (!account) return fail(cause::not_found, "the store has no account ", quote(name.name()));
  TRY_ASSIGN(keyring, service_keyring(registrar));
  TRY_ASSIGN(keys, keyring.keys_of(*account));
  krb::Keytab keytab;
  keytab.add(name, keys, registrar.now());
  return keytab.encode();
}

Result<Secret> package_for(Registrar& registrar, const HostOptions& options, const crypto::PrivateKey& key) {
  TRY_ASSIGN(old,
             registrar.store().account(krb::Principal::pvf(options.host, registrar.settings().realm).name()));
  if (old && !options.replace) {
    return fail(cause::already_exists, quote(options.host),
                " has a PVF already; --replace gives it new keys and ends the old ones");
  }
  TRY(create_pvf(registrar, options.host, key.public_key()));
  return package_of_pvf(registrar, options, key.to_pem().view());
}

// RFC 7468 §2 lets text stand outside a PEM block.
store::Names admind_addresses_in(const HostPackage& package) {
  store::Names addresses;
  std::string_view text = text_of(package.certificate);
  for (std::size_t start = text.find(kAdmindLabel); start != std::string_view::npos;
       start = text.find(kAdmindLabel)) {
    text.remove_prefix(start + kAdmindLabel.size());
    addresses.emplace_back(text.substr(0, text.find('\n')));
  }
  return addresses;
}

Result<std::vector<Endpoint>> addresses_in(const store::Names& texts) {
  std::vector<Endpoint> endpoints;
  for (const std::string& text : texts) {
    TRY_ASSIGN(endpoint, plain_endpoint(text));
    endpoints.push_back(std::move(endpoint));
  }
  return endpoints;
}

// The krb5.conf of the new host names the CRL, and MIT's PKINIT fails for as long as that file is missing.
Result<> fetch_first_crl(const std::string& folder, Instant now) {
  TRY_ASSIGN(settings, Settings::load(path_in(folder, "sesame.toml")));
  TRY_ASSIGN(identity, crypto::Identity::load(settings.pvf.signing_key, settings.pvf.certificate));
  TRY_ASSIGN(renewal, client::fetch_renewal(settings, identity, now));
  return replace_file(client::crl_path(settings), bytes_of(renewal.crl), kPublicFile);
}

}  // namespace

store::Names addresses_for_other_hosts(std::vector<Endpoint> endpoints,
                                       const std::optional<std::string>& server) {
  store::Names texts;
  for (Endpoint& endpoint : endpoints) {
    const bool is_any = endpoint.host == "0.0.0.0" || endpoint.host == "::";
    if (is_any || endpoint.host == "::1" || endpoint.host.starts_with("127."))
      endpoint.host = server.value_or(is_any ? "127.0.0.1" : endpoint.host);
    if (std::ranges::count(texts, endpoint.text()) == 0) texts.push_back(endpoint.text());
  }
  return texts;
}

Result<> create_pvf(Registrar& registrar, const std::string& host, const crypto::PublicKey& key) {
  const store::Account account{store::new_account_id(),
                               krb::Principal::pvf(host, registrar.settings().realm).name(),
                               store::Kind::pvf};
  TRY_ASSIGN(old, registrar.store().account(account.name));
  if (old) TRY(remove_pvf(registrar, *old));
  TRY(registrar.store().put_account(account, {}));
  if (!registrar.settings().foreign_kdc) {
    TRY_ASSIGN(keyring, service_keyring(registrar));
    TRY(keyring.set_random_keys(account));
  }
  TRY(certify_pvf(registrar, host, key));
  return {};
}

Result<Secret> package_of_pvf(Registrar& registrar, const HostOptions& options, ByteView key) {
  const Settings& settings = registrar.settings();
  const auto name = krb::Principal::pvf(options.host, settings.realm);
  TRY_ASSIGN(keytab, keytab_of_pvf(registrar, name));
  TRY_ASSIGN(published, registrar.store().record(store::kCertificateTable, name.name()));
  TRY_ASSIGN(certificate, crypto::Certificate::from_der(published.value_or(Bytes())));
  TRY_ASSIGN(authority, read_file(settings.authority, kMaxAuthoritySize));
  const auto remote = [&](const std::vector<Endpoint>& endpoints) {
    return addresses_for_other_hosts(endpoints, options.server);
  };
  std::string pem = certificate.to_pem();
  for (const std::string& address : remote(settings.servers.admind)) pem += cat(kAdmindLabel, address, "\n");
  return der::encode<Secret>(
      HostPackage{1, settings.realm, options.host, remote(settings.servers.kds), remote(settings.servers.pas),
                  remote(settings.servers.pas_tls), remote(settings.as.password_listen), settings.foreign_kdc,
                  settings.allow_legacy_algorithms, authority.view(), key, bytes_of(pem), keytab.view()});
}

Result<HostPlan> plan_for(const HostPackage& package, const std::string& folder) {
  TRY_ASSIGN(site, site_for(folder, package.realm, package.host));
  HostPlan plan{std::move(site), package.foreign_kdc, package.allow_legacy_algorithms};
  const store::Names admind = admind_addresses_in(package);
  for (const auto& [from, to] : {std::pair(&package.kds, &plan.kds),
                                 {&package.pas, &plan.pas},
                                 {&package.pas_tls, &plan.pas_tls},
                                 {&package.passwords, &plan.passwords},
                                 {&admind, &plan.admind}}) {
    TRY_ASSIGN(endpoints, addresses_in(*from));
    *to = std::move(endpoints);
  }
  return plan;
}

Result<> write_credentials(const HostPackage& package, const Settings& settings) {
  const std::string_view text = text_of(package.certificate);
  TRY(replace_file(settings.authority, package.authority, kPublicFile));
  TRY(replace_file(settings.pvf.certificate, bytes_of(text.substr(0, text.find(kAdmindLabel))), kPublicFile));
  return package.keytab.empty() ? Result<>()
                                : replace_file(settings.pvf.keytab, package.keytab, kPrivateFile);
}

Result<store::Names> pvf_hosts(store::Store& store, const std::string& realm) {
  TRY_ASSIGN(records, store.records(store::kCertificateTable));
  store::Names hosts;
  for (const store::Record& record : records) {
    const auto name = krb::Principal::parse(record.name, realm);
    if (name && ecma::part_of(*name) == ecma::Part::pvf) hosts.push_back(name->components.at(1));
  }
  return hosts;
}

Result<store::Names> add_host(AdminSession& session, const HostOptions& options) {
  const Settings& settings = session.settings();
  TRY(check_host_name(options.host));
  if (options.host == settings.pvf.host)
    return fail(cause::already_exists, quote(options.host), " is this server, which has its PVF already");
  if (options.server) TRY(plain_endpoint(Endpoint{*options.server, 1}.text()).within("--server"));
  TRY_ASSIGN(opened, session.store_for_action("host add"));
  TRY_ASSIGN(file, NewSecretFile::create(options.file));
  const auto key = crypto::PrivateKey::generate_rsa(kRsaBits);
  const Result<> done =
      Registrar::run(settings, *opened, session.now(), [&](Registrar& registrar) -> Result<> {
        TRY_ASSIGN(package, package_for(registrar, options, key));
        TRY(store::mark_policy_changed(*opened));
        return file.write(package.view());
      });
  if (!done) file.remove();
  TRY(done);
  return addresses_for_other_hosts(settings.servers.pas, options.server);
}

Result<InstalledHost> install_host(const std::string& file, const std::string& folder,
                                   const AdminContext& context) {
  TRY_ASSIGN(contents, read_key_file(file));
  TRY_ASSIGN(package, der::decode_versioned<HostPackage>(contents.view())
                          .within(quote(file), " is not from `sesamectl host add`"));
  TRY_ASSIGN(plan, plan_for(package, folder));
  const Result<> filled =
      fill_folder(plan.folder, text_files(plan), [&](const Settings& settings) -> Result<> {
        TRY(write_credentials(package, settings));
        TRY(replace_file(settings.pvf.signing_key, package.key, kPrivateFile));
        TRY(crypto::Identity::load(settings.pvf.signing_key, settings.pvf.certificate));
        return {};
      });
  TRY(filled);
  const Result<> fetched =
      plan.passwords.empty() ? Result<>() : fetch_first_crl(plan.folder, context.clock());
  return InstalledHost{plan, fetched ? std::nullopt : std::optional(fetched.error())};
}

Result<store::Names> list_hosts(AdminSession& session) {
  const Settings& settings = session.settings();
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  return pvf_hosts(*opened, settings.realm);
}

Result<> remove_host(AdminSession& session, const std::string& host) {
  const Settings& settings = session.settings();
  if (host == settings.pvf.host)
    return fail(cause::forbidden, quote(host), " is this server; take [pvf] out of its settings first");
  TRY_ASSIGN(opened, session.store_for_action("host remove"));
  return Registrar::run(settings, *opened, session.now(), [&](Registrar& registrar) -> Result<> {
    TRY_ASSIGN(account, opened->account(krb::Principal::pvf(host, settings.realm).name()));
    TRY_ASSIGN(hosts, pvf_hosts(*opened, settings.realm));
    if (!account) return fail(cause::not_found, "there is no PVF on ", quote(host), suggestion(host, hosts));
    TRY_ASSIGN(served, opened->served_by(host));
    if (!served.empty()) {
      return fail(cause::forbidden, quote(host), " still serves ", quote(served.front().name),
                  "; change domain.toml and apply it first");
    }
    TRY(remove_pvf(registrar, *account));
    return store::mark_policy_changed(*opened);
  });
}

}  // namespace sesame::admin
