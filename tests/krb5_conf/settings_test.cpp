// What a client takes from krb5.conf, what sesame.toml overrides, and what a broken krb5.conf does.
#include "libbase/settings/settings.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include "libbase/settings/krb5_conf.hpp"
#include "libtoken/client/keytab_names.hpp"
#include "libtoken/client/krb5_conf.hpp"
#include "libtoken/client/local_names.hpp"
#include "tests/krb5_conf/mit_library.hpp"
#include "tests/support/results.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::test {
namespace {

// NOLINTBEGIN(concurrency-mt-unsafe): these tests have one thread.
class HostFiles : public ::testing::Test {
 protected:
  HostFiles() {
    unsetenv("KRB5_KTNAME");
    unsetenv("KRB5_CLIENT_KTNAME");
    setenv("KRB5_CONFIG", folder.path("host.conf").c_str(), 1);
  }

  // A new name keeps the last file from being remembered.
  std::string use_conf(std::string_view text, mode_t mode = kPublicFile) {
    const std::string path = folder.write(cat(++count, ".conf"), text, mode);
    setenv("KRB5_CONFIG", path.c_str(), 1);
    return path;
  }

  TemporaryFolder folder;
  int count = 0;
  std::string whole = folder.write("whole.toml", "realm = 'OURS'\n", kPublicFile);
  std::string little = folder.write("little.toml", "servers.pas = ['pas.test:1']\n");
};

TEST_F(HostFiles, TheRealmIsSesameTomlsAndElseTheDefaultRealm) {
  EXPECT_FAILS(load_client_settings(little), cause::bad_settings, "the realm is not set");
  EXPECT_FAILS(load_client_settings("/dev/null"), cause::bad_settings, "and no krb5.conf at");

  use_conf("[libdefaults]\ndefault_realm = THEIRS\n");
  EXPECT_EQ(must(load_client_settings(whole)).realm, "OURS");
  EXPECT_EQ(must(load_client_settings(little)).realm, "THEIRS");
  EXPECT_OK(client::check_has_settings_file(must(load_client_settings(little))));
  const ClientSettings alone = must(load_client_settings("/dev/null"));
  EXPECT_EQ(alone.realm, "THEIRS");
  EXPECT_FAILS(client::check_has_settings_file(alone), cause::bad_settings, "only for plain Kerberos");
  EXPECT_FAILS(load_client_settings(folder.path("mistyped.toml")), cause::bad_settings, "set SESAME_CONFIG");

  // A daemon takes nothing from it.
  EXPECT_FAILS(Settings::load(little), cause::bad_settings, "the realm is not set");
  EXPECT_EQ(must(Settings::load(whole)).krb5_conf, nullptr);

  use_conf("[libdefaults]\ndefault_realm = THEIRS # the main one\n");
  EXPECT_FAILS(load_client_settings(little), cause::bad_settings,
               "default_realm in krb5.conf: 'THEIRS # the");
  use_conf("[libdefaults]\ndefault_realm = THEIRS\nbroken\n");
  EXPECT_EQ(must(load_client_settings(whole)).realm, "OURS");
  for (const std::string& path : {little, std::string("/dev/null")})
    EXPECT_FAILS(load_client_settings(path), cause::bad_settings, ".conf:3: the line is not like");
}

TEST_F(HostFiles, KeytabsAreNamedAsMitNamesThem) {
  const auto agreed = [](const std::string& list) {
    const MitLibrary mit(list);
    const std::string own = must(client::default_keytab_path());
    const std::string clients = must(client::default_client_keytab_path());
    EXPECT_EQ(own, must(client::keytab_path_in(mit.default_keytab_name())));
    EXPECT_EQ(clients, must(client::keytab_path_in(mit.default_client_keytab_name())));
    return cat(own, " ", clients);
  };
  EXPECT_EQ(agreed(use_conf("")), cat("/etc/krb5.keytab /etc/krb5/user/", geteuid(), "/client.keytab"));
  setenv("TMPDIR", "/scratch", 1);
  const std::string named = use_conf(
      "[libdefaults]\ndefault_keytab_name = WRFILE:%{TEMP}/%{uid}%{null}:%{USERID}%\n"
      "default_client_keytab_name = /%{euid}/%{username}/%{user}\n");
  EXPECT_CONTAINS(agreed(named), cat("/scratch/", getuid(), ":", getuid(), "% /", geteuid(), "/"));
  unsetenv("TMPDIR");
  setenv("KRB5_KTNAME", "FILE:/a/%{uid}", 1);
  setenv("KRB5_CLIENT_KTNAME", "/b", 1);
  EXPECT_EQ(agreed(named), "/a/%{uid} /b");

  EXPECT_FAILS(client::keytab_path_in("MEMORY:x"), cause::unsupported, "'MEMORY'");
  EXPECT_FAILS(expand_path_tokens("/%{home}"), cause::bad_settings, "'home' is none of");
  EXPECT_FAILS(expand_path_tokens("/%{}"), cause::bad_settings);
  EXPECT_FAILS(expand_path_tokens("/%{uid"), cause::bad_settings, "lacks a '}'");
}

TEST_F(HostFiles, ABrokenFileForbidsOnlyWhatItMayHaveForbidden) {
  const auto forbids_timestamps = [&] {
    return client::is_timestamp_disabled(must(load_client_settings(whole)), "OURS");
  };
  use_conf(cat("includedir ", folder.path("absent"), "\n[libdefaults]\nbroken\n"));
  EXPECT_FALSE(forbids_timestamps());
  EXPECT_EQ(must(client::default_keytab_path()), "/etc/krb5.keytab");

  const std::string later =
      folder.write("later", "[realms]\nOURS = {\ndisable_encrypted_timestamp = true\n}\n");
  use_conf(cat("[libdefaults]\nbroken\ndefault_keytab_name = /x\ninclude ", later, "\n"));
  EXPECT_TRUE(forbids_timestamps());
  EXPECT_FAILS(client::default_keytab_path(), cause::bad_settings, "may set default_keytab_name");
  use_conf("module /x.so:y\n");
  EXPECT_TRUE(forbids_timestamps());
}

TEST_F(HostFiles, AFileThatTheUserMayNotReadForbidsTimestampsAndNothingElse) {
  const std::string readable = use_conf("[a]\nk = 1\n");
  const std::string closed = use_conf("", 0);
  ASSERT_EQ(chmod(folder.path().c_str(), 0755), 0);
  const uid_t own = geteuid();
  ASSERT_EQ(seteuid(own == 0 ? 901 : own), 0);
  const Result<ClientSettings> settings = load_client_settings(whole);
  EXPECT_FAILS(Krb5Conf::current(), cause::bad_settings, "Permission denied");
  EXPECT_TRUE(client::is_timestamp_disabled(settings.value_or(ClientSettings()), "OURS"));
  EXPECT_OK(client::default_keytab_path());
  EXPECT_OK(client::local_name_of(settings.value_or(ClientSettings()), {{"alice"}, "OURS"}));

  // MIT's library passes over it if the list has another file.
  const Krb5Conf both = Krb5Conf::read(cat(closed, ":", readable));
  ASSERT_EQ(seteuid(own), 0);
  EXPECT_EQ(both.value({"a", "k"}), "1");
  EXPECT_TRUE(both.may_hide("disable_encrypted_timestamp"));
}
// NOLINTEND(concurrency-mt-unsafe)

}  // namespace
}  // namespace sesame::test
