#include "services/admin/servers/slapd_config.hpp"

#include "services/admin/domain/archive.hpp"

namespace sesame::admin {
namespace {

constexpr Seconds kConfigTimeout(30);
constexpr std::string_view kConfigDn = "cn=config";
constexpr std::string_view kStoreDatabase = "{1}mdb";
constexpr std::string_view kStoreDatabaseDn = "olcDatabase={1}mdb,cn=config";
constexpr auto kSiteAttributes =
    std::to_array<const char*>({"olcserverid", "olctlscertificatefile", "olctlscertificatekeyfile",
                                "olcdbdirectory", "olcsyncrepl", "olcmultiprovider", "olcmirrormode"});

void append_base64(Secret& out, ByteView bytes) {
  constexpr std::string_view kDigits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  for (std::size_t at = 0; at < bytes.size(); at += 3) {
    const std::size_t count = std::min<std::size_t>(3, bytes.size() - at);
    std::uint32_t bits = 0;
    for (std::size_t i = 0; i < 3; ++i) bits = (bits << 8U) | (i < count ? bytes[at + i] : 0U);
    std::array<char, 4> group{'=', '=', '=', '='};
    for (std::size_t i = 0; i <= count; ++i) group.at(i) = kDigits[(bits >> (18 - 6 * i)) & 63U];
    out.append(bytes_of(std::string_view(group.data(), group.size())));
  }
}

LdifLine ldif_line(std::string_view attribute, std::string_view value) {
  return {std::string(attribute), to_bytes(bytes_of(value))};
}

std::string first_value(const ldap::Entry& entry, std::string_view attribute) {
  const ldap::Values& values = entry.values(attribute);
  return values.empty() ? "" : values.front();
}

std::uint64_t leading_number(std::string_view text) {
  return parse_number(text.substr(0, text.find(' '))).value_or(0);
}

// slapd's configuration has no escape for these inside quotation marks that all its releases read alike.
Result<std::string> slapd_word(std::string_view text, std::string_view what) {
  if (!text.empty() && printable(text) == text && text.find_first_of("\"\\") == std::string_view::npos)
    return cat("\"", text, "\"");
  return fail(cause::bad_settings, what,
              " is empty, or has a quotation mark, backslash or control character");
}

}  // namespace

void append_entry(std::vector<LdifLine>& lines, const ldap::Entry& entry) {
  lines.push_back(ldif_line("dn", entry.dn));
  for (const auto& [attribute, values] : entry.attributes) {
    for (const std::string& value : values) lines.push_back(ldif_line(attribute, value));
  }
}

Secret to_ldif(const std::vector<LdifLine>& lines) {
  Secret text;
  for (const LdifLine& line : lines) {
    text.append(bytes_of(cat(line.attribute == "dn" && text.size() > 0 ? "\n" : "", line.attribute,
                             line.value.empty() ? ":" : ":: ")));
    append_base64(text, line.value);
    text.append(bytes_of("\n"));
  }
  return text;
}

Replication Replication::of(const Settings& settings, const std::string& suffix,
                            const std::optional<std::string>& dn) {
  return {suffix,
          {dn.value_or(cat("cn=replicator,", suffix)),
           path_in(folder_of(settings.path), "keys/ldap-replicator.password")},
          normal_path(settings.store.ldap.authority)};
}

// The timing is that of config/slapd.ldif. StartTLS is demanded, as the password is sent in the bind.
Result<std::string> Replication::syncrepl(std::uint64_t rid, const std::string& provider) const {
  TRY_ASSIGN(file, read_key_file(user.password_file));
  const std::string_view text = text_of(file.view());
  TRY_ASSIGN(password, slapd_word(text.substr(0, text.find_first_of("\r\n")), "the replicator's password"));
  TRY_ASSIGN(base, slapd_word(suffix, "the suffix"));
  TRY_ASSIGN(dn, slapd_word(user.dn, "the replicator's name"));
  TRY_ASSIGN(anchors, slapd_word(authority, "the path of the LDAP authority"));
  return cat("rid=", rid, " provider=", provider, " searchbase=", base,
             R"( type=refreshAndPersist retry="1 +" keepalive=2:2:1 network-timeout=2 timeout=10)",
             " bindmethod=simple binddn=", dn, " credentials=", password, " tls_cacert=", anchors,
             " tls_reqcert=demand", provider.starts_with("ldap://") ? " starttls=critical" : "");
}

std::vector<LdifLine> complete_config(const std::vector<LdifLine>& shared, const SlapdSite& site) {
  std::vector<LdifLine> lines;
  for (const LdifLine& line : shared) {
    lines.push_back(line);
    if (line.attribute != "dn") continue;
    if (text_of(line.value) == kConfigDn) {
      lines.push_back(ldif_line("olcserverid", cat(site.server_id)));
      lines.push_back(ldif_line("olctlscertificatefile", site.certificate));
      lines.push_back(ldif_line("olctlscertificatekeyfile", site.key));
    } else if (text_of(line.value) == kStoreDatabaseDn) {
      lines.push_back(ldif_line("olcdbdirectory", site.data_folder));
      for (const std::string& peer : site.syncrepls) lines.push_back(ldif_line("olcsyncrepl", peer));
      lines.push_back(ldif_line("olcmultiprovider", "TRUE"));
    }
  }
  return lines;
}

Result<LocalSlapd> LocalSlapd::open(const std::string& url, const Settings::LdapStore& store) {
  if (!url.starts_with("ldapi://"))
    return fail(cause::bad_name, quote(url), " is not the ldapi:// URL of this host's slapd");
  TRY_ASSIGN(connection, ldap::Connection::open(url, {.timeout = kConfigTimeout}, {})
                             .within("slapd must listen on ", printable(url)));
  LocalSlapd slapd(std::move(connection));
  TRY_ASSIGN(entries,
             slapd.connection_.search({.base = std::string(kConfigDn), .attributes = {"*"}})
                 .within("slapd must let this user manage cn=config, as config/slapd.ldif lets root"));
  slapd.entries_ = std::move(entries);
  TRY(slapd.find_database(store.base));
  if (slapd.site().server_id == 0)
    return fail(cause::bad_settings, "this host's slapd has no olcServerID; give it one, and restart it");
  const bool provides = std::ranges::any_of(slapd.entries_, [&](const ldap::Entry& entry) {
    return entry.dn.ends_with(cat("}syncprov,", slapd.database_.dn));
  });
  if (!provides) return fail(cause::bad_settings, "the store's database in slapd has no syncprov overlay");
  return slapd;
}

Result<> LocalSlapd::find_database(const std::string& base) {
  TRY_ASSIGN(name, ldap::Name::parse(base));
  for (const ldap::Entry& entry : entries_) {
    const std::string suffix = first_value(entry, "olcSuffix");
    const auto parsed = ldap::Name::parse(suffix);
    if (suffix.empty() || !parsed || !name.is_within(*parsed) || !entry.dn.ends_with("}mdb,cn=config"))
      continue;
    database_ = entry;
    suffix_ = suffix;
    return {};
  }
  return fail(cause::not_found, "this host's slapd has no mdb database that holds ", quote(base));
}

SlapdSite LocalSlapd::site() const {
  const ldap::Entry& global = entries_.front();
  std::uint64_t id = 0;
  for (const std::string& value : global.values("olcServerID")) id = std::max(id, leading_number(value));
  return {static_cast<std::int64_t>(id), first_value(database_, "olcDbDirectory"),
          first_value(global, "olcTLSCertificateFile"), first_value(global, "olcTLSCertificateKeyFile")};
}

std::vector<LdifLine> LocalSlapd::shared_config() const {
  std::vector<LdifLine> lines;
  for (ldap::Entry entry : entries_) {
    if (entry.dn.ends_with(database_.dn)) {
      if (entry.dn == database_.dn) entry.attributes["olcdatabase"] = {std::string(kStoreDatabase)};
      entry.dn = cat(entry.dn.substr(0, entry.dn.size() - database_.dn.size()), kStoreDatabaseDn);
    } else if (entry.dn.find("olcDatabase=") != std::string::npos &&
               !entry.dn.ends_with("}frontend,cn=config") && !entry.dn.ends_with("}config,cn=config")) {
      continue;
    }
    // This entry lists the schema that is built into slapd, which cannot be loaded again.
    if (entry.dn == "cn=schema,cn=config")
      std::erase_if(entry.attributes, [](const auto& held) { return held.first.starts_with("olc"); });
    for (const char* attribute : kSiteAttributes) entry.attributes.erase(attribute);
    append_entry(lines, entry);
  }
  return lines;
}

Result<> LocalSlapd::replicate_from(const std::string& provider, const Replication& replication) {
  constexpr std::string_view kRid = "rid=";
  std::uint64_t last_rid = 0;
  for (const ldap::Entry& entry : entries_) {
    for (const std::string& value : entry.values("olcSyncrepl")) {
      const bool names_provider = cat(value, " ").find(cat("provider=", provider, " ")) != std::string::npos;
      if (names_provider && entry.dn == database_.dn) return {};
      if (const std::size_t at = value.find(kRid); at != std::string::npos)
        last_rid = std::max(last_rid, leading_number(std::string_view(value).substr(at + kRid.size())));
    }
  }
  TRY_ASSIGN(value, replication.syncrepl(last_rid + 1, provider));
  // Both are changed at once, as a database with only the first takes no writes.
  using Kind = ldap::Edit::Kind;
  const auto changed = connection_.change(
      {ldap::Change::Kind::modify,
       database_.dn,
       {{Kind::add, "olcSyncrepl", {value}}, {Kind::replace, "olcMultiProvider", {"TRUE"}}}});
  if (changed && *changed) return {};
  // slapd's own message may quote the value, and with it the password.
  return fail(cause::directory_failure, "this host's slapd did not take the olcSyncrepl for ",
              quote(provider), "; see its log, and check that this user may manage cn=config");
}

}  // namespace sesame::admin
