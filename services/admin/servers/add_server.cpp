// `sesamectl server add`. Everything is checked and worked out before the first change, and the package gets
// its name last.
#include <sys/stat.h>
#include <unistd.h>

#include <list>

#include "libbase/causes/context.hpp"
#include "libbase/der/define.hpp"
#include "libbase/settings/text_file.hpp"
#include "libbase/standard_streams.hpp"
#include "services/admin/certificates/certificates.hpp"
#include "services/admin/domain/archive.hpp"
#include "services/admin/domain/installation.hpp"
#include "services/admin/domain/move.hpp"
#include "services/admin/domain/new_secret_file.hpp"
#include "services/admin/domain/pending_file.hpp"
#include "services/admin/keys/locked_keys.hpp"
#include "services/admin/servers/config_editing.hpp"
#include "services/admin/servers/server_package.hpp"
#include "services/admin/servers/servers.hpp"
#include "services/host/daemon_table.hpp"
#include "services/host/proxy_files.hpp"
#include "services/store/tables.hpp"

SESAME_DER_DEFINE(admin::ServerPackage);

namespace sesame::admin {
namespace {

// The local table has a record for each slapd that was added. It holds the heading, and then its olcServerID.
constexpr std::string_view kSlapdPrefix = "slapd ";
constexpr std::string_view kSlapdHeading = "sesame slapd 1\n";
constexpr std::uint64_t kMaxServerId = 4095;
constexpr std::size_t kMaxServerPackageSize = 1U << 20U;

bool is_wildcard(std::string_view address) {
  return address == "0.0.0.0" || address == "::";
}

bool is_loopback(std::string_view host) {
  return host == "::1" || host == "localhost" || host.starts_with("127.");
}

// Returns the host of an "ldap://" or "ldaps://" URL.
Result<std::string> host_in_url(const std::string& url) {
  if (url.starts_with("ldap://") || url.starts_with("ldaps://")) {
    const std::string rest = url.substr(url.find("//") + 2);
    for (const std::string& text : {rest, rest + ":1"}) {
      if (const auto endpoint = plain_endpoint(text)) return endpoint->host;
    }
  }
  return fail(cause::bad_name, quote(url), " is not like ldaps://ldap.example.test:636");
}

void add_once(store::Names& names, const std::string& name) {
  if (std::ranges::count(names, name) == 0) names.push_back(name);
}

// Works out the addresses of both servers, and the settings that list them.
class ServerAddresses {
 public:
  ServerAddresses(const Settings& settings, const AddServerOptions& options)
      : settings_(&settings),
        options_(&options),
        url_(options.ldap_url.value_or("ldaps://" + options.host)) {}

  const std::string& ldap_url() const { return url_; }

  Result<> check() const {
    const std::string& address = options_->address;
    TRY(check_host_name(options_->host));
    if (!Endpoint{address}.is_numeric() || is_wildcard(address) || is_loopback(address))
      return fail(cause::bad_usage, "--address takes the new server's own IP address, not ", quote(address));
    TRY_ASSIGN(ldap_host, host_in_url(url_).within("--ldap-url"));
    if (is_loopback(ldap_host)) return fail(cause::bad_name, "--ldap-url must not be on loopback");
    if (options_->server) TRY(plain_endpoint(Endpoint{*options_->server, 1}.text()).within("--server"));
    const bool is_own = std::ranges::count(settings_->kds.listen, address, &Endpoint::host) > 0 ||
                        std::ranges::count(settings_->pas.listen, address, &Endpoint::host) > 0 ||
                        options_->server == address || settings_->store.ldap.urls.front() == url_;
    if (is_own) return fail(cause::already_exists, "that address or LDAP URL is this server's own");
    return {};
  }

  // Returns the new server's address for a daemon that listens here at `listen`, if it does.
  std::optional<Endpoint> new_address(const std::vector<Endpoint>& listen) const {
    return listen.empty() ? std::nullopt : std::optional(Endpoint{options_->address, listen.front().port});
  }

  // Returns this server's settings, with the new server last in each list.
  Result<std::string> own_settings(std::string text) const {
    for (const ListedDaemon& daemon : listed_daemons()) {
      store::Names all = texts_of(*daemon.servers);
      if (const auto added = new_address(*daemon.listen)) add_once(all, added->text());
      TRY(replace_toml_list(text, {"servers", daemon.key}, all));
    }
    store::Names urls = settings_->store.ldap.urls;
    add_once(urls, url_);
    TRY(replace_toml_list(text, {"store", "ldap", "urls"}, urls));
    return text;
  }

  // Returns the new server's settings, in which it comes first. The PVF is this server's alone.
  Result<std::string> new_settings(std::string text) const {
    for (const ListedDaemon& daemon : listed_daemons()) {
      TRY_ASSIGN(all, servers_for_new(daemon));
      TRY(replace_toml_list(text, {"servers", daemon.key}, all));
    }
    TRY_ASSIGN(urls, urls_for_new());
    TRY(replace_toml_list(text, {"store", "ldap", "urls"}, urls));
    const Settings& own = *settings_;
    for (const auto& [path, listen, is_public] :
         {std::tuple(TomlPath{"kds", "listen"}, &own.kds.listen, true),
          {{"kds", "proxy_listen"}, &own.kds.proxy_listen, true},
          {{"pas", "listen"}, &own.pas.listen, true},
          {{"pas", "tls_listen"}, &own.pas.tls_listen, true},
          {{"admind", "listen"}, &own.admind.listen, true},
          {{"admind", "metrics_listen"}, &own.admind.metrics_listen, false},
          {{"as", "password_listen"}, &own.as.password_listen, true},
          {{"as", "listen"}, &own.as.listen, false},
          {{"servers", "as"}, &own.servers.as, false},
          {{"as", "metrics_listen"}, &own.as.metrics_listen, false},
          {{"kds", "metrics_listen"}, &own.kds.metrics_listen, false},
          {{"pas", "metrics_listen"}, &own.pas.metrics_listen, false}}) {
      TRY(replace_toml_list(text, path, moved_to_new(*listen, is_public)));
    }
    TRY(replace_toml_list(text, {"pvf", "metrics_listen"}, {}));
    TRY(remove_toml_string(text, {"pvf", "host"}));
    return text;
  }

 private:
  struct ListedDaemon {
    std::string_view key;
    const std::vector<Endpoint>* servers;
    const std::vector<Endpoint>* listen;
  };

  std::array<ListedDaemon, 4> listed_daemons() const {
    return {{{"kds", &settings_->servers.kds, &settings_->kds.listen},
             {"pas", &settings_->servers.pas, &settings_->pas.listen},
             {"pas_tls", &settings_->servers.pas_tls, &settings_->pas.tls_listen},
             {"admind", &settings_->servers.admind, &settings_->admind.listen}}};
  }

  Result<std::string> own_name(std::string_view local) const {
    if (options_->server) return *options_->server;
    return fail(cause::bad_settings, "the new server cannot reach this one at ", quote(local),
                "; give this one's name or address with --server");
  }

  Result<store::Names> servers_for_new(const ListedDaemon& daemon) const {
    store::Names all;
    if (const auto added = new_address(*daemon.listen)) all.push_back(added->text());
    for (Endpoint server : *daemon.servers) {
      TRY_ASSIGN(name, is_loopback(server.host) ? own_name(server.text()) : server.host);
      server.host = name;
      add_once(all, server.text());
    }
    return all;
  }

  Result<store::Names> urls_for_new() const {
    store::Names urls{url_};
    for (const std::string& url : settings_->store.ldap.urls) {
      const auto named = host_in_url(url);
      if (named && !is_loopback(*named)) {
        add_once(urls, url);
        continue;
      }
      TRY_ASSIGN(name, own_name(url));
      add_once(urls,
               name.find(':') == std::string::npos ? cat("ldaps://", name) : cat("ldaps://[", name, "]"));
    }
    return urls;
  }

  // Loopback and wildcard addresses hold on any host. Others become the new server's.
  store::Names moved_to_new(const std::vector<Endpoint>& listen, bool is_public) const {
    store::Names all;
    for (Endpoint endpoint : listen) {
      if (!is_loopback(endpoint.host) && !is_wildcard(endpoint.host)) endpoint.host = options_->address;
      add_once(all, endpoint.text());
    }
    const auto added = new_address(listen);
    if (is_public && added && std::ranges::none_of(listen, is_wildcard, &Endpoint::host))
      add_once(all, added->text());
    return all;
  }

  const Settings* settings_;
  const AddServerOptions* options_;
  std::string url_;
};

// The files of a package, and the memory that they borrow.
class PackageFiles {
 public:
  explicit PackageFiles(const Settings& settings) : folder_(normal_path(folder_of(settings.path))) {}

  const std::vector<PackagedFile>& files() const { return files_; }
  const store::Names& left_out() const { return left_out_; }

  void add_named(std::string name, bool is_secret, Secret contents) {
    files_.push_back({std::move(name), is_secret, storage_.emplace_back(std::move(contents)).view()});
  }

  Result<> add(const std::string& path, bool is_secret, Secret contents) {
    const std::filesystem::path name = normal_path(path).lexically_relative(folder_);
    if (std::ranges::count(files_, name.string(), &PackagedFile::name) > 0) return {};
    if (stays_inside(name)) {
      add_named(name, is_secret, std::move(contents));
    } else if (is_secret) {
      return fail(cause::bad_settings, quote(path),
                  " is a secret outside the domain's folder; move it inside");
    } else {
      add_once(left_out_, path);
    }
    return {};
  }

  // Adds the files that all servers have alike. The CRL and the proxy's own certificate are left out, as
  // `maintain` writes them.
  Result<> add_shared(const Settings& settings, const Replication& replication) {
    std::vector<host::DomainFile> all = host::domain_files(settings);
    all.push_back({replication.user.password_file, 0, true});
    const auto is_issued_for_proxy = [proxy = host::proxy_files(settings)](const std::string& path) {
      return proxy && proxy->are_issued_by_domain && (path == proxy->key || path == proxy->certificate);
    };
    for (const host::DomainFile& file : all) {
      const bool is_own = file.path == settings.path || file.readers == host::kPvf ||
                          file.path.starts_with(settings.pas.signing_key) || file.path.ends_with(".crl") ||
                          file.path == settings.pas.certificate || file.path == settings.as.signing_key ||
                          file.path == settings.as.certificate;
      if (is_own || is_issued_for_proxy(file.path)) continue;
      auto contents = read_file(file.path, kMaxServerPackageSize);
      if (contents.failed_with(cause::not_found)) continue;
      TRY(contents);
      TRY(add(file.path, file.is_secret, std::move(*contents)));
    }
    return {};
  }

  // Each server's AS and PAS have keys of their own.
  Result<> add_new_keys(AdminSession& session) {
    TRY_ASSIGN(opened, session.store_for_action("server add"));
    for (const host::DaemonInfo& info : host::daemon_table(session.settings())) {
      if (!info.is_here || (info.daemon != host::kAs && info.daemon != host::kPas)) continue;
      const auto key = crypto::PrivateKey::generate();
      TRY(add(info.signing_key, true, key.to_pem()));
      std::string pem;
      const auto certify = [&](Registrar& registrar) -> Result<> {
        TRY_ASSIGN(certificate, certify_signer(registrar, info, key.public_key()));
        pem = certificate.to_pem();
        return {};
      };
      TRY(Registrar::run(session.settings(), *opened, session.now(), certify));
      TRY(add(info.certificate, false, Secret::copy_of(bytes_of(pem))));
    }
    return {};
  }

 private:
  std::filesystem::path folder_;
  std::list<Secret> storage_;
  std::vector<PackagedFile> files_;
  store::Names left_out_;
};

// Returns the highest olcServerID that has written to the directory. The bind also proves the replicator's
// password before any slapd is given it.
Result<std::uint64_t> highest_writer_id(const Settings& settings, const Replication& replication) {
  const Settings::LdapStore& servers = settings.store.ldap;
  TRY_ASSIGN(connection, ldap::Connection::open(servers.urls.front(), servers, replication.user)
                             .within("the replicator's password belongs in keys/ldap-replicator.password"));
  TRY_ASSIGN(top, connection.search(
                      {.base = replication.suffix, .is_subtree = false, .attributes = {"contextCSN"}}));
  std::uint64_t highest = 0;
  for (const ldap::Entry& entry : top) {
    for (const std::string& stamp : entry.values("contextCSN")) {
      // A stamp is "TIME#COUNT#SERVER#STEP", with the server in hexadecimal.
      const std::string head = stamp.substr(0, stamp.rfind('#'));
      highest = std::max<std::uint64_t>(highest, std::strtoull(&head[head.rfind('#') + 1], nullptr, 16));
    }
  }
  return highest;
}

// Returns the id that the slapd at `url` was given before, or else records a new one above `highest`.
Result<std::uint64_t> server_id_for(store::Store& store, const std::string& url, std::uint64_t highest) {
  TRY_ASSIGN(records, store.records(store::kLocalTable));
  for (const store::Record& record : records) {
    if (!record.name.starts_with(kSlapdPrefix)) continue;
    const std::string_view text = text_of(record.contents);
    const auto id =
        text.starts_with(kSlapdHeading) ? parse_number(text.substr(kSlapdHeading.size())) : std::nullopt;
    if (!id) return fail(cause::unsupported, "a later release has added the ", printable(record.name));
    if (record.name == cat(kSlapdPrefix, url)) return *id;
    highest = std::max(highest, *id);
  }
  if (highest >= kMaxServerId) return fail(cause::limit_exceeded, "there is no olcServerID above ", highest);
  TRY(store.put_record(store::kLocalTable,
                       {cat(kSlapdPrefix, url), to_bytes(bytes_of(cat(kSlapdHeading, highest + 1)))}));
  return highest + 1;
}

Result<> list_in_krb5_conf(const Settings& settings, const ServerAddresses& addresses,
                           store::Names& changed) {
  const std::string path = path_in(folder_of(settings.path), "krb5.conf");
  struct stat status {};
  if (stat(path.c_str(), &status) != 0) return {};
  TRY_ASSIGN(text, read_text_file(path));
  bool is_listed = false;
  for (const auto& [key, listen] :
       {std::pair("kdc", &settings.kds.listen), std::pair("kpasswd_server", &settings.as.password_listen),
        std::pair("admin_server", &settings.admind.listen)}) {
    if (const auto added = addresses.new_address(*listen))
      is_listed = add_kerberos_server(text, settings.realm, key, *added) || is_listed;
  }
  if (!is_listed) return {};
  changed.push_back(path);
  return replace_file(path, bytes_of(text), status.st_mode & ACCESSPERMS);
}

Result<> check_can_add(const Settings& settings, const AddServerOptions& options) {
  if (settings.store.kind != Settings::StoreKind::ldap || !host::is_server(settings)) {
    return fail(cause::bad_settings,
                "servers share a store in LDAP; run this on a server, after `sesamectl store move ldap`");
  }
  return options.file ? NewSecretFile::check_is_free(*options.file) : Result<>();
}

}  // namespace

Result<AddedServer> add_server(AdminSession& session, const AddServerOptions& options) {
  const Settings& settings = session.settings();
  const ServerAddresses addresses(settings, options);
  TRY(check_can_add(settings, options));
  TRY(addresses.check());
  TRY_ASSIGN(lock, lock_domain(settings));
  TRY_ASSIGN(text, read_text_file(settings.path));
  TRY_ASSIGN(own_settings, addresses.own_settings(text));
  TRY_ASSIGN(slapd, LocalSlapd::open(options.slapd.value_or("ldapi:///"), settings.store.ldap));
  const Replication replication = Replication::of(settings, slapd.suffix(), options.replicator);
  TRY_ASSIGN(highest_id, highest_writer_id(settings, replication));

  PackageFiles files(settings);
  const auto make_package = [&]() -> Result<Secret> {
    TRY_ASSIGN(new_settings, addresses.new_settings(text));
    files.add_named("sesame.toml", false, Secret::copy_of(bytes_of(new_settings)));
    TRY(files.add_shared(settings, replication));
    TRY(files.add_new_keys(session));
    const SlapdSite site = slapd.site();
    // A slapd that was set up by hand and has not written yet is taken to have the next free id.
    const std::uint64_t highest = std::max({highest_id, static_cast<std::uint64_t>(site.server_id),
                                            std::uint64_t{settings.store.ldap.urls.size()}});
    TRY_ASSIGN(opened, session.store_for_action("server add"));
    TRY_ASSIGN(id, opened->atomically(store::Access::write,
                                      [&] { return server_id_for(*opened, addresses.ldap_url(), highest); }));
    auto package = der::encode<Secret>(ServerPackage{
        1, options.host, files.files(), replication.suffix, replication.user.dn,
        static_cast<std::int64_t>(id), slapd.shared_config(), site.data_folder, site.certificate, site.key});
    if (package.size() > kMaxServerPackageSize)
      return fail(cause::limit_exceeded, "the domain's files and slapd's configuration exceed 1 MiB");
    return package;
  };
  TRY_ASSIGN(contents, options.file ? make_package() : Secret());
  std::optional<PendingFile> package;
  if (options.file && *options.file != kStandardStream) {
    TRY_ASSIGN(file, PendingFile::write(*options.file, contents.view(), kPrivateFile));
    package = std::move(file);
  }

  AddedServer added{addresses.ldap_url(), {settings.path}, files.left_out()};
  TRY(slapd.replicate_from(addresses.ldap_url(), replication));
  TRY(replace_settings(settings.path, own_settings));
  TRY(list_in_krb5_conf(settings, addresses, added.changed));
  if (options.file == kStandardStream) TRY(write_standard_output(contents.view()));
  if (!package) return added;
  TRY(package->publish());
  TRY(package->sync_name());
  return added;
}

}  // namespace sesame::admin
