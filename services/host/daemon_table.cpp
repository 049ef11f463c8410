#include "services/host/daemon_table.hpp"

#include "services/host/proxy_files.hpp"

namespace sesame::host {

std::vector<DaemonInfo> daemon_table(const Settings& settings) {
  const auto& [as, kds, pas, pvf] = std::tie(settings.as, settings.kds, settings.pas, settings.pvf);
  const Settings::Admind& admind = settings.admind;
  return {
      {kAs, "as", !as.listen.empty(), as.metrics_listen, as.audit_log, as.certificate, as.signing_key},
      {kKds, "kds", !kds.listen.empty(), kds.metrics_listen, kds.audit_log, kds.certificate, kds.signing_key},
      {kPas, "pas", !pas.listen.empty(), pas.metrics_listen, pas.audit_log, pas.certificate, pas.signing_key},
      {kPvf, "pvf", !pvf.host.empty(), pvf.metrics_listen, pvf.audit_log, pvf.certificate, pvf.signing_key},
      {kAdmind, "admin", !admind.listen.empty(), admind.metrics_listen, admind.audit_log}};
}

bool is_server(const Settings& settings) {
  return !settings.as.listen.empty() || !settings.kds.listen.empty() || !settings.pas.listen.empty();
}

std::vector<DomainFile> domain_files(const Settings& settings) {
  const Settings::Store& store = settings.store;
  const unsigned admind = settings.admind.listen.empty() ? 0 : kAdmind;
  const unsigned store_readers = kAs | kKds | kPas | admind;
  std::vector<DomainFile> files{
      {settings.path, kEveryDaemon, false},
      {settings.authority, kEveryDaemon, false},
      {path_in(folder_of(settings.path), "authority.crl"), kEveryDaemon, false},
      {settings.as.certificate, kAs, false},
      {settings.kds.certificate, kKds, false},
      {settings.pas.certificate, kPas, false},
      {settings.pvf.certificate, kPvf, false},
      {path_in(folder_of(settings.path), "keys/authority.key"), admind, true},
      {store.password_master_key, kAs | admind, true},
      {store.service_master_key, kAs | kKds | admind, true},
      {settings.as.signing_key, kAs, true},
      {cat(settings.as.signing_key, ".rsa"), kAs, true},
      {settings.kds.signing_key, kKds, true},
      {settings.pas.signing_key, kPas, true},
      {cat(settings.pas.signing_key, ".rsa"), kPas, true},
      {cat(settings.pas.signing_key, ".dsa"), kPas, true},
      {settings.pas.keytab, kPas, true},
      {settings.pvf.signing_key, kPvf, true},
      {settings.pvf.keytab, kPvf, true},
  };
  if (const auto proxy = proxy_files(settings)) {
    files.push_back({proxy->certificate, kKds, false});
    files.push_back({proxy->key, kKds, true});
  }
  if (!store.ldap.urls.empty()) {
    files.push_back({store.ldap.authority, store_readers, false});
    files.push_back({store.ldap.reader.password_file, store_readers, true});
    files.push_back({store.ldap.writer.password_file, kAs | admind, true});
  }
  if (!settings.directory.urls.empty()) {
    files.push_back({settings.directory.authority, store_readers, false});
    files.push_back({settings.directory.reader.password_file, store_readers, true});
  }
  return files;
}

}  // namespace sesame::host
