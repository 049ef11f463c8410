// Files as Windows saves them are read or named, and a name made to do harm stays text wherever it is shown.
#include "tests/support/domain.hpp"

namespace sesame::test {
namespace {

constexpr std::string_view kUtf8Mark = "\xef\xbb\xbf";

std::string with_crlf(std::string_view text) {
  std::string saved;
  for (const char c : text) saved += c == '\n' ? "\r\n" : std::string(1, c);
  return saved;
}

std::string as_utf16(std::string_view ascii) {
  std::string saved = "\xff\xfe";
  for (const char c : with_crlf(ascii)) saved += {c, '\0'};
  return saved;
}

TEST(WindowsFile, OfPolicySettingsOrPemGivesTheSameDomain) {
  Domain domain({.starts = false});
  const std::string policy = domain.shell().must_run({"sesamectl", "export"});
  const Settings& settings = domain.settings();
  int count = 0;
  for (const std::string& path :
       {settings.path, domain.folder().path("domain.toml"), settings.authority, settings.as.signing_key,
        settings.as.certificate, settings.pas.signing_key, settings.pas.certificate}) {
    const std::string text(text_of(must(read_file(path, 1U << 20U)).view()));
    must(replace_file(path, bytes_of(++count % 2 == 0 ? as_utf16(text) : cat(kUtf8Mark, with_crlf(text))),
                      kPrivateFile));
  }
  domain.shell().must_run({"sesamectl", "apply", "--prune"});
  EXPECT_EQ(domain.shell().must_run({"sesamectl", "export"}), policy);
  for (const Daemon daemon : kDaemons) domain.start(daemon);
  EXPECT_CONTAINS(domain.login("alice").must_run({"sesame", "show"}), "finance");
}

TEST(WindowsFile, OfAPasswordGivesThePasswordOrTheCause) {
  const Domain domain;
  const Shell alice = domain.shell("alice");
  const Shell::Arguments passwd{"sesamectl", "passwd", "alice"};
  const std::string password = "sésame, ouvre-toi";
  alice.must_run(passwd, cat(kUtf8Mark, password, "\r\n"));
  alice.must_run({"kinit", "alice"}, password + "\n");
  alice.must_run({"sesame", "login", "alice"}, cat(kUtf8Mark, password, "\r\n"));
  EXPECT_REFUSED(alice.run(passwd, as_utf16("open sesame\n")), "UTF-16");
  EXPECT_REFUSED(alice.run(passwd, "s\xe9same, ouvre-toi\r\n"), "legacy code page");
}

TEST(PastedName, WithACharacterThatCannotBeSeenIsRefused) {
  const Domain domain({.starts = false});
  for (const char* policy :
       {"users.bob.groups = [\"staff\u00a0\"]", "[users.\"staff\u200b\"]", "[roles.\"staff\ufeff\"]"}) {
    EXPECT_REFUSED(domain.shell().run({"sesamectl", "apply", domain.folder().write("pasted.toml", policy)}),
                   "no-break space after 'staff'");
  }
}

void expect_harmless(const std::string& shown) {
  EXPECT_EQ(shown.find_first_of("\x1b\a\r"), std::string::npos) << printable(shown);
  EXPECT_EQ(shown.find("\nforged"), std::string::npos) << shown;
}

TEST(HarmfulName, StaysTextInErrorsAndLogs) {
  Domain domain;
  const std::string name = "a\"b'c*)(\x1b[2J\a\r\nforged";
  const Shell alice = domain.login("alice");
  for (const Shell::Arguments& command :
       std::vector<Shell::Arguments>{{"sesame", "login", name},
                                     {"sesame", "login", "alice", "--role", name},
                                     {"sesame", "login", "alice", "--target", name},
                                     {"sesame", "inspect", name},
                                     {"sesame", "serve", name, "--port", name},
                                     {"sesame", name},
                                     {"sesamectl", "user", "show", name},
                                     {"sesamectl", "passwd", name},
                                     {"sesamectl", "apply", name},
                                     {"sesamectl", "status", "--config", name},
                                     {"sesame-asd", "--config", name},
                                     {"sesame-asd", name}}) {
    SCOPED_TRACE(printable(join(command, " ")));
    const Outcome outcome = alice.run(command, kPassword);
    EXPECT_NE(outcome.status, 0);
    expect_harmless(outcome.out + outcome.err);
  }
  EXPECT_NE(alice.run({"kvno", name}).status, 0);
  for (const Daemon daemon : {Daemon::as, Daemon::kds, Daemon::pas}) {
    EXPECT_CONTAINS(domain.process(daemon).err(), R"(\x1b[2J)");
    expect_harmless(domain.process(daemon).err());
    for (const Fields& line : domain.audit(daemon)) EXPECT_TRUE(line.contains("verdict"));
  }
}

TEST(HarmfulName, ThatPolicyAllowsComesBackUnchanged) {
  const std::string name = R"(o"'brien*)(;--$x)";
  const std::string key = R"("o\"'brien*)(;--$x")";
  const Domain domain({.policy = cat("[users.", key, "]\ngroups = [", key, "]\n[users.obrien]\n")});
  EXPECT_EQ(fields_of(domain.login(name).must_run({"sesame", "show", "--json"})).at("pac.group"), name);
  const std::string exported = domain.shell().must_run({"sesamectl", "export"});
  domain.apply(exported);
  EXPECT_EQ(domain.shell().must_run({"sesamectl", "export"}), exported);
  EXPECT_EQ(fields_of(domain.shell().must_run({"sesamectl", "user", "show", name, "--json"})).at("name"),
            name);
}

}  // namespace
}  // namespace sesame::test
