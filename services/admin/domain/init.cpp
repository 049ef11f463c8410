#include "services/admin/domain/init.hpp"

#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

#include <climits>

#include "libbase/causes/context.hpp"
#include "services/admin/certificates/certificates.hpp"
#include "services/admin/domain/installation.hpp"
#include "services/host/clock_record.hpp"
#include "services/store/features.hpp"
#include "services/store/keyring.hpp"

namespace sesame::admin {
namespace {

// Returns whether a daemon could listen on ::1. Many containers have no IPv6.
bool has_ipv6_loopback() {
  const Descriptor probe(socket(AF_INET6, SOCK_STREAM | SOCK_CLOEXEC, 0));
  const sockaddr_in6 address{.sin6_family = AF_INET6, .sin6_addr = in6addr_loopback};
  return probe.get() >= 0 &&
         bind(probe.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0;
}

Result<std::vector<std::string>> listening_addresses(const InitOptions& options) {
  for (const std::string& address : options.listen) {
    if (!Endpoint{address}.is_numeric()) {
      return fail(cause::bad_usage, "--listen takes an IP address, not ", quote(address));
    }
  }
  if (!options.listen.empty()) return options.listen;
  std::vector<std::string> loopback{"127.0.0.1"};
  if (has_ipv6_loopback()) loopback.emplace_back("::1");
  return loopback;
}

std::string own_host_name() {
  std::array<char, HOST_NAME_MAX + 1> name{};
  return gethostname(name.data(), name.size() - 1) == 0 ? ascii_lower(name.data()) : "";
}

Result<DomainPlan> make_plan(const InitOptions& options) {
  TRY_ASSIGN(site,
             site_for(options.folder, options.realm, options.host.value_or(own_host_name()), options.plugin));
  DomainPlan plan{std::move(site), options.port_base};
  TRY_ASSIGN(addresses, listening_addresses(options));
  plan.listen = std::move(addresses);
  plan.client_address = plan.listen.front();
  if (plan.client_address == "0.0.0.0") plan.client_address = "127.0.0.1";
  if (plan.client_address == "::") plan.client_address = "::1";

  if (options.foreign_kdc) {
    TRY_ASSIGN(kdc, plain_endpoint(*options.foreign_kdc).within("--kdc").with_cause(cause::bad_usage));
    plan.foreign_kdc = std::move(kdc);
  }
  return plan;
}

// The PAS and the PVF have their keys from the foreign KDC, and the store only knows the PVF's name.
Result<> create_keyless_store(AdminSession& session) {
  const Settings& settings = session.settings();
  TRY(store::Store::create(settings));
  TRY_ASSIGN(created, session.store_for_action("init"));
  const store::Account pvf{store::new_account_id(),
                           krb::Principal::pvf(settings.pvf.host, settings.realm).name(), store::Kind::pvf};
  return created->transaction(store::Access::write, [&] { return created->put_account(pvf, {}); });
}

Result<> create_store(AdminSession& session) {
  const Settings& settings = session.settings();
  TRY(store::create_master_keys(settings));
  TRY(store::Store::create(settings));
  TRY_ASSIGN(created, session.store_for_action("init"));
  TRY_ASSIGN(keyring, session.open_keyring(*created, store::KeyAccess::all_keys));
  const auto add = [&](const krb::Principal& name, store::Kind kind,
                       const std::string& keytab_path) -> Result<> {
    const store::Account account{store::new_account_id(), name.name(), kind};
    TRY(created->put_account(account, {}));
    TRY(keyring.set_random_keys(account));
    if (keytab_path.empty()) return {};
    TRY_ASSIGN(keys, keyring.keys_of(account));
    krb::Keytab keytab;
    keytab.add(name, keys, session.now());
    return replace_file(keytab_path, keytab.encode().view(), kPrivateFile);
  };
  return created->transaction(store::Access::write, [&]() -> Result<> {
    TRY(add(krb::Principal::ticket_granting(settings.realm), store::Kind::krbtgt, ""));
    TRY(add(krb::Principal::password_service(settings.realm), store::Kind::changepw, ""));
    TRY(add(krb::Principal::admin_service(settings.realm), store::Kind::changepw, ""));
    TRY(add(krb::Principal::pas(settings.realm), store::Kind::pas, settings.pas.keytab));
    return add(krb::Principal::pvf(settings.pvf.host, settings.realm), store::Kind::pvf, settings.pvf.keytab);
  });
}

Result<> enable_all_features(AdminSession& session) {
  TRY_ASSIGN(opened, session.store_for_action("init"));
  return opened->transaction(store::Access::write, [&]() -> Result<> {
    for (const store::Feature& feature : store::kFeatures) TRY(store::enable(*opened, feature));
    return {};
  });
}

// A daemon gets a new key with its first certificate only if it has none.
Result<> write_given_key(const std::optional<crypto::PrivateKey>& key, const std::string& path) {
  return key ? replace_file(path, key->to_pem().view(), kPrivateFile) : Result<>();
}

}  // namespace

Result<DomainPlan> init(const InitOptions& options, const AdminContext& context) {
  TRY_ASSIGN(plan, make_plan(options));
  const Result<> filled =
      fill_folder(plan.folder, text_files(plan), [&](const Settings& settings) -> Result<> {
        AdminSession session(settings, context);
        TRY(create_authority(settings, options.authority, session.now()));
        TRY(settings.foreign_kdc ? create_keyless_store(session) : create_store(session));
        TRY(enable_all_features(session));
        TRY(write_given_key(options.kds_key, settings.kds.signing_key));
        TRY(write_given_key(options.pvf_key, settings.pvf.signing_key));
        TRY(renew_certificates(session));
        return host::accept_clock(settings);
      });
  TRY(filled);
  return plan;
}

}  // namespace sesame::admin
