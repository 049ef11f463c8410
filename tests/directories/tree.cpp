#include "tests/directories/tree.hpp"

namespace sesame::test {
namespace {

// Returns an entry's first lines. slapadd takes the naming attribute's value from the DN.
std::string entry_head(std::string_view name, std::string_view object_class) {
  return cat("dn: ", name, ",o=sesame\nobjectClass: ", object_class, "\n");
}

}  // namespace

std::string unit_entry(std::string_view name) {
  return entry_head(name, "organizationalUnit") + "\n";
}

std::string group_entry(std::string_view name, std::string_view member) {
  return cat(entry_head(name, "groupOfNames"), "member: ", member, "\n\n");
}

std::string reference_entry(std::string_view name, std::string_view url) {
  return cat(entry_head(name, "referral"), "objectClass: extensibleObject\nref: ", url, "\n\n");
}

std::unique_ptr<Slapd> Tree::serve(std::string_view entries, std::string_view alice, SlapdOptions options) {
  if (options.urls.empty()) options.urls = {cat("ldaps://127.0.0.1:", ports.spare())};
  options.more_entries =
      cat(unit_entry("ou=people"), unit_entry("ou=roles"), "dn: ", kAliceInTree,
          "\nobjectClass: person\nobjectClass: extensibleObject\nuid: Alice\ncn: x\nsn: x\n",
          "gidNumber: 500\n", alice, "\n\n", entries);
  return std::make_unique<Slapd>(folder, std::move(options));
}

void Tree::start(std::string_view entries, std::string_view alice, SlapdOptions options) {
  slapd = serve(cat(unit_entry("ou=groups"), entries), alice, std::move(options));
}

std::string Tree::section(const Names& lines) const {
  Names all{cat("urls = ['", slapd->url(), "']"),
            cat("authority = '", folder.path("server.pem"), "'"),
            cat("reader_password_file = '", folder.write("password", "READER-PASSWORD"), "'"),
            "reader = 'cn=reader,o=sesame'",
            "user_base = 'ou=people,o=sesame'",
            "group_base = 'ou=groups,o=sesame'",
            "role_base = 'ou=roles,o=sesame'",
            "ignore_case = true",
            "page_size = 2",
            "timeout = '10s'"};
  for (const std::string& line : lines) {
    std::erase_if(all,
                  [&](const std::string& old) { return old.starts_with(line.substr(0, line.find('='))); });
    all.push_back(line);
  }
  return cat("\n[directory]\n", join(all, "\n"), "\n");
}

std::string Tree::write_settings(const Names& lines) const {
  return folder.write("sesame.toml", "realm = 'R'" + section(lines));
}

Result<store::Memberships> Tree::look_up(const Names& lines) const {
  TRY_ASSIGN(settings, Settings::load(write_settings(lines)));
  return store::Directory(settings.directory).memberships_of("alice");
}

Outcome Tree::show(const Names& lines) const {
  return Shell()
      .with("SESAME_CONFIG", write_settings(lines))
      .run({"sesamectl", "directory", "show", "alice"});
}

}  // namespace sesame::test
