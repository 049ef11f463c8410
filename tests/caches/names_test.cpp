// The names of caches, the default name, and ~/.k5identity.
#include <sys/stat.h>
#include <unistd.h>

#include "libbase/causes/login.hpp"
#include "libtoken/ccache/collection.hpp"
#include "libtoken/ccache/k5identity.hpp"
#include "tests/libtoken/samples.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::test {
namespace {

using client::Cache;

// NOLINTBEGIN(concurrency-mt-unsafe): these tests start no thread.
class CacheNames : public ::testing::Test {
 protected:
  CacheNames() {
    unsetenv("KRB5CCNAME");
    setenv("HOME", folder.path().c_str(), 1);
    configure("");
  }

  // Each text gets a file of its own, as a file is not looked at twice within a millisecond.
  void configure(const std::string& lines) {
    setenv("KRB5_CONFIG", folder.write(cat(++files, ".conf"), cat("[libdefaults]\n", lines, "\n")).c_str(),
           1);
  }

  std::shared_ptr<Cache> primary() const { return must(Cache::named("DIR:" + folder.path("caches"))); }

  void log_in(std::string_view name) const {
    const auto cache = must(client::cache_for_login(primary(), named(name)));
    must(cache->replace(krb::encode_cache(named(name)).view()));
    must(cache->make_primary());
  }

  std::string chosen_for(std::string_view text) const {
    const krb::Principal target = named(text);
    const auto found =
        must(client::choose_client(primary(), must(primary()->owner()), target, target.realm, "R"));
    return found ? found->text() : "nobody";
  }

  TemporaryFolder folder;
  int files = 0;
};

TEST_F(CacheNames, DefaultIsTheVariableThenKrb5ConfThenTheUsersFile) {
  EXPECT_EQ(must(Cache::by_default())->name(), cat("FILE:/tmp/krb5cc_", getuid()));
  configure("default_ccache_name = DIR:" + folder.path("of-%{uid}"));
  EXPECT_EQ(must(Cache::default_name()), cat("DIR:", folder.path("of-"), getuid()));
  EXPECT_EQ(must(Cache::by_default())->name(), cat("DIR::", folder.path("of-"), getuid(), "/tkt"));
  configure("default_ccache_name = FILE:/%{shoe}");
  EXPECT_FAILS(Cache::by_default(), cause::no_credentials, "default_ccache_name");
  setenv("KRB5CCNAME", folder.path("mine").c_str(), 1);
  EXPECT_EQ(must(Cache::by_default())->name(), "FILE:" + folder.path("mine"));
}

TEST_F(CacheNames, AnotherUserCannotPlantTheDefaultCache) {
  if (geteuid() != 0) GTEST_SKIP() << "only root can give a file away";
  std::string shared = "/tmp/sesame-planted-XXXXXX";
  ASSERT_NE(mkdtemp(shared.data()), nullptr);
  const std::string file = shared + "/tkt";
  must(must(Cache::named(file))->replace(krb::encode_cache(named("mallory")).view()));
  EXPECT_EQ(chown(file.c_str(), 1, 1), 0);
  for (const std::string& name : {file, "DIR:" + shared}) {
    configure("default_ccache_name = " + name);
    EXPECT_FAILS(must(Cache::by_default())->read(), cause::no_credentials, "not a regular file of this user");
    EXPECT_OK(must(Cache::named(name))->read());
  }
  const auto found_earlier = must(Cache::by_default());
  EXPECT_EQ(chown(shared.c_str(), 1, 1), 0);
  EXPECT_FAILS(Cache::by_default(), cause::no_credentials, "belongs to another user");
  EXPECT_FAILS(found_earlier->replace(krb::encode_cache(named("alice")).view()), cause::no_credentials,
               "belongs");
  unlink(file.c_str());
  rmdir(shared.c_str());
}
// NOLINTEND(concurrency-mt-unsafe)

TEST_F(CacheNames, MalformedOnesAreExplained) {
  for (const auto& [name, words] : std::initializer_list<std::pair<std::string_view, std::string_view>>{
           {"DIR:", "names no folder"},
           {"DIR::tkt", "DIR::folder/tktNAME"},
           {"DIR::/a/b", "DIR::folder/tktNAME"},
           {"KEYRING:attic:x", "none of the anchors"},
           {"KEYRING:persistent:alice", "numeric uid"},
           {"KEYRING:persistent:4294967296", "numeric uid"},
           {"KEYRING:session:x:", "names no cache"},
           {std::string_view("KCM:a\0b", 7), "zero byte"}}) {
    EXPECT_FAILS(Cache::named(name), cause::no_credentials, words);
  }
  for (const char* line : {"tkt/../../x\n", "other\n", "tkt", ""}) {
    folder.write("primary", line);
    EXPECT_FAILS(Cache::named("DIR:" + folder.path()), cause::no_credentials,
                 "names no cache of that folder");
  }
}

TEST_F(CacheNames, ReadingAFolderThatIsNotThereCreatesNothing) {
  EXPECT_FAILS(primary()->read(), cause::no_credentials, "not logged in");
  EXPECT_TRUE(must(client::caches_beside(primary())).empty());
  struct stat status {};
  EXPECT_NE(stat(folder.path("caches").c_str(), &status), 0);
  log_in("alice");
  ASSERT_EQ(stat(folder.path("caches").c_str(), &status), 0);
  EXPECT_EQ(status.st_mode & ACCESSPERMS, S_IRWXU);
}

TEST_F(CacheNames, HostWithNoKcmIsToldSo) {
  configure("kcm_socket = " + folder.path("absent"));
  EXPECT_FAILS(Cache::named("KCM:"), cause::no_credentials,
               "no KCM daemon answers at " + quote(folder.path("absent")));
  EXPECT_FAILS(must(Cache::named("KCM:1"))->exists(), cause::no_credentials, "such as sssd-kcm");
  configure("kcm_socket = -");
  EXPECT_FAILS(Cache::named("KCM:"), cause::no_credentials, "turns off");
}

TEST_F(CacheNames, MemoryCacheIsSharedByNameUntilItIsDestroyed) {
  must(must(Cache::named("MEMORY:a"))->replace(krb::encode_cache(named("alice")).view()));
  EXPECT_FAILS(must(Cache::named("MEMORY:b"))->read(), cause::no_credentials, "'MEMORY:b'");
  const auto held = must(Cache::named("MEMORY:a"));
  EXPECT_EQ(must(held->owner()), named("alice"));
  must(must(Cache::named("MEMORY:a"))->destroy());
  EXPECT_FAILS(held->read(), cause::no_credentials, "not logged in");
}

TEST_F(CacheNames, FileDoesNotGrowAsAnEntrysSizeGoesUpAndDown) {
  const auto cache = must(Cache::named(folder.path("cache")));
  must(cache->replace(krb::encode_cache(named("alice")).view()));
  std::vector<std::size_t> sizes;
  for (const std::size_t size : {1000U, 10U, 1000U, 500U}) {
    must(cache->edit([&](const auto& old) { return old.configuring("ours", Bytes(size, 1)); }));
    sizes.push_back(folder.read("cache").size());
    const auto contents = must(cache->read());
    EXPECT_EQ(std::ranges::count(contents->configuration("ours")->ticket, 1), size);
  }
  EXPECT_EQ(sizes, std::vector(4, sizes.front()));
}

TEST_F(CacheNames, TargetChoosesByK5identityThenRealmThenHost) {
  for (const char* name : {"dave@R", "bob@EXAMPLE.TEST", "carol@EU.EXAMPLE.TEST", "alice@R"}) log_in(name);
  EXPECT_EQ(chosen_for("web/app.example.test@R"), "alice@R");
  EXPECT_EQ(chosen_for("web/app.eu.example.test@EXAMPLE.TEST"), "bob@EXAMPLE.TEST");
  EXPECT_EQ(chosen_for("web/app.eu.example.test@OTHER"), "carol@EU.EXAMPLE.TEST");
  EXPECT_EQ(chosen_for("web/app.neu.example.test@OTHER"), "bob@EXAMPLE.TEST");
  EXPECT_EQ(chosen_for("web/app@OTHER"), "nobody");
  folder.write(".k5identity", "dave service=web\n");
  EXPECT_EQ(chosen_for("web/app.example.test@EXAMPLE.TEST"), "dave@R");
}

TEST(K5identity, FirstLineWhoseConstraintsAllHoldDecides) {
  const auto client_for = [](std::string_view target) {
    constexpr std::string_view kFile =
        "# a realm=*\n\n b colour=*\nc realm\nd@X\trealm=X service=imap\r\ne host=*.test service=h*\nf "
        "realm=Y";
    const auto found = client::client_in_k5identity(kFile, named(target), "R");
    return found ? found->text() : "nobody";
  };
  EXPECT_EQ(client_for("imap/mail.test@X"), "d@X");
  EXPECT_EQ(client_for("host/MAIL.Test@X"), "e@R");
  EXPECT_EQ(client_for("imap@X"), "nobody");
  EXPECT_EQ(client_for("imap/mail.test@x"), "nobody");
  EXPECT_EQ(client_for("imap@Y"), "f@R");
}

}  // namespace
}  // namespace sesame::test
