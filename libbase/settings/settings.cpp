#include "libbase/settings/settings.hpp"

#include <unistd.h>

#include <cstdlib>

#include "libbase/http.hpp"
#include "libbase/settings/krb5_conf.hpp"
#include "libbase/settings/toml_file.hpp"

namespace sesame {
namespace {

constexpr std::size_t kMaxDomainNameSize = 253;
constexpr Seconds kYear = std::chrono::days(365);
constexpr const char* kUsualSettingsPath = "/etc/sesame/sesame.toml";
constexpr const char* kNoSettingsFile = "/dev/null";
constexpr const char* kHowToNameSettings =
    "set SESAME_CONFIG to the domain's sesame.toml, as `. DIR/env` does";

bool is_domain_style(std::string_view name) {
  return !name.empty() && name.size() <= kMaxDomainNameSize && name.front() != '.' && name.back() != '.' &&
         name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789.-_") == std::string_view::npos;
}

// Whether the URL names one server and has nothing after its address. The LDAP library would take a space or
// a comma to begin another. A socket's plain path may hold anything, as it is escaped before it is used.
bool is_ldap_url(std::string_view url) {
  if (url.starts_with("ldapi:///")) return printable(url) == url;
  return std::ranges::any_of(std::array{"ldaps://", "ldap://", "ldapi://"}, [url](std::string_view scheme) {
    return url.starts_with(scheme) && url.size() > scheme.size() && printable(url) == url &&
           url.find_first_of(" ,/?", scheme.size()) == std::string_view::npos;
  });
}

class SettingsReader {
 public:
  explicit SettingsReader(Settings& settings) : out_(settings), folder_(folder_of(settings.path)) {}

  // A client may have its realm from elsewhere, and then `needs_realm` is false.
  void read(TomlTable& top, bool needs_realm) {
    if (needs_realm && !top.has("realm")) {
      top.mistake("realm", R"(the realm is not set; add realm = "EXAMPLE.TEST" at the top)");
    }
    out_.realm = name(top, "realm", check_realm_name);
    out_.authority = path(top, "authority", "authority.pem");
    duration(top, "clock_skew", out_.clock_skew, Seconds(1), std::chrono::hours(1));

    TomlTable& servers = top.table("servers");
    out_.servers = {endpoints(servers, "as"), endpoints(servers, "kds"), endpoints(servers, "pas"),
                    endpoints(servers, "pas_tls"), endpoints(servers, "admind")};
    read_finding(servers, out_.servers);

    out_.foreign_kdc = top.boolean("foreign_kdc").value_or(false);
    out_.allow_legacy_algorithms = top.boolean("allow_legacy_algorithms").value_or(false);
    for (TomlTable* realm : top.table("realms").named_tables()) {
      out_.other_realms[realm->key()] = endpoints(*realm, "kdc");
    }

    TomlTable& tickets = top.table("tickets");
    duration(tickets, "lifetime", out_.tickets.lifetime, Seconds(1), kYear);
    duration(tickets, "renewable_lifetime", out_.tickets.renewable_lifetime, Seconds(0), kYear);

    read_store(top, out_.store);
    read_directory(top, out_.directory);
    TomlTable& rotation = top.table("rotation");
    duration(rotation, "interval", out_.rotation.interval, Seconds(0), 100 * kYear);
    duration(rotation, "notice", out_.rotation.notice, Seconds(1), kYear);

    TomlTable& passwords = top.table("passwords");
    number(passwords, "min_length", out_.passwords.min_length, 1, 1024);
    number(passwords, "min_classes", out_.passwords.min_classes, 1, 4);
    number(passwords, "history", out_.passwords.history, 1, 24);
    duration(passwords, "lifetime", out_.passwords.lifetime, Seconds(0), 100 * kYear);

    TomlTable& lockout = top.table("lockout");
    number(lockout, "attempts", out_.lockout.attempts, 0, 1'000'000);
    duration(lockout, "duration", out_.lockout.duration, Seconds(1), kYear);

    read_as(top.table("as"), out_.as);
    read_kds(top.table("kds"), out_.kds);
    read_pas(top.table("pas"), out_.pas);
    read_pvf(top.table("pvf"), out_.pvf);
    read_admind(top.table("admind"), out_.admind);
  }

 private:
  static std::vector<Endpoint> listening(TomlTable& table, std::string_view key) {
    std::vector<Endpoint> addresses = endpoints(table, key);
    for (const Endpoint& endpoint : addresses) {
      if (endpoint.is_numeric()) continue;
      table.mistake_in_list(
          key, endpoint.text(),
          cat("listen on an IP address, such as 0.0.0.0, not on the name ", quote(endpoint.host)));
    }
    return addresses;
  }

  void read_finding(TomlTable& table, Settings::Servers& out) {
    out.proxies = table.texts("proxies").value_or(std::vector<std::string>());
    for (const std::string& url : out.proxies) {
      if (const auto parsed = http::Url::parse(url); !parsed)
        table.mistake_in_list("proxies", url, parsed.error().message);
    }
    if (table.has("proxy_authority")) out.proxy_authority = path(table, "proxy_authority", "authority.pem");
    out.dns_lookup = table.boolean("dns_lookup");
  }

  static std::vector<std::string> ldap_urls(TomlTable& table, std::string_view key) {
    std::vector<std::string> urls = table.texts(key).value_or(std::vector<std::string>());
    for (const std::string& url : urls) {
      if (is_ldap_url(url)) continue;
      table.mistake_in_list(
          key, url,
          cat(quote(url), " is not like ldaps://ldap.example.test:636 or ldapi:///run/slapd/ldapi"));
    }
    return urls;
  }

  void read_ldap(TomlTable& table, Settings::Ldap& out) {
    out.urls = ldap_urls(table, "urls");
    out.authority = path(table, "authority", "/etc/ssl/certs/ca-certificates.crt");
    duration(table, "timeout", out.timeout, Seconds(1), std::chrono::minutes(1));
  }

  void read_store(TomlTable& top, Settings::Store& out) {
    TomlTable& store = top.table("store");
    out.database = path(store, "database", "store/domain.sqlite");
    out.password_master_key = path(store, "password_master_key", "keys/password.master");
    out.service_master_key = path(store, "service_master_key", "keys/service.master");
    if (choice(top, "store_kind", {"sqlite", "ldap"}) == "ldap") out.kind = Settings::StoreKind::ldap;

    const bool is_needed = store.has("ldap");
    if (out.kind == Settings::StoreKind::ldap && !is_needed) {
      top.mistake("store_kind", "a store in LDAP needs a [store.ldap] section");
    }
    TomlTable& ldap = store.table("ldap");
    read_ldap(ldap, out.ldap);
    out.ldap.base = ldap.text("base").value_or("");
    out.ldap.reader = {ldap.text("reader").value_or(""),
                       path(ldap, "reader_password_file", "keys/ldap-reader.password")};
    out.ldap.writer = {ldap.text("writer").value_or(""),
                       path(ldap, "writer_password_file", "keys/ldap-writer.password")};
    duration(ldap, "max_staleness", out.ldap.max_staleness, Seconds(1), std::chrono::hours(1));
    if (!is_needed) return;
    require(ldap, {{"urls", out.ldap.urls.empty()},
                   {"base", out.ldap.base.empty()},
                   {"reader", out.ldap.reader.dn.empty()},
                   {"writer", out.ldap.writer.dn.empty()}});
  }

  void read_directory(TomlTable& top, Settings::Directory& out) {
    TomlTable& table = top.table("directory");
    read_ldap(table, out);
    out.reader = {table.text("reader").value_or(""),
                  path(table, "reader_password_file", "keys/directory.password")};
    out.user_base = table.text("user_base").value_or("");
    out.group_base = table.text("group_base").value_or("");
    out.role_base = table.text("role_base").value_or("");
    schema_name(table, "user_class", out.user_class);
    schema_name(table, "user_attribute", out.user_attribute);
    read_membership(table, out.membership);
    out.referred_urls = ldap_urls(table, "referred_urls");
    out.ignored_references = table.texts("ignored_references").value_or(std::vector<std::string>());
    read_directory_accounts(table, out);
    out.ignore_case = table.boolean("ignore_case").value_or(false);
    out.allow_unlisted_users = table.boolean("allow_unlisted_users").value_or(false);
    duration(table, "cache_lifetime", out.cache_lifetime, Seconds(0), std::chrono::hours(1));
    number(table, "cache_size", out.cache_size, 1, 1'000'000);
    number(table, "page_size", out.page_size, 1, 10'000);
    if (!top.has("directory")) return;
    require(table, {{"urls", out.urls.empty()},
                    {"reader", out.reader.dn.empty()},
                    {"user_base", out.user_base.empty()},
                    {"group_base", out.group_base.empty()}});
  }

  static void read_membership(TomlTable& table, std::vector<std::string>& out) {
    const std::vector<std::string> allowed{"member", "uniqueMember", "memberUid", "gidNumber", "memberOf"};
    out = table.text_or_texts("membership").value_or(out);
    const auto is_allowed = [&](const std::string& given) { return std::ranges::count(allowed, given) != 0; };
    if (out.empty() || !std::ranges::all_of(out, is_allowed)) {
      table.mistake("membership", cat("'membership' must be one of: ", join(allowed), "; or a list of them"));
    }
  }

  static void read_directory_accounts(TomlTable& table, Settings::Directory& out) {
    out.manage_accounts = table.boolean("manage_accounts").value_or(false);
    out.account_filter = table.text("account_filter").value_or("");
    duration(table, "sync_interval", out.sync_interval, Seconds(1), std::chrono::hours(1));
    number(table, "max_departures", out.max_departures, 1, 1'000'000);
    if (out.account_filter.empty()) return;
    if (!out.account_filter.starts_with('(') || !out.account_filter.ends_with(')')) {
      table.mistake("account_filter",
                    "'account_filter' must be an LDAP filter, such as (employeeType=staff)");
    }
    if (!out.manage_accounts)
      table.mistake("account_filter", "'account_filter' needs manage_accounts = true");
  }

  static void require(TomlTable& table, std::initializer_list<std::pair<std::string_view, bool>> keys) {
    for (const auto& [key, is_missing] : keys) {
      if (is_missing) table.mistake(key, cat("this section needs a value for ", quote(key)));
    }
  }

  // Reads a key that must have one of the allowed values, of which the first is the default.
  static std::string choice(TomlTable& table, std::string_view key, const std::vector<std::string>& allowed) {
    std::string given = table.text(key).value_or(allowed.front());
    if (std::ranges::count(allowed, given) == 0) {
      table.mistake(key, cat(quote(key), " must be one of: ", join(allowed)));
    }
    return given;
  }

  // Reads the name of an LDAP attribute or class. It goes into search filters unescaped, so its characters
  // are checked (RFC 4512 §1.4).
  static void schema_name(TomlTable& table, std::string_view key, std::string& out) {
    out = table.text(key).value_or(out);
    if (out.empty() ||
        ascii_lower(out).find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-") != std::string::npos) {
      table.mistake(key, cat(quote(out), " is not the name of an LDAP attribute or class"));
    }
  }

  void read_daemon(TomlTable& table, std::string_view daemon, Settings::Daemon& out) {
    out.metrics_listen = listening(table, "metrics_listen");
    out.listen = listening(table, "listen");
    out.audit_log = path(table, "audit_log", cat("log/", daemon, ".audit.jsonl"));
  }

  void read_as(TomlTable& table, Settings::As& out) {
    read_daemon(table, "as", out);
    out.password_listen = listening(table, "password_listen");
    out.signing_key = path(table, "signing_key", "keys/as.key");
    out.certificate = path(table, "certificate", "as.pem");
    out.allow_anonymous = table.boolean("allow_anonymous").value_or(true);
  }

  void read_kds(TomlTable& table, Settings::Kds& out) {
    read_daemon(table, "kds", out);
    out.signing_key = path(table, "signing_key", "keys/kds.key");
    out.certificate = path(table, "certificate", "kds.pem");
    out.proxy_listen = listening(table, "proxy_listen");
    if (!table.has("proxy_key") && !table.has("proxy_certificate")) return;
    require(table,
            {{"proxy_key", !table.has("proxy_key")}, {"proxy_certificate", !table.has("proxy_certificate")}});
    out.proxy_key = path(table, "proxy_key", "keys/https.key");
    out.proxy_certificate = path(table, "proxy_certificate", "https.pem");
  }

  void read_pas(TomlTable& table, Settings::Pas& out) {
    read_daemon(table, "pas", out);
    out.tls_listen = listening(table, "tls_listen");
    out.keytab = path(table, "keytab", "keys/pas.keytab");
    out.signing_key = path(table, "signing_key", "keys/pas.key");
    out.certificate = path(table, "certificate", "pas.pem");
    duration(table, "pac_lifetime", out.pac_lifetime, Seconds(1), kYear);
    out.allow_forwarded_tickets = table.boolean("allow_forwarded_tickets").value_or(false);
    out.attribute_readers = table.texts("attribute_readers").value_or(std::vector<std::string>());
    for (const std::string& host : out.attribute_readers) {
      if (const auto named = check_host_name(host); !named) {
        table.mistake_in_list("attribute_readers", host, named.error().message);
      }
    }
  }

  void read_admind(TomlTable& table, Settings::Admind& out) {
    read_daemon(table, "admin", out);
    if (table.has("notify")) out.notify = path(table, "notify", "/usr/local/bin/announce");
    out.allow_service_passwords = table.boolean("allow_service_passwords").value_or(false);
  }

  void read_pvf(TomlTable& table, Settings::Pvf& out) {
    out.host = name(table, "host", check_host_name);
    out.socket = path(table, "socket", "run/pvf.sock");
    out.metrics_listen = listening(table, "metrics_listen");
    out.keytab = path(table, "keytab", "keys/pvf.keytab");
    out.signing_key = path(table, "signing_key", "keys/pvf.key");
    out.certificate = path(table, "certificate", "pvf.pem");
    out.state = path(table, "state", "pvf-state");
    out.audit_log = path(table, "audit_log", "log/pvf.audit.jsonl");
    duration(table, "offline_grace", out.offline_grace, Seconds(2), kYear);
    out.spins = table.boolean("spin").value_or(true);
    if (table.has("replay_capacity"))
      number(table, "replay_capacity", out.replay_capacity, 1'000, 2'000'000'000);
  }

  std::string path(TomlTable& table, std::string_view key, const std::string& fallback) {
    const std::string given = table.text(key).value_or(fallback);
    if (given.empty() || printable(given) != given || given.front() == ' ' || given.back() == ' ') {
      table.mistake(key, cat(quote(given),
                             " is empty, or has stray spaces or control characters; write a path such as ",
                             quote(fallback)));
    }
    return path_in(folder_, given);
  }

  static std::string name(TomlTable& table, std::string_view key, Result<> (*check)(std::string_view)) {
    const auto given = table.text(key);
    if (!given) return {};
    if (const auto checked = check(*given); !checked) table.mistake(key, checked.error().message);
    return *given;
  }

  static void number(TomlTable& table, std::string_view key, std::int64_t& out, std::int64_t least,
                     std::int64_t most) {
    out = table.integer(key).value_or(out);
    if (out < least || out > most) {
      table.mistake(key, cat(quote(key), " must be between ", least, " and ", most));
    }
  }

  static void duration(TomlTable& table, std::string_view key, Seconds& out, Seconds least, Seconds most) {
    out = table.duration(key).value_or(out);
    if (out >= least && out <= most) return;
    table.mistake(
        key, cat(quote(key), " must be between ", format_duration(least), " and ", format_duration(most)));
  }

  static std::vector<Endpoint> endpoints(TomlTable& table, std::string_view key) {
    std::vector<Endpoint> parsed;
    for (const std::string& text : table.texts(key).value_or(std::vector<std::string>())) {
      if (auto endpoint = Endpoint::parse(text)) {
        parsed.push_back(std::move(*endpoint));
      } else {
        table.mistake_in_list(key, text, endpoint.error().message);
      }
    }
    return parsed;
  }

  Settings& out_;
  std::string folder_;
};

// Reads `file`, and resolves relative paths against the folder of `path`.
Result<Settings> read_settings(const std::string& path, const std::string& file, bool needs_realm) {
  Settings settings;
  settings.path = path;
  const auto read =
      TomlFile::read(file, [&](TomlTable& top) { SettingsReader(settings).read(top, needs_realm); });
  if (read.failed_with(cause::not_found)) {
    return fail(cause::bad_settings, read.error().message, "; ", kHowToNameSettings);
  }
  TRY(read);
  return settings;
}

// Nothing says that the KDC is Sesame's. Even with no default realm, a login in the cache can be used.
Result<Settings> settings_without_file(const std::string& path, const Krb5Conf& conf) {
  if (conf.fault() || conf.files().empty()) {
    return fail(cause::bad_settings, "there is no sesame.toml at ", quote(path), ", and ",
                conf.fault() ? "krb5.conf is broken: " + conf.fault()->message
                             : "no krb5.conf at " + quote(Krb5Conf::default_list()),
                "; ", kHowToNameSettings);
  }
  TRY_ASSIGN(settings, read_settings(path, kNoSettingsFile, false));
  settings.foreign_kdc = true;
  return settings;
}

}  // namespace

std::string ClientSettings::default_path() {
  const char* named = secure_getenv("SESAME_CONFIG");
  return named != nullptr && *named != '\0' ? named : kUsualSettingsPath;
}

Result<Settings> Settings::load(const std::string& path) {
  return read_settings(path, path, true);
}

// A missing file that SESAME_CONFIG names is a mistake, and is not passed over.
Result<ClientSettings> load_client_settings(const std::string& path) {
  std::shared_ptr<const Krb5Conf> conf = Krb5Conf::of_process();
  const std::string default_realm = conf->value({"libdefaults", "default_realm"}).value_or("");
  const bool has_no_file = path == kNoSettingsFile ||
                           (path == kUsualSettingsPath && access(path.c_str(), F_OK) != 0 && errno == ENOENT);
  TRY_ASSIGN(all, has_no_file ? settings_without_file(path, *conf)
                              : read_settings(path, path, default_realm.empty() && !conf->fault()));
  ClientSettings& client = all;
  if (client.realm.empty() && conf->fault()) {
    return fail(cause::bad_settings, quote(path),
                " does not set the realm, and krb5.conf is broken: ", conf->fault()->message);
  }
  if (client.realm.empty() && !default_realm.empty()) {
    TRY(check_realm_name(default_realm).within("default_realm in krb5.conf").with_cause(cause::bad_settings));
    client.realm = default_realm;
  }
  client.krb5_conf = std::move(conf);
  return std::move(client);
}

Result<> check_realm_name(std::string_view realm) {
  if (is_domain_style(ascii_lower(realm))) return {};
  return fail(cause::bad_name, quote(realm),
              " is not a realm name; use letters, digits, dots and hyphens, as in EXAMPLE.TEST");
}

Result<> check_host_name(std::string_view host) {
  if (is_domain_style(host)) return {};
  return fail(
      cause::bad_name, quote(host),
      " is not a host name; use lower-case letters, digits, dots and hyphens, as in app.example.test");
}

}  // namespace sesame
