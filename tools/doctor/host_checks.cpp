// The checks that read this host's files.
#include <dlfcn.h>
#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>
#include <sstream>

#include "libbase/crypto/trust.hpp"
#include "libbase/file_access.hpp"
#include "libtoken/client/locator.hpp"
#include "services/host/daemon_table.hpp"
#include "tools/doctor/checks.hpp"

namespace sesame::doctor {
namespace {

constexpr std::size_t kMaxConfigurationSize = 1U << 20U;
constexpr Duration kCertificateWarning = std::chrono::days(14);
constexpr std::string_view kDefaultMechanism = "1.3.12.0.235.4.3.5";

std::string text_in_file(const std::string& path) {
  const auto file = read_file(path, kMaxConfigurationSize);
  return file ? std::string(text_of(file->view())) : "";
}

bool has_settings_file(const Settings& settings) {
  return file_stamp(settings.path).value_or(FileStamp()).size > 0;
}

void check_expiry(const std::string& path, Instant expires, const std::string& remedy, Findings& findings) {
  const Instant now = current_time();
  if (expires <= now) {
    findings.problem(cat(quote(path), " expired at ", format_time(expires)), remedy);
  } else if (expires < now + kCertificateWarning) {
    findings.warning(cat(quote(path), " expires in ", format_duration(expires - now)), remedy);
  } else {
    findings.ok(cat(quote(path), " is good until ", format_time(expires)));
  }
}

Result<Instant> verify_own(const crypto::Trust& trust, const std::string& certificate,
                           const std::string& key_path) {
  TRY_ASSIGN(chain, crypto::Certificate::load_all(certificate));
  if (chain.front().not_after() <= current_time()) return chain.front().not_after();
  TRY_ASSIGN(path, trust.check(chain, crypto::KeyUsage::signing, current_time()));
  if (const auto key = crypto::PrivateKey::load(key_path)) TRY(chain.front().check_key(*key));
  return path.not_after();
}

// Returns the files in which MIT's library looks for mechanisms.
std::vector<std::string> mechanism_files() {
  if (const char* named = secure_getenv("GSS_MECH_CONFIG")) return {named};
  std::vector<std::string> files{"/etc/gss/mech"};
  constexpr const char* kFolder = "/etc/gss/mech.d";
  if (is_access_denied(kFolder, R_OK)) files.emplace_back(kFolder);
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator(kFolder, ignored)) {
    if (entry.path().extension() == ".conf") files.push_back(entry.path());
  }
  return files;
}

std::optional<std::string> plugin_named_in(const std::string& file) {
  std::istringstream lines(text_in_file(file));
  for (std::string line; std::getline(lines, line);) {
    std::string name;
    std::string mechanism;
    std::string library;
    std::istringstream(line) >> name >> mechanism >> library;
    if (!name.starts_with('#') && mechanism == kDefaultMechanism) return library;
  }
  return std::nullopt;
}

}  // namespace

void check_configuration(const Settings& settings, Findings& findings) {
  const bool has_file = has_settings_file(settings);
  findings.ok(has_file ? cat(quote(settings.path), " is for the realm ", settings.realm)
                       : "there is no sesame.toml, so krb5.conf alone gives the settings");
  for (const client::ServerKind kind : {client::ServerKind::kdc, client::ServerKind::pas}) {
    const auto found = client::find_servers(settings, settings.realm, kind);
    if (found || (!has_file && kind == client::ServerKind::pas)) continue;
    findings.problem(found.error().message,
                     cat("add ", client::names_of(kind).settings_key, " under [servers] in sesame.toml"));
  }
  if (settings.allow_legacy_algorithms) {
    findings.warning("DES and MD5 are switched on",
                     "remove allow_legacy_algorithms unless a peer needs them");
  }
}

void check_certificates(const Settings& settings, Findings& findings) {
  if (!has_settings_file(settings)) {
    findings.ok("a host with no sesame.toml has none");
    return;
  }
  const auto trust = crypto::Trust::load(settings.authority);
  if (!trust) {
    findings.problem(trust.error().message, is_access_denied(settings.authority, R_OK)
                                                ? kOpenToAllUsers
                                                : "copy authority.pem from a server of the domain");
    return;
  }
  check_expiry(settings.authority, crypto::CertificationPath{trust->anchors()}.not_after(),
               "give the domain a new authority, as docs/keys.md describes", findings);

  const std::string remedy = "run `sesamectl maintain`, and see that its timer is enabled";
  for (const host::DaemonInfo& info : host::daemon_table(settings)) {
    if (!info.is_here || !file_exists(info.certificate).value_or(true)) continue;
    if (is_access_denied(info.certificate, R_OK)) {
      findings.ok(cat(quote(info.certificate), " is not checked: Permission denied"));
    } else if (const auto own = crypto::Certificate::load(info.certificate);
               own && own->not_before() > current_time()) {
      findings.problem(cat(quote(info.certificate), " is not valid until ", format_time(own->not_before()),
                           ", so a clock is wrong or has been"),
                       "set the clock right, and run `sesamectl maintain`");
    } else if (const auto expires = verify_own(*trust, info.certificate, info.signing_key)) {
      check_expiry(info.certificate, *expires, remedy, findings);
    } else {
      findings.problem(cat(quote(info.certificate), ": ", expires.error().message),
                       cat("restore it and its key from a backup, or run `sesamectl certificate renew ",
                           info.name, " --new-key`"));
    }
  }
}

void check_permissions(const Settings& settings, Findings& findings) {
  std::vector<host::DomainFile> files = host::domain_files(settings);
  files.push_back({settings.store.database, 0, true});
  std::size_t count = 0;
  for (const host::DomainFile& file : files) {
    struct stat status {};
    // A host that has no sesame.toml may name /dev/null in its place.
    if (stat(file.path.c_str(), &status) != 0 || S_ISCHR(status.st_mode)) continue;
    ++count;
    if (file.is_secret && (status.st_mode & (S_IRWXO | S_IWGRP)) != 0) {
      findings.problem(cat(quote(file.path), " holds secrets, and other users can read or change it"),
                       "run `chmod g-w,o=` on it, and replace its keys if anybody may have read them");
    } else if ((status.st_mode & S_IWOTH) != 0) {
      findings.problem(cat("any user can change ", quote(file.path)), "run `chmod o-w` on it");
    }
  }
  if (findings.all.empty()) findings.ok(cat("the ", count, " files in sight are closed to other users"));
}

void check_plugin(const Settings& /*settings*/, Findings& findings) {
  const std::string remedy = "install sesame-client, or source the domain's env, which sets GSS_MECH_CONFIG";
  const std::vector<std::string> files = mechanism_files();
  for (const std::string& file : files) {
    if (is_access_denied(file, R_OK))
      findings.warning(cat("cannot read ", quote(file), ": Permission denied"), kOpenToAllUsers);
    const auto library = plugin_named_in(file);
    if (!library) continue;
    // The plug-in is never unloaded.
    void* loaded = dlopen(library->c_str(), RTLD_NOW | RTLD_LOCAL);
    if (loaded != nullptr && dlsym(loaded, "gss_init_sec_context") != nullptr) {
      findings.ok(cat(quote(file), " names ", quote(*library), ", which loads"));
    } else {
      const char* why = dlerror();  // NOLINT(concurrency-mt-unsafe): there is one thread.
      findings.problem(cat(quote(file), " names a plug-in that does not load: ",
                           printable(why != nullptr ? why : *library)),
                       is_access_denied(*library, R_OK) ? kOpenToAllUsers : remedy);
    }
    return;
  }
  if (findings.all.empty()) {
    findings.problem(cat("Sesame's mechanism is not in ", printable(join(files))), remedy);
  } else {
    findings.all.back().severity = Finding::Severity::problem;
  }
}

}  // namespace sesame::doctor
