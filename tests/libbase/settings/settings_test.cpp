// sesame.toml, and what a person is told about a mistake in any TOML file.
#include "libbase/settings/settings.hpp"

#include <cstdlib>

#include "libbase/settings/toml_file.hpp"
#include "tests/support/property.hpp"
#include "tests/support/results.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::test {
namespace {

using namespace std::chrono_literals;
using namespace std::string_view_literals;

constexpr std::string_view kRealm = "realm = \"EXAMPLE.TEST\"\n";

constexpr std::string_view kEverything = R"(version = 1
realm = "EXAMPLE.TEST"
authority = "/etc/ca.pem"
clock_skew = "90s"
servers = {as = ["a.test:1"], kds = ["k.test:2", "[::1]:3"], pas = ["p.test:4"]}
tickets = {lifetime = "1h", renewable_lifetime = "0s"}
store = {database = "db", password_master_key = "pk", service_master_key = "sk"}
as = {listen = ["127.0.0.1:5"], audit_log = "as.log"}
kds.listen = ["0.0.0.0:6"]
[pas]
keytab = "pas.kt"
signing_key = "sign"
certificate = "cert"
pac_lifetime = "2h"
allow_forwarded_tickets = true
[pvf]
host = "app.example.test"
socket = "sock"
keytab = "pvf.kt"
state = "state"
offline_grace = "3m"
spin = false
replay_capacity = 5000
)";

std::string repeated(std::string_view text, int count) {
  std::string all;
  for (int i = 0; i < count; ++i) all += text;
  return all;
}

std::string utf16(std::u16string_view text, bool big_endian) {
  Bytes bytes;
  for (const char16_t unit : text) {
    append_big_endian<std::uint16_t>(bytes, unit);
    if (!big_endian) std::swap(bytes.back(), bytes[bytes.size() - 2]);
  }
  return std::string(text_of(bytes));
}

class SettingsFile : public ::testing::Test {
 protected:
  Result<Settings> load(std::string_view text) const {
    return Settings::load(folder.write("sesame.toml", text));
  }

  // `lines` start at line 2.
  void expect_mistake(std::string_view lines, std::string_view message) const {
    EXPECT_FAILS(load(cat(kRealm, lines)), cause::bad_settings, message) << quote(lines);
  }

  // Reads [users.NAME] sections, as a policy file has them.
  Result<std::vector<std::string>> users(std::string_view text) const {
    std::vector<std::string> found;
    TRY(TomlFile::read(folder.write("domain.toml", text), [&](TomlTable& top) {
      for (TomlTable* user : top.table("users").named_tables()) {
        found.push_back(cat(user->key(), "=", user->integer("number").value_or(0)));
      }
    }));
    return found;
  }

  TemporaryFolder folder;
};

TEST_F(SettingsFile, TheRealmAloneGivesSafeDefaults) {
  const Settings settings = must(load(kRealm));
  EXPECT_EQ(settings.realm, "EXAMPLE.TEST");
  EXPECT_EQ(settings.clock_skew, 5min);
  EXPECT_EQ(settings.pvf.offline_grace, 1h);
  EXPECT_TRUE(settings.pvf.spins);
  EXPECT_FALSE(settings.pas.allow_forwarded_tickets);
  EXPECT_TRUE(settings.kds.listen.empty());
  EXPECT_EQ(settings.kds.audit_log, folder.path("log/kds.audit.jsonl"));
  EXPECT_NE(settings.store.password_master_key, settings.store.service_master_key);
}

TEST_F(SettingsFile, EachKeyReachesItsField) {
  const Settings s = must(load(kEverything));
  EXPECT_EQ(s.authority, "/etc/ca.pem");
  EXPECT_FALSE(s.pvf.spins);
  EXPECT_EQ(s.pvf.replay_capacity, 5000);
  EXPECT_EQ((std::vector{s.clock_skew, s.tickets.lifetime, s.tickets.renewable_lifetime, s.pas.pac_lifetime,
                         s.pvf.offline_grace}),
            (std::vector<Seconds>{90s, 1h, 0s, 2h, 3min}));
  EXPECT_EQ(join({s.servers.as.at(0).text(), s.servers.kds.at(1).text(), s.servers.pas.at(0).text(),
                  s.as.listen.at(0).text(), s.kds.listen.at(0).text(), s.pvf.host}),
            "a.test:1, [::1]:3, p.test:4, 127.0.0.1:5, 0.0.0.0:6, app.example.test");
  EXPECT_EQ(
      join({s.store.database, s.store.password_master_key, s.store.service_master_key, s.as.audit_log,
            s.pas.keytab, s.pas.signing_key, s.pas.certificate, s.pvf.socket, s.pvf.keytab, s.pvf.state},
           ""),
      join({"", "db", "pk", "sk", "as.log", "pas.kt", "sign", "cert", "sock", "pvf.kt", "state"},
           folder.path("")));
  EXPECT_TRUE(s.pas.allow_forwarded_tickets);
}

TEST_F(SettingsFile, AMissingFileOrRealmSaysWhatToDo) {
  EXPECT_FAILS(Settings::load(folder.path("absent")), cause::bad_settings, "set SESAME_CONFIG");
  EXPECT_FAILS(load(""), cause::bad_settings, "sesame.toml:1: the realm is not set; add realm =");
}

TEST_F(SettingsFile, AnUnknownKeyIsReportedWithTheNearestKnownOne) {
  expect_mistake("clock_skwe = \"1m\"",
                 "sesame.toml:2: unknown key 'clock_skwe' (did you mean 'clock_skew'?)");
  expect_mistake("[ticket]", ":2: unknown key 'ticket' (did you mean 'tickets'?)");
  expect_mistake("[tickets]\n\ncolour = 1",
                 ":4: unknown key 'colour' in [tickets] (known here: lifetime, renewable_lifetime)");
  expect_mistake(R"("a\u001b" = 1)", R"(unknown key 'a\x1b')");
}

TEST_F(SettingsFile, AValueOfTheWrongKindSaysWhatIsExpected) {
  expect_mistake("authority = 1.5", ":2: 'authority' must be text in quotation marks");
  expect_mistake("clock_skew = 300", ":2: 'clock_skew' must be a length of time");
  expect_mistake("clock_skew = \"5 minutes\"", ":2: 'clock_skew' must be a length of time");
  expect_mistake("tickets = 1", ":2: 'tickets' must be a section, headed [tickets]");
  expect_mistake("[pas]\nallow_forwarded_tickets = \"false\"",
                 ":3: 'allow_forwarded_tickets' must be true or");
  expect_mistake("[kds]\nlisten = \"127.0.0.1:88\"", ":3: 'listen' must be a list");
  expect_mistake("[kds]\nlisten = [\n88]", ":4: 'listen' must be a list");
}

TEST_F(SettingsFile, DurationsAreBounded) {
  EXPECT_OK(load(cat(kRealm, "clock_skew = \"1h\"")));
  expect_mistake("clock_skew = \"3601s\"", ":2: 'clock_skew' must be between 1 s and 60 min");
  expect_mistake("clock_skew = \"0s\"", "must be between");
  expect_mistake("pvf.replay_capacity = 0", "'replay_capacity' must be between 1000 and");
  expect_mistake("store.ldap.max_staleness = \"0s\"", "'max_staleness' must be between 1 s and 60 min");
  for (const char* key :
       {"tickets.lifetime", "tickets.renewable_lifetime", "pas.pac_lifetime", "pvf.offline_grace"}) {
    expect_mistake(cat(key, " = \"366d\""), "and 365 days");
  }
}

TEST_F(SettingsFile, ABadAddressIsReportedAtItsOwnLine) {
  expect_mistake("[servers]\nkds = [\n\"a:1\",\n\"b\"]", ":5: 'b' is not a host and port");
  expect_mistake("[kds]\nlisten = [\n\"localhost:88\"]", ":4: listen on an IP address");
}

TEST_F(SettingsFile, APathWithStrayCharactersIsRefused) {
  for (const char* path : {"", " a", "a ", R"(keys\new)", R"(a\u0000b)"}) {
    expect_mistake(cat("authority = \"", path, "\""), "write a path such as 'authority.pem'");
  }
}

TEST_F(SettingsFile, NamesAreInDomainStyle) {
  for (const std::string& name :
       std::vector<std::string>{"", ".a", "a.", "a b", "a/b", "a@b", "a\n", repeated("a", 254)}) {
    EXPECT_FAILS(check_realm_name(name), cause::bad_name) << name;
    EXPECT_FAILS(check_host_name(name), cause::bad_name) << name;
  }
  EXPECT_FAILS(load("realm = \"A B\""), cause::bad_settings, ":1: 'A B' is not a realm name");
  expect_mistake("pvf.host = \"App.test\"", ":2: 'App.test' is not a host name; use lower-case");
}

TEST_F(SettingsFile, MistakesComeTogetherInTheOrderOfTheirLines) {
  std::string lines;
  for (int i = 0; i < 25; ++i) lines += cat("key", 99 - i, " = 1\n");
  const auto loaded = load(cat(kRealm, lines));
  ASSERT_FAILS(loaded, cause::bad_settings, "\nand 5 more mistakes");
  EXPECT_TRUE(loaded.error().message.starts_with(folder.path("sesame.toml:2: unknown key 'key99'")));
  EXPECT_EQ(std::ranges::count(loaded.error().message, '\n'), 20);
}

TEST_F(SettingsFile, ALaterVersionIsTheOnlyMistakeReported) {
  const auto loaded = load("version = 2\nnew_key = 1");
  ASSERT_FAILS(loaded, cause::bad_settings);
  EXPECT_EQ(loaded.error().message,
            folder.path("sesame.toml:1: the file is of version 2, and this release reads version 1"));
}

TEST_F(SettingsFile, BadSyntaxComesWithItsLineAndAdvice) {
  expect_mistake("\nauthority = ca.pem", "sesame.toml:3: ");
  expect_mistake("authority = ca.pem", "write key = \"text\"");
  expect_mistake("authority = “ca.pem”", "use straight quotation marks");
  expect_mistake(kRealm, "keep one of the two");
  expect_mistake("[services.web/app]", "write a heading as");
}

TEST_F(SettingsFile, SectionsCanBeNames) {
  EXPECT_EQ(join(must(users("[users.alice]\nnumber = 7\n[users.\"b.c\"]"))), "alice=7, b.c=0");
  EXPECT_FAILS(users("[users]\nalice = 1"), cause::bad_settings, "domain.toml:2: 'alice' must be a section");
  EXPECT_FAILS(users("[users.john.smith]"), cause::bad_settings,
               "a name with a dot in it needs quotation marks");
  EXPECT_FAILS(users("[users.a]\nnumber = \"7\""), cause::bad_settings,
               ":2: 'number' must be a whole number");
}

TEST_F(SettingsFile, WindowsLineEndsAndMarksAreUnderstood) {
  const std::u16string_view text = u"\ufeffrealm = \"A\"\r\nauthority = \"é𝄞\"\r\n";
  for (const std::string& saved : {std::string("\ufeffrealm = \"A\"\r\nauthority = \"é𝄞\"\r\n"),
                                   utf16(text, false), utf16(text, true)}) {
    EXPECT_EQ(must(load(saved)).authority, folder.path("é𝄞"));
  }
  expect_mistake("\r\n\r\ncolour = 1\r\n", ":4: unknown key");
}

TEST_F(SettingsFile, OtherEncodingsAreNotGuessed) {
  expect_mistake("\n# caf\xe9\n",
                 R"(:3: the byte \xe9 is not UTF-8 text; save the file with the encoding UTF-8)");
  EXPECT_FAILS(load(utf16(u"realm", false)), cause::bad_settings, R"(:1: the byte \x00)");
  EXPECT_FAILS(load("\xff\xfer\0e"sv), cause::bad_settings, "UTF-16 is damaged");
  EXPECT_FAILS(load("\xff\xfe\0\xd8r\0"sv), cause::bad_settings, "UTF-16 is damaged");
}

TEST_F(SettingsFile, NestingCannotExhaustTheStack) {
  for (const char* part : {"a.", "\"#\".", "'='.", "\",\".", R"("\"#".)", R"('\'.)"}) {
    expect_mistake(cat(repeated(part, 100'000), "a = 1"), ":2: more than 64 dots");
  }
  for (const char* text : {R"("""a"""")", "'''a'''''", R"("")", R"("""\"""")"}) {
    expect_mistake(cat("a = {b = ", text, ", ", repeated("a.", 100'000), "a = 1}"), ":2: more than 64 dots");
  }
  expect_mistake(cat("a = ", repeated(cat("{", repeated("a.", 64), "a = "), 250), "1", repeated("}", 250)),
                 ":2: more than 16 brackets");
}

TEST_F(SettingsFile, DotsAndBracketsInTextsAndCommentsAreNotNesting) {
  const std::string many = repeated(".[", 100);
  EXPECT_OK(
      load(cat(kRealm, "# it's ", many, "\nauthority = \"", many, "\"\npas.keytab = '''\n", many, "'''")));
}

TEST_F(SettingsFile, AnyTypingErrorIsAcceptedOrReportedWithItsFile) {
  EXPECT_TRUE(holds(
      [&](const std::vector<std::uint16_t>& slips) {
        constexpr std::string_view kKeys = "\"'[]{}.,=#\\\n\r 0a-\xc3";
        std::string text(kEverything);
        for (const std::uint16_t slip : std::span(slips).first(slips.size() % 4)) {
          text[slip % text.size()] = kKeys[slip / text.size() % kKeys.size()];
        }
        const auto loaded = load(text);
        RC_ASSERT(loaded.has_value() || fails(loaded, cause::bad_settings, "sesame.toml:"));
      },
      1000));
}

// NOLINTBEGIN(concurrency-mt-unsafe): this program has one thread.
TEST(SettingsPath, ComesFromTheEnvironmentOrElseFromEtc) {
  setenv("SESAME_CONFIG", "here.toml", 1);
  EXPECT_EQ(Settings::default_path(), "here.toml");
  setenv("SESAME_CONFIG", "", 1);
  EXPECT_EQ(Settings::default_path(), "/etc/sesame/sesame.toml");
  unsetenv("SESAME_CONFIG");
  EXPECT_EQ(Settings::default_path(), "/etc/sesame/sesame.toml");
}
// NOLINTEND(concurrency-mt-unsafe)

}  // namespace
}  // namespace sesame::test
