// The target "commands": what only the commands for running a domain read.
#include "services/admin/commands/commands.hpp"

#include "libbase/crypto/certificate_names.hpp"
#include "libbase/crypto/constraints.hpp"
#include "libbase/crypto/host_names.hpp"
#include "libbase/settings/toml_includes.hpp"
#include "services/admin/audit/audit_search.hpp"
#include "services/admin/certificates/authority.hpp"
#include "services/admin/domain/move.hpp"
#include "services/admin/policy/policy.hpp"
#include "services/admin/servers/config_editing.hpp"
#include "services/admin/servers/server_package.hpp"
#include "services/cards/revocation_lists.hpp"
#include "services/host/clock_record.hpp"
#include "tests/fuzz/domain_target.hpp"
#include "tests/fuzz/whole_policy.hpp"
#include "tests/support/hex.hpp"

namespace sesame::fuzz {
namespace {

// This is one line of an audit log about alice, after gzip.
constexpr std::string_view kCompressedLog =
    "1f8b0800000000000203ab562a4b2d2acecccf53b232d4512ac9cc4d55b25232323036d43530d535340f31b0b4"
    "3236b032308852d2514acec94ccd2b01ca27e66426a72ad572010011971ea93d000000";

Result<> read_admin_reply(ByteView body) {
  TRY_ASSIGN(reply, admin::Reply::decode(body));
  insist_harmless(reply.report.to_text());
  insist_harmless(reply.report.to_json());
  return {};
}

Result<> edit_settings(ByteView file) {
  std::string text = admin::with_store_kind(std::string(text_of(file)), Settings::StoreKind::ldap);
  TRY(admin::replace_toml_list(text, {"servers", "kds"}, {"a:88", "b:88"}));
  return admin::remove_toml_string(text, {"pvf", "host"});
}

Result<> edit_krb5_conf(ByteView file) {
  std::string text(text_of(file));
  if (admin::add_kerberos_server(text, "R", "kdc", {"b", 88})) return {};
  return fail(cause::not_found, "it lists no KDC");
}

// Installing the package would start slapd and connect to the servers that it names, so that is left out.
Result<> read_server_package(ByteView file) {
  TRY_ASSIGN(package, der::decode_versioned<admin::ServerPackage>(file));
  std::ignore = admin::to_ldif(
      admin::complete_config(package.slapd_config, {2, "/data", "/chain", "/key", {"rid=001"}}));
  return {};
}

class CommandInputs : public DomainTarget {
 public:
  CommandInputs() {
    must(log_in("alice"));
    const auto search = [this](ByteView file) { return search_audit_log(file); };
    add("audit log", bytes_of(folder.read("audit")), search);
    add("compressed audit log", test::from_hex(kCompressedLog), search);

    admin::AdminSession session(settings);
    add("administration server's reply",
        must(admin::perform(session, {"show", {{"name", {"alice"}}}})).encode().view(), read_admin_reply);
    add_policies();
    add_certificates();
    add("sesame.toml to edit", bytes_of(folder.read("sesame.toml")), edit_settings);
    add("krb5.conf to edit", bytes_of(folder.read("krb5.conf")), edit_krb5_conf);
    admin::ServerPackage package;
    package.files = {{"sesame.toml", false, bytes_of("realm = 'R'")}};
    for (const char* dn : {"cn=config", "olcDatabase={1}mdb,cn=config"})
      admin::append_entry(package.slapd_config, {dn, {{"olcsuffix", {"o=x"}}}});
    add("server package", der::encode(package), read_server_package);

    must(host::accept_clock(settings));
    add("clock record", bytes_of(folder.read("clock")), [this](ByteView file) {
      folder.write("clock", text_of(file));
      return host::observe_clock(settings);
    });
  }

 private:
  Result<> search_audit_log(ByteView file) const {
    TRY_ASSIGN(search, admin::AuditSearch::of_files({on_disk(file)}));
    bool has_matched = false;
    TRY(search.run(
        {.user = "alice", .local_realm = "R"},
        [&](const std::string& /*log*/, const admin::AuditLine& /*line*/) { return has_matched = true; }));
    for (const std::string& warning : search.warnings()) insist_harmless(warning);
    return has_matched ? Result<>() : fail(cause::not_found, "no line matches");
  }

  void add_policies() {
    add("every table of domain.toml", bytes_of(whole_policy(now)),
        [this, stored = must(admin::stored_policy(*database))](ByteView file) {
          return verdict(admin::read_policy(on_disk(file), "R", stored, true));
        });
    must(make_folder(folder.path("parts"), S_IRWXU));
    const std::string top = folder.write("parts/top", "include = ['a.toml']\nusers.top = {}\n");
    folder.write("parts/b.toml", "version = 1\nusers.b = {}\n");
    // Without a slash or an escape, no pattern leads out of the folder.
    add("included file", bytes_of("include = ['[b-c]*.tom?']\nusers.a = {}\n"),
        [this, top](ByteView file) -> Result<> {
          if (text_of(file).find_first_of("/\\") != std::string_view::npos) return {};
          folder.write("parts/a.toml", text_of(file));
          TRY_ASSIGN(tree, TomlTree::with_includes(top, EmptyPattern::mistake));
          return tree.mistakes.empty() ? Result<>()
                                       : fail(cause::bad_settings, tree.mistakes.front().message);
        });
  }

  void add_certificates() {
    const auto authority = must(admin::load_authority(settings));
    const auto leaf = must(crypto::Certificate::load(settings.kds.certificate));
    const auto list = must(authority.issue_crl({{leaf.serial_number(), now}}, now, now + Seconds(60)));
    add("CRL", list.to_der(), [authority, leaf](ByteView file) -> Result<> {
      TRY_ASSIGN(lists, crypto::Crl::read_all(file));
      const crypto::Crl& first = lists.front();
      const auto condensed = cards::RevocationList::of(first);
      std::ignore = std::tuple(first.number(), first.is_complete(), first.is_signed_by(authority.certificate),
                               condensed.lists(leaf), condensed.is_newer_than(condensed));
      return {};
    });
    const auto read_names = [authority, leaf](ByteView file) -> Result<> {
      TRY_ASSIGN(certificate, crypto::Certificate::from_der(file));
      std::ignore = std::tuple(crypto::certified_hosts(certificate), crypto::email_addresses(certificate),
                               crypto::user_principal_names(certificate), crypto::issuer_id(certificate),
                               crypto::check_under_issuer(leaf, certificate),
                               crypto::check_under_issuer(certificate, authority.certificate));
      return {};
    };
    add("leaf's names", leaf.to_der(), read_names);
    add("authority's constraints", authority.certificate.to_der(), read_names);
  }
};

}  // namespace

std::unique_ptr<Target> make_commands() {
  return std::make_unique<CommandInputs>();
}

}  // namespace sesame::fuzz
