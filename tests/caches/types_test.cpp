// What every type of cache must do, and what is peculiar to each. No KDC is needed.
#include <keyutils.h>
#include <krb5.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "libbase/causes/login.hpp"
#include "libtoken/ccache/collection.hpp"
#include "libtoken/ccache/record_cache.hpp"
#include "tests/caches/places.hpp"
#include "tests/libtoken/samples.hpp"

namespace sesame::test {
namespace {

using client::Cache;
using namespace std::chrono_literals;

Result<> set_entry(Cache& cache, std::string_view key, std::size_t size, std::uint8_t fill = 1) {
  return cache.edit([&](const krb::CacheContents& old) { return old.configuring(key, Bytes(size, fill)); });
}

std::vector<std::string> servers_in(Cache& cache) {
  std::vector<std::string> servers;
  const auto contents = must(cache.read());
  for (const krb::CacheEntry& entry : contents->entries) {
    if (!entry.is_removed()) servers.push_back(entry.server.name());
  }
  std::ranges::sort(servers);
  return servers;
}

Secret login_with_entry(const krb::Credential& tgt, std::size_t size) {
  const auto draft = Cache::in_memory();
  must(draft->replace(krb::encode_cache(tgt, {}).view()));
  must(set_entry(*draft, "sesame_pac", size));
  return must(draft->bytes());
}

class CacheOfType : public ::testing::TestWithParam<Place> {
 protected:
  CacheOfType() {
    shell.enter();
    cache = must(Cache::by_default());
  }

  void log_in(Duration clock_offset = {}) const {
    must(cache->replace(krb::encode_cache(tgt, clock_offset).view()));
  }

  PrivateCollection place{GetParam()};
  Shell shell =
      Shell()
          .with("KRB5_CONFIG", place.folder().write("krb5.conf", "[libdefaults]\n" + place.settings()))
          .with("KRB5CCNAME", place.name());
  std::shared_ptr<Cache> cache;
  krb::Credential tgt = sample_ticket("krbtgt/R", whole_seconds(current_time()));
};

class EveryType : public CacheOfType {};

TEST_P(EveryType, KeepsALoginUntilItIsDestroyed) {
  EXPECT_FALSE(must(cache->exists()));
  EXPECT_FAILS(cache->read(), cause::no_credentials, "not logged in");
  EXPECT_FAILS(set_entry(*cache, "ours", 1), cause::no_credentials, "not logged in");
  log_in(-90s);
  const auto again = must(Cache::named(cache->name()));
  const auto contents = must(again->read());
  EXPECT_EQ(must(again->owner()), tgt.client);
  EXPECT_EQ(std::chrono::round<Seconds>(contents->clock_offset), -90s);
  const krb::Credential found = must(contents->ticket_for(tgt.server)->credential());
  EXPECT_EQ(found.ticket, tgt.ticket);
  EXPECT_EQ(to_hex(found.session_key.bytes()), to_hex(tgt.session_key.bytes()));
  if (GetParam() != Place::memory) {
    EXPECT_CONTAINS(shell.must_run({"klist"}),
                    cat("Ticket cache: ", cache->name(), "\nDefault principal: alice@R"));
    EXPECT_CONTAINS(shell.must_run({"klist"}), "krbtgt/R@R");
  }
  must(cache->destroy());
  EXPECT_FAILS(again->read(), cause::no_credentials, "not logged in");
}

TEST_P(EveryType, RewrittenEntryTakesTheOldOnesPlace) {
  log_in();
  const auto reader = must(Cache::named(cache->name()));
  must(set_entry(*cache, "theirs", 5));
  for (std::uint8_t round = 1; round <= 6; ++round) {
    must(set_entry(*cache, "ours", round % 2 == 0 ? 3000 : 10, round));
    EXPECT_EQ(must(reader->read())->configuration("ours")->ticket.front(), round);
  }
  EXPECT_EQ(servers_in(*reader), (std::vector<std::string>{"krb5_ccache_conf_data/ours",
                                                           "krb5_ccache_conf_data/theirs", "krbtgt/R"}));
  EXPECT_LT(must(reader->bytes()).size(), 5000U);
}

// A file has no stamp just after it is written.
TEST_P(EveryType, StampDiffersAfterEachChange) {
  const auto settled = [&] {
    EXPECT_TRUE(eventually([&] { return cache->stamp().has_value(); }));
    return cache->stamp();
  };
  log_in();
  must(set_entry(*cache, "ours", 5, 1));
  const std::optional<FileStamp> first = settled();
  EXPECT_EQ(cache->stamp(), first);
  must(set_entry(*cache, "ours", 5, 2));
  EXPECT_NE(settled(), first);
  must(cache->destroy());
  EXPECT_EQ(cache->stamp(), std::nullopt);
}

TEST_P(EveryType, NewLoginInheritsNothingEvenFromAWriterThatIsHalfWay) {
  log_in();
  must(set_entry(*cache, "ours", 10));
  std::ignore = cache->edit([&](const krb::CacheContents& old) {
    const krb::Credential newer = sample_ticket("krbtgt/R", current_time());
    must(must(Cache::named(cache->name()))->replace(krb::encode_cache(newer, {}).view()));
    return old.adding(sample_ticket("web/app", current_time()));
  });
  EXPECT_EQ(servers_in(*cache), std::vector<std::string>{"krbtgt/R"});
}

TEST_P(EveryType, RenewalReplacesTheTgtAndItsTicketsAndKeepsTheChoices) {
  must(cache->replace(login_with_entry(tgt, 10).view()));
  for (const char* service : {"web/app", "db/app"})
    must(cache->edit([&](const auto& old) { return old.adding(sample_ticket(service, current_time())); }));
  const krb::Credential renewed = sample_ticket("krbtgt/R", current_time());
  must(cache->edit([&](const krb::CacheContents& old) {
    std::vector<krb::CachePatch> patches = old.adding(renewed);
    for (const krb::CacheEntry& entry : old.entries) {
      if (entry.is_ticket()) std::ranges::move(old.removing(entry), std::back_inserter(patches));
    }
    return patches;
  }));
  EXPECT_EQ(servers_in(*cache), (std::vector<std::string>{"krb5_ccache_conf_data/sesame_pac", "krbtgt/R"}));
  EXPECT_EQ(must(must(cache->read())->ticket_for(tgt.server)->credential()).ticket, renewed.ticket);
}

TEST_P(EveryType, TakesALoginFromAFileOfVersion3) {
  const krb::CacheContents old{.version = 3, .owner = tgt.client};
  Secret file = Secret::copy_of(Bytes{5, 3});
  file.append(krb::encode_principal_record(tgt.client).view());
  file.append(old.adding(tgt).front().bytes.view());
  must(cache->replace(file.view()));
  EXPECT_EQ(must(must(cache->read())->ticket_for(tgt.server)->credential()).ticket, tgt.ticket);
}

INSTANTIATE_TEST_SUITE_P(Caches, EveryType,
                         ::testing::Values(Place::dir, Place::keyring, Place::legacy_keyring, Place::sssd_kcm,
                                           Place::memory, Place::plain_kcm, Place::extended_kcm),
                         name_of_place);

class BoundedType : public CacheOfType {};

TEST_P(BoundedType, LoginThatDoesNotFitLeavesTheOldOne) {
  const Secret too_large = login_with_entry(sample_ticket("krbtgt/R", current_time()), 60000);
  EXPECT_FALSE(cache->replace(too_large.view()));
  EXPECT_FALSE(must(cache->exists()));
  log_in();
  const Result<> replaced = cache->replace(too_large.view());
  ASSERT_FALSE(replaced);
  EXPECT_CONTAINS(replaced.error().message, GetParam() == Place::legacy_keyring ? "another type" : "quota");
  EXPECT_EQ(must(must(cache->read())->ticket_for(tgt.server)->credential()).ticket, tgt.ticket);
}

INSTANTIATE_TEST_SUITE_P(Caches, BoundedType,
                         ::testing::Values(Place::legacy_keyring, Place::plain_kcm, Place::extended_kcm),
                         name_of_place);

TEST(CacheRecords, TgtIsWrittenAfterWhatWasChosenForIt) {
  const auto records =
      must(client::CacheRecords::of(login_with_entry(sample_ticket("krbtgt/R", current_time()), 10).view()));
  ASSERT_EQ(records.entries.size(), 2U);
  EXPECT_EQ(records.entries.front()->configuration_key(), "sesame_pac");
}

class KcmDaemon : public CacheOfType {};

TEST_P(KcmDaemon, BrokenReplyIsRefused) {
  EXPECT_FAILS(must(Cache::named("KCM:huge"))->read(), cause::no_credentials, "longer than");
  EXPECT_FAILS(must(Cache::named("KCM:short"))->read(), cause::no_credentials, "closed the connection");
  EXPECT_FAILS(must(Cache::named("KCM:empty"))->read(), cause::no_credentials, "has no status");
  EXPECT_FAILS(must(Cache::named("KCM:odd"))->read(), cause::no_credentials, "status 77");
}

TEST_P(KcmDaemon, CacheOfMoreThan64MiBIsNotReadWhole) {
  EXPECT_FAILS(must(Cache::named("KCM:vast"))->read(), cause::no_credentials, "larger than 67108864 bytes");
}

INSTANTIATE_TEST_SUITE_P(Caches, KcmDaemon, ::testing::Values(Place::plain_kcm), name_of_place);

class KeyringLayout : public CacheOfType {
 protected:
  // Returns the line of /proc/keys for a key that this process possesses.
  static std::string listing_of(const char* type, const char* name) {
    Bytes serial;
    append_big_endian(serial,
                      static_cast<std::uint32_t>(keyctl_search(KEY_SPEC_SESSION_KEYRING, type, name, 0)));
    return must_run({"grep", "^" + to_hex(serial), "/proc/keys"});
  }
};

TEST_P(KeyringLayout, KernelDropsTheCacheWhenItsLastTicketEnds) {
  tgt.times.end += 30min;
  log_in();
  EXPECT_CONTAINS(listing_of("keyring", "test"), " 1h ");
  krb::Credential longer = sample_ticket("web/app", current_time() + 270min);
  must(cache->edit([&](const krb::CacheContents& old) { return old.adding(longer); }));
  EXPECT_CONTAINS(listing_of("keyring", "test"), " 5h ");
  EXPECT_CONTAINS(listing_of("user", "krbtgt/R@R"), " 1h ");
}

TEST_P(KeyringLayout, NewLoginByKinitInheritsNothingFromAWriterThatIsHalfWay) {
  log_in();
  const Secret newer = std::move(
      must(client::CacheRecords::of(krb::encode_cache(sample_ticket("krbtgt/R", current_time()), {}).view()))
          .entries.front()
          .storage);
  must(cache->edit([&](const krb::CacheContents& old) {
    // MIT's library fills the keyring that is there, where Sesame would put another in its place.
    const auto keyring =
        static_cast<key_serial_t>(keyctl_search(KEY_SPEC_SESSION_KEYRING, "keyring", "test", 0));
    EXPECT_GT(add_key("user", "krbtgt/R@R", newer.view().data(), newer.size(), keyring), 0);
    return old.adding(sample_ticket("web/app", current_time()));
  }));
  EXPECT_EQ(servers_in(*cache), std::vector<std::string>{"krbtgt/R"});
}

TEST_P(KeyringLayout, EntriesThatCanBeFetchedAgainLeaveRoomInTheQuota) {
  must(cache->replace(login_with_entry(tgt, 1000).view()));
  for (int slot = 0; slot < 32; ++slot) must(set_entry(*cache, cat("sesame_key_", slot), 1000));
  const auto contents = must(cache->read());
  EXPECT_LT(contents.storage.size(), 8000U);
  EXPECT_NE(contents->configuration("sesame_pac"), nullptr);
  EXPECT_NE(contents->configuration("sesame_key_31"), nullptr);
}

// Ends a child process with the outcome's message, which EXPECT_EXIT then looks at.
[[noreturn]] void exit_with(const Result<>& outcome) {
  std::cerr << (outcome ? "done" : outcome.error().message) << '\n';
  _exit(0);
}

TEST_P(KeyringLayout, QuotaWithRoomForOneLoginLetsTheNextReplaceIt) {
  if (geteuid() != 0) GTEST_SKIP() << "only root can become a user who has no other keys";
  const std::size_t quota = std::stoul(must_run({"cat", "/proc/sys/kernel/keys/maxbytes"}));
  if (quota > 50000) GTEST_SKIP() << "one key cannot take most of this host's quota";
  const auto fill_quota = [&]() -> Result<> {
    const auto user = static_cast<uid_t>(50000 + getpid() % 10000);
    if (setuid(user) != 0 || keyctl_join_session_keyring(nullptr) < 0) return system_failure("no new user");
    for (int round = 0; round < 2; ++round)
      TRY(cache->replace(login_with_entry(tgt, quota * 6 / 10).view()).within("round ", round));
    Result<> second = set_entry(*cache, "more", quota * 6 / 10);
    TRY(cache->read());
    return second;
  };
  EXPECT_EXIT(exit_with(fill_quota()), ::testing::ExitedWithCode(0),
              "^cannot write .* raise the sysctl kernel.keys");
}

// Makes the calls for keys fail, as a kernel without them or a container's filter does.
void forbid_keyrings(std::uint32_t error) {
  std::array<sock_filter, 5> rules{{{BPF_LD | BPF_W | BPF_ABS, 0, 0, offsetof(seccomp_data, nr)},
                                    {BPF_JMP | BPF_JEQ | BPF_K, 1, 0, SYS_keyctl},
                                    {BPF_JMP | BPF_JEQ | BPF_K, 0, 1, SYS_add_key},
                                    {BPF_RET | BPF_K, 0, 0, SECCOMP_RET_ERRNO | error},
                                    {BPF_RET | BPF_K, 0, 0, SECCOMP_RET_ALLOW}}};
  const sock_fprog program{rules.size(), rules.data()};
  if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 ||
      prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) != 0)
    _exit(1);
}

TEST_P(KeyringLayout, HostWithNoKeyringIsToldSo) {
  const auto read_without_keyrings = [](const char* name, int error) -> Result<> {
    forbid_keyrings(static_cast<std::uint32_t>(error));
    TRY_ASSIGN(found, Cache::named(name));
    TRY(found->read());
    return {};
  };
  for (const int error : {ENOSYS, EPERM}) {
    for (const char* name : {"KEYRING:persistent:", "KEYRING:session:a", "KEYRING:user:a:b"}) {
      EXPECT_EXIT(exit_with(read_without_keyrings(name, error)), ::testing::ExitedWithCode(0),
                  "this host has no kernel keyring .* set KRB5CCNAME to FILE:");
    }
  }
}

INSTANTIATE_TEST_SUITE_P(Caches, KeyringLayout, ::testing::Values(Place::legacy_keyring), name_of_place);

class InProcess : public CacheOfType {};

TEST_P(InProcess, MitsLibraryFindsWhatWeWriteAndWeFindWhatItDestroys) {
  for (const char* name : {"MEMORY:shared", "KEYRING:process:ours", "KEYRING:thread:ours"}) {
    SCOPED_TRACE(name);
    const auto ours = must(Cache::named(name));
    must(ours->replace(krb::encode_cache(tgt, {}).view()));
    krb5_context context = nullptr;
    krb5_ccache theirs = nullptr;
    krb5_principal owner = nullptr;
    ASSERT_EQ(krb5_init_context(&context), 0);
    ASSERT_EQ(krb5_cc_resolve(context, name, &theirs), 0);
    ASSERT_EQ(krb5_cc_get_principal(context, theirs, &owner), 0);
    EXPECT_EQ(std::string(owner->data->data, owner->data->length), "alice");
    krb5_data value{.length = 3, .data = const_cast<char*>("yes")};
    EXPECT_EQ(krb5_cc_set_config(context, theirs, nullptr, "theirs", &value), 0);
    EXPECT_EQ(text_of(must(ours->read())->configuration("theirs")->ticket), "yes");
    EXPECT_EQ(krb5_cc_destroy(context, theirs), 0);
    EXPECT_FALSE(must(ours->exists()));
    krb5_free_principal(context, owner);
    krb5_free_context(context);
  }
}

TEST_P(InProcess, MemoryCacheIsRefusedIfMitsLibraryCannotStart) {
  log_in();
  shell.with("KRB5_CONFIG", place.folder().write("broken.conf", "[libdefaults\n")).enter();
  EXPECT_FAILS(cache->read(), cause::no_credentials, "MIT's libkrb5 failed");
}

INSTANTIATE_TEST_SUITE_P(Caches, InProcess, ::testing::Values(Place::memory), name_of_place);

}  // namespace
}  // namespace sesame::test
