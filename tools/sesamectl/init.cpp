#include "tools/sesamectl/init.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <climits>
#include <filesystem>

#include "services/runtime/listeners.hpp"
#include "services/store/keyring.hpp"
#include "tools/sesamectl/certificates.hpp"
#include "tools/sesamectl/installation.hpp"
#include "tools/sesamectl/templates.hpp"

namespace sesame::admin {
namespace {

namespace fs = std::filesystem;

constexpr mode_t kOpenFolder = 0755;
constexpr auto kFolders = std::to_array<std::pair<const char*, mode_t>>(
    {{"keys", 0700}, {"store", 0700}, {"log", 0750}, {"run", kOpenFolder}});

Result<std::vector<std::string>> listening_addresses(const InitOptions& options) {
  for (const std::string& address : options.listen) {
    if (!Endpoint{address}.is_numeric()) {
      return fail(Cause::bad_name, "--listen takes an IP address, not ", quote(address));
    }
  }
  if (!options.listen.empty()) return options.listen;
  std::vector<std::string> loopback{"127.0.0.1"};
  if (runtime::listen_on({"::1", 0}, false)) loopback.emplace_back("::1");
  return loopback;
}

std::string own_host_name() {
  std::array<char, HOST_NAME_MAX + 1> name{};
  return gethostname(name.data(), name.size() - 1) == 0 ? ascii_lower(name.data()) : "";
}

Result<Plan> make_plan(const InitOptions& options) {
  std::error_code error;
  Plan plan{.folder = fs::absolute(options.folder, error).lexically_normal(),
            .realm = options.realm,
            .host = options.host.value_or(own_host_name()),
            .port_base = options.port_base};
  if (plan.folder.size() > 1 && plan.folder.ends_with('/')) plan.folder.pop_back();
  if (error || plan.folder.find(':') != std::string::npos || printable(plan.folder) != plan.folder) {
    return fail(
        Cause::bad_name,
        "the folder's path is empty or has a colon or control character, which KRB5_CONFIG cannot hold");
  }
  TRY(check_realm_name(plan.realm));
  TRY(check_host_name(plan.host));
  TRY_ASSIGN(addresses, listening_addresses(options));
  plan.listen = std::move(addresses);
  plan.reach_at = plan.listen.front();
  if (plan.reach_at == "0.0.0.0") plan.reach_at = "127.0.0.1";
  if (plan.reach_at == "::") plan.reach_at = "::1";
  TRY_ASSIGN(plugin, installed("../lib/libsesame_gss.so"));
  if (plugin.find_first_of(" \t\n") != std::string::npos) {
    return fail(Cause::bad_name, "the system's GSS-API library cannot load ", quote(plugin),
                ", whose path has a space");
  }
  plan.plugin = std::move(plugin);
  if (options.foreign_kdc) {
    TRY_ASSIGN(kdc, Endpoint::parse(*options.foreign_kdc).within("--kdc"));
    if (!kdc.is_numeric()) TRY(check_host_name(ascii_lower(kdc.host)).within("--kdc"));
    plan.foreign_kdc = std::move(kdc);
  }
  return plan;
}

// The PAS and the PVF have their keys from the foreign KDC, and the store only knows the PVF's name.
Result<> create_keyless_store(const Settings& settings) {
  TRY_ASSIGN(created, store::Store::create(settings));
  const store::Account pvf{store::new_account_id(),
                           krb::Principal::pvf(settings.pvf.host, settings.realm).name(), store::Kind::pvf};
  return created->transaction(store::Access::write, [&] { return created->put_account(pvf, {}); });
}

Result<> create_store(const Settings& settings, Instant now) {
  TRY(store::create_master_keys(settings));
  TRY_ASSIGN(created, store::Store::create(settings));
  TRY_ASSIGN(keyring, store::Keyring::open(settings, *created, store::Reach::all_keys));
  const auto add = [&](const krb::Principal& name, store::Kind kind,
                       const std::string& keytab_path) -> Result<> {
    const store::Account account{store::new_account_id(), name.name(), kind};
    TRY(created->put_account(account, {}));
    TRY(keyring.set_random_keys(account));
    if (keytab_path.empty()) return {};
    TRY_ASSIGN(keys, keyring.keys_of(account));
    krb::Keytab keytab;
    keytab.add(name, keys, now);
    return replace_file(keytab_path, keytab.encode().view(), kPrivateFile);
  };
  return created->transaction(store::Access::write, [&]() -> Result<> {
    TRY(add(krb::Principal::ticket_granting(settings.realm), store::Kind::krbtgt, ""));
    TRY(add(krb::Principal::password_service(settings.realm), store::Kind::changepw, ""));
    TRY(add(krb::Principal::pas(settings.realm), store::Kind::pas, settings.pas.keytab));
    return add(krb::Principal::pvf(settings.pvf.host, settings.realm), store::Kind::pvf, settings.pvf.keytab);
  });
}

Result<> build_in(const std::string& draft, const Plan& plan) {
  for (const auto& [name, mode] : kFolders) TRY(make_folder(path_in(draft, name), mode));
  for (const TextFile& file : text_files(plan)) {
    TRY(replace_file(path_in(draft, file.name), bytes_of(file.contents), kPublicFile));
  }
  TRY_ASSIGN(settings, Settings::load(path_in(draft, "sesame.toml")));
  TRY(create_certificates(settings, current_time()));
  return settings.foreign_kdc ? create_keyless_store(settings) : create_store(settings, current_time());
}

Result<> move_out(const fs::path& draft, const fs::path& folder) {
  std::error_code error;
  const std::vector<fs::path> parts(fs::directory_iterator(draft, error), fs::directory_iterator{});
  for (const fs::path& part : parts) {
    if (fs::exists(fs::symlink_status(folder / part.filename()))) {
      return fail(Cause::already_exists, quote((folder / part.filename()).string()),
                  " already exists, and a domain is never overwritten; choose another folder");
    }
  }
  for (const fs::path& part : parts) {
    if (!error) fs::rename(part, folder / part.filename(), error);
  }
  if (error) return fail(Cause::io_failure, "cannot fill ", quote(folder.string()), ": ", error.message());
  return {};
}

}  // namespace

Result<Report> init(const InitOptions& options) {
  TRY_ASSIGN(plan, make_plan(options));
  std::error_code ignored;
  fs::create_directories(folder_of(plan.folder), ignored);
  TRY(make_folder(plan.folder, kOpenFolder));
  // The draft's fixed name also keeps two runs from filling one folder together.
  const std::string draft = path_in(plan.folder, ".sesame-draft");
  if (mkdir(draft.c_str(), S_IRWXU) != 0) return system_failure(cat("cannot create ", quote(draft)));
  Result<> made = build_in(draft, plan);
  if (made) made = move_out(draft, plan.folder);
  fs::remove_all(draft, ignored);
  TRY(made);
  Report report;
  report.set("realm", plan.realm)
      .set("host", plan.host)
      .set("folder", plan.folder)
      .set("kerberos", plan.kds().text());
  if (plan.foreign_kdc) {
    report.set("keytabs to make",
               Report()
                   .set("keys/pas.keytab", krb::Principal::pas(plan.realm).text())
                   .set("keys/pvf.keytab", cat(krb::Principal::pvf(plan.host, plan.realm).text(),
                                               " and each served application")));
  }
  return report.set("next", cat(". ", shell_word(path_in(plan.folder, "env")), " && sesamectl up"));
}

}  // namespace sesame::admin
