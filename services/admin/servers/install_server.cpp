// `sesamectl server install`. A file that already has the right contents is accepted, as an interrupted run
// left it, and slapd's configuration comes last.
#include <unistd.h>

#include "libbase/file_access.hpp"
#include "libbase/secret_file.hpp"
#include "services/admin/domain/archive.hpp"
#include "services/admin/domain/installation.hpp"
#include "services/admin/domain/pending_file.hpp"
#include "services/admin/servers/server_package.hpp"
#include "services/admin/servers/servers.hpp"
#include "services/admin/servers/slapd_setup.hpp"
#include "services/host/clock_record.hpp"

namespace sesame::admin {
namespace {

constexpr auto kServerFolders =
    std::to_array<std::pair<const char*, mode_t>>({{"", 0755}, {"keys", 0700}, {"log", 0750}, {"run", 0755}});

// Gives no file its name unless all can have theirs.
Result<> place_files(const std::string& folder, const std::vector<PackagedFile>& files) {
  std::error_code ignored;
  std::vector<PendingFile> missing;
  for (const PackagedFile& file : files) {
    if (!stays_inside(file.name))
      return fail(cause::forbidden, "the package holds a file outside the domain's folder");
    const std::string path = path_in(folder, file.name);
    TRY_ASSIGN(pending, PendingFile::write(path, file.contents, file.is_secret ? kPrivateFile : kPublicFile));
    if (pending.is_in_place()) continue;
    if (std::filesystem::exists(std::filesystem::symlink_status(path, ignored))) {
      return fail(cause::already_exists, quote(path),
                  " already exists, and a domain is never overwritten; choose another folder");
    }
    missing.push_back(std::move(pending));
  }
  TRY(make_folders(folder_of(folder)));
  for (const auto& [name, mode] : kServerFolders) {
    TRY(make_folder(path_in(folder, name), mode));
    TRY(check_folder_for_secrets(path_in(folder, name)));
  }
  for (const PendingFile& file : missing) {
    TRY(make_folders(folder_of(file.path())));
    TRY(file.publish());
    TRY(file.sync_name());
  }
  return {};
}

// Every server has its password service at the same distance from its Kerberos port.
std::vector<Endpoint> password_servers_of(const Settings& settings) {
  if (settings.as.password_listen.empty() || settings.kds.listen.empty()) return {};
  std::vector<Endpoint> servers = settings.servers.kds;
  for (Endpoint& server : servers) {
    server.port = static_cast<std::uint16_t>(server.port + settings.as.password_listen.front().port -
                                             settings.kds.listen.front().port);
  }
  return servers;
}

Result<> place_client_files(const Site& site, const Settings& settings) {
  const std::vector<TextFile> texts =
      client_files(site, settings.servers.kds, password_servers_of(settings), settings.servers.admind);
  std::vector<PackagedFile> files;
  files.reserve(texts.size());
  for (const TextFile& text : texts) files.push_back({text.name, false, bytes_of(text.contents)});
  return place_files(site.folder, files);
}

Result<SlapdSite> slapd_site_for(const ServerPackage& package, const InstallServerOptions& options) {
  SlapdSite site{package.server_id, normal_path(options.slapd_data.value_or(package.slapd_data)),
                 normal_path(options.slapd_certificate.value_or(package.slapd_certificate)),
                 normal_path(options.slapd_key.value_or(package.slapd_key))};
  for (const std::string& path : {site.certificate, site.key}) {
    TRY(file_exists(path));
    if (std::error_code ignored; std::filesystem::is_regular_file(path, ignored)) continue;
    return fail(cause::not_found, "there is no ", quote(path),
                "; put this host's own TLS certificate and key for slapd there, or name them with "
                "--slapd-certificate and --slapd-key");
  }
  return site;
}

}  // namespace

Result<InstalledServer> install_server(const InstallServerOptions& options) {
  TRY_ASSIGN(contents, read_key_file(options.file));
  TRY_ASSIGN(package, der::decode_versioned<ServerPackage>(contents.view())
                          .within(quote(options.file), " is not from `sesamectl server add`"));
  TRY_ASSIGN(slapd, slapd_site_for(package, options));
  SlapdFolders folders{normal_path(options.slapd_config.value_or("/etc/ldap/slapd.d")), slapd.data_folder,
                       options.slapd_user};
  if (!folders.user && geteuid() == 0) folders.user = "openldap";
  TRY(check_slapd_folders(folders));

  // The realm is known only from the settings, so at first the host's name stands in for it.
  TRY_ASSIGN(site, site_for(options.folder, package.host, package.host));
  TRY(place_files(site.folder, package.files));
  TRY_ASSIGN(settings, Settings::load(path_in(site.folder, "sesame.toml")));
  site.realm = settings.realm;
  TRY(place_client_files(site, settings));
  TRY(host::accept_clock(settings));

  const std::vector<std::string>& urls = settings.store.ldap.urls;
  if (urls.size() < 2) return fail(cause::malformed, "the package lists no other LDAP server");
  const std::vector<std::string> peers(urls.begin() + 1, urls.end());
  const Replication replication = Replication::of(settings, package.suffix, package.replicator);
  for (const std::string& peer : peers) {
    TRY_ASSIGN(value, replication.syncrepl(slapd.syncrepls.size() + 1, peer));
    slapd.syncrepls.push_back(std::move(value));
  }
  TRY_ASSIGN(directory, fetch_directory(peers, replication));
  TRY(create_slapd(folders, to_ldif(complete_config(package.slapd_config, slapd)).view(), directory.view()));
  return InstalledServer{std::move(site), urls.front(), folders.config};
}

}  // namespace sesame::admin
