// Keytabs, credential caches and the names in them, also as MIT's programs read and write them.
#include <unistd.h>

#include "libbase/causes/login.hpp"
#include "libtoken/ccache/cache.hpp"
#include "tests/libtoken/samples.hpp"
#include "tests/support/command.hpp"
#include "tests/support/hex.hpp"
#include "tests/support/property.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::test {
namespace {

using namespace krb;
using namespace std::chrono_literals;

const Instant kWritten = from_unix(1'900'000'000);

std::string mit(std::vector<std::string> command, std::string_view input = "") {
  command.insert(command.begin(), {"env", "KRB5_CONFIG=/dev/null", "LC_ALL=C"});
  return must_run(command, input);
}

TEST(PrincipalText, GivesBackAnyName) {
  EXPECT_TRUE(holds([] {
    const auto part = rc::gen::nonEmpty(
        rc::gen::container<std::string>(rc::gen::elementOf(std::string("an0/@\\\n\0\xc3", 9))));
    const Principal name{{*part, *part}, *part};
    RC_ASSERT(must(Principal::parse(name.text(), "")) == name);
  }));
}

TEST(PrincipalText, MustBeWholeAndUnambiguous) {
  for (const char* text : {"", "a//b@R", "a@R@S", "a@R\\", "a"}) {
    EXPECT_FAILS(Principal::parse(text, ""), cause::bad_name) << text;
  }
  EXPECT_FAILS(Principal::parse(std::string(5000, 'a'), "R"), cause::bad_name, "too long");
}

class Keytabs : public ::testing::Test {
 protected:
  Keytabs() { keytab.add(host, keys, kWritten); }

  TemporaryFolder folder;
  Principal host = named("host/app");
  KeySet keys = random_keys(300);
  Keytab keytab;
};

TEST_F(Keytabs, MitReadsOursWithKeyVersion300) {
  const std::string listing = mit({"klist", "-keK", folder.write("keytab", text_of(keytab.encode().view()))});
  for (const LongTermKey& held : keys) {
    EXPECT_CONTAINS(listing,
                    cat("300 host/app@R (", held.key.type().name, ")  (0x", to_hex(held.key.bytes())));
  }
}

TEST_F(Keytabs, WeReadMitsAndDeriveTheSameKeys) {
  std::string script = "addent -password -p jörg@r -k 300 -e camellia128-cts-cmac\npässword\n";
  for (const Enctype& type : kEnctypes)
    script += cat("addent -password -p jörg@r -k 300 -e ", type.name, "\npässword\n");
  mit({"ktutil"}, cat(script, "wkt ", folder.path("keytab"), "\n"));

  const KeySet read = must(load_keys(folder.path("keytab"), named("jörg@r")));
  ASSERT_EQ(read.size(), kEnctypes.size());
  for (std::size_t i = 0; i < read.size(); ++i) {
    const Key ours = Key::from_password(kEnctypes[i], bytes_of("pässword"), named("jörg@r").default_salt(),
                                        kEnctypes[i].default_iterations);
    EXPECT_EQ(read[i].version, 300U);
    EXPECT_EQ(to_hex(read[i].key.bytes()), to_hex(ours.bytes()));
  }
  const std::string file = folder.read("keytab");
  EXPECT_EQ(to_hex(must(Keytab::decode(bytes_of(file))).encode().view()), to_hex(bytes_of(file)));
}

TEST_F(Keytabs, HolesAndPaddingArePassedOver) {
  for (const std::size_t padding : {0U, 3U, 64U}) {
    Bytes file = "0502 fffffffb 0102030405"_hex;
    append(file, keytab.encode().view().subspan(2));
    append(file, Bytes(padding));
    EXPECT_EQ(must(Keytab::decode(file)).keys_of(host).size(), keys.size());
  }
}

TEST_F(Keytabs, ShortVersionHoldsWhenTheLongOneIsAbsentOrPadding) {
  const std::string entry = cat("0001 0001 52 0001 61 00000001 00000000 07 0011 0010", std::string(32, '1'));
  for (const std::string& file : {cat("0502 00000025", entry), cat("0502 0000002b", entry, "000000000000")}) {
    EXPECT_EQ(must(Keytab::decode(from_hex(file))).keys_of(named("a")).at(0).version, 7U);
  }
}

TEST_F(Keytabs, DamagedOrExposedFileIsRefused) {
  const Secret file = keytab.encode();
  EXPECT_FAILS(Keytab::decode(file.view().first(file.size() - 1)), cause::malformed, "cut short");
  EXPECT_FAILS(Keytab::decode("0501"_hex), cause::malformed);
  EXPECT_FAILS(load_keys(folder.write("private", text_of(file.view())), named("other")), cause::not_found);
  EXPECT_FALSE(load_keys(folder.write("public", text_of(file.view()), kPublicFile), host));
}

TEST_F(Keytabs, KeyIsChosenByVersionAndType) {
  keytab.add(host, random_keys(301), kWritten);
  keytab.add(host, keys, kWritten);
  const KeySet all = keytab.keys_of(host);
  EXPECT_EQ(all.size(), 2 * keys.size());
  EXPECT_EQ(all.front().version, 301U);
  EXPECT_EQ(to_hex(must(key_for(all, {17, 300}))->bytes()), to_hex(keys[1].key.bytes()));
  EXPECT_FAILS(key_for(all, {18, 302}), cause::wrong_key_version, "version 302");
  EXPECT_FAILS(key_for(all, {18, 302}), cause::wrong_key_version, "version 301");
}

class Caches : public ::testing::Test {
 protected:
  Caches() { must(cache->replace(encode_cache(tgt, -90s).view())); }

  void add(const Credential& ticket) {
    must(cache->edit([&](const CacheContents& old) { return old.adding(ticket); }));
  }

  void configure(std::string_view key, const std::string& value) {
    must(cache->edit([&](const CacheContents& old) { return old.configuring(key, bytes_of(value)); }));
  }

  std::string configured(std::string_view key) {
    const auto contents = must(cache->read());
    const CacheEntry* entry = contents->configuration(key);
    if (entry == nullptr) return "nothing";
    const std::string_view padded = text_of(entry->ticket);
    return std::string(padded.substr(0, padded.find('\0')));
  }

  TemporaryFolder folder;
  std::string path = folder.path("cache");
  std::shared_ptr<client::Cache> cache = must(client::Cache::named("FILE:" + path));
  Credential tgt = sample_ticket("krbtgt/R", kWritten, random_keys(1), {TicketFlag::initial});
};

TEST_F(Caches, TicketAndClockOffsetComeBack) {
  const auto contents = must(cache->read());
  EXPECT_EQ(contents->clock_offset, -90s);
  ASSERT_NE(contents->ticket_for(tgt.server), nullptr);
  const Credential read = must(contents->ticket_for(tgt.server)->credential());
  EXPECT_EQ(read.ticket, tgt.ticket);
  EXPECT_EQ(read.flags.word, tgt.flags.word);
  EXPECT_EQ(read.times.end, tgt.times.end);
  EXPECT_EQ(to_hex(read.session_key.bytes()), to_hex(tgt.session_key.bytes()));
}

TEST_F(Caches, OneWithNoEntryHasAnOwnerAndTakesTickets) {
  must(cache->replace(encode_cache(named("bob")).view()));
  EXPECT_TRUE(must(cache->read())->entries.empty());
  add(tgt);
  EXPECT_CONTAINS(mit({"klist", "-c", path}), "Default principal: bob@R");
}

TEST_F(Caches, ConfigurationEntryIsNoTicketThoughItHasAnEnd) {
  add(sample_ticket("krb5_ccache_conf_data/start_realm@X-CACHECONF:", kWritten));
  EXPECT_FALSE(must(cache->read())->entries.back().is_ticket());
}

TEST_F(Caches, TicketWithAKeyThatIsNotAesIsListedAndPassedOver) {
  const Credential later = sample_ticket("krbtgt/R", kWritten + 1h);
  add(later);
  std::string file = folder.read("cache");
  file.at(file.find(text_of(later.session_key.bytes())) - 5) =
      26;  // Camellia's number, before the key's length.
  const CacheContents contents = must(CacheContents::decode(bytes_of(file)));
  EXPECT_TRUE(contents.entries.at(1).is_ticket());
  EXPECT_EQ(contents.ticket_for(tgt.server), contents.entries.data());
}

TEST_F(Caches, MitListsOurTicketsAndNotAReplacedEntry) {
  configure("ours", "short");
  add(sample_ticket("web/app", kWritten));
  configure("ours", std::string(1000, 'x'));
  add(sample_ticket("db/app", kWritten));
  const std::string listing = mit({"klist", "-C", "-c", path});
  for (const char* words :
       {"Default principal: alice@R", "krbtgt/R@R", "web/app@R", "db/app@R", "ours = xxx"}) {
    EXPECT_CONTAINS(listing, words);
  }
  EXPECT_EQ(listing.find("X-RMED"), std::string::npos) << listing;
  EXPECT_EQ(listing.find("short"), std::string::npos) << listing;
}

TEST_F(Caches, OtherProgramsEntriesStayAsAndWhereTheyAre) {
  configure("fast_avail", "yes");
  const std::string before = folder.read("cache");
  configure("ours", "first");
  const std::size_t size = folder.read("cache").size();
  configure("ours", "second");
  EXPECT_EQ(folder.read("cache").size(), size);
  configure("ours", std::string(1000, 'x'));
  EXPECT_TRUE(folder.read("cache").starts_with(before));
  EXPECT_EQ(configured("fast_avail"), "yes");
  EXPECT_EQ(configured("ours"), std::string(1000, 'x'));
}

TEST_F(Caches, ReplacingAnEntryThatHasAKeySpoilsNoOther) {
  Credential odd = sample_ticket("krb5_ccache_conf_data/ours@X-CACHECONF:", kWritten);
  odd.times = {};
  add(odd);
  add(sample_ticket("web/app", kWritten));
  configure("ours", "new");
  EXPECT_EQ(configured("ours"), "new");
  EXPECT_NE(must(cache->read())->ticket_for(named("web/app")), nullptr);
}

TEST_F(Caches, TornEndIsPassedOverAndThenReplaced) {
  const std::size_t whole = folder.read("cache").size();
  configure("ours", std::string(1000, 'x'));
  const std::string file = folder.read("cache");
  for (std::size_t size = whole; size < file.size(); ++size) {
    ASSERT_EQ(must(CacheContents::decode(bytes_of(file).first(size))).end, whole);
  }
  folder.write("cache", file.substr(0, file.size() - 1));
  add(sample_ticket("web/app", kWritten));
  const auto contents = must(cache->read());
  EXPECT_EQ(contents->entries.size(), 2U);
  EXPECT_EQ(contents->end, contents.storage.size());
}

TEST_F(Caches, TicketIsTheOwnersThatLastsLongest) {
  Credential bobs = sample_ticket("web/app", kWritten + 2h);
  bobs.client = named("bob");
  add(bobs);
  EXPECT_EQ(must(cache->read())->ticket_for(bobs.server), nullptr);
  add(sample_ticket("web/app", kWritten + 1h));
  add(sample_ticket("web/app", kWritten));
  EXPECT_EQ(must(cache->read())->ticket_for(bobs.server)->times.start, kWritten + 1h);
}

TEST_F(Caches, DestroyingOverwritesTheKeysAndFollowsNoLink) {
  ASSERT_EQ(symlink(path.c_str(), folder.path("soft").c_str()), 0);
  EXPECT_FALSE(must(client::Cache::named(folder.path("soft")))->destroy());
  ASSERT_EQ(link(path.c_str(), folder.path("hard").c_str()), 0);
  EXPECT_OK(cache->destroy());
  EXPECT_FAILS(cache->read(), cause::no_credentials, "not logged in");
  EXPECT_EQ(folder.read("hard").find_first_not_of('\0'), std::string::npos);
}

TEST_F(Caches, WhatIsNoFileCacheIsNamedAndLeftAlone) {
  EXPECT_FAILS(client::Cache::named("MSLSA:"), cause::no_credentials, "'MSLSA'");
  EXPECT_FAILS(client::Cache::named("API:"), cause::no_credentials, "set KRB5CCNAME to FILE:");
  EXPECT_FAILS(must(client::Cache::named(folder.path()))->read(), cause::no_credentials, "regular file");
  EXPECT_FAILS(CacheContents::decode("0504 0000 00000001 ffffffff"_hex), cause::malformed, "cut short");
  folder.write("cache", "a letter");
  EXPECT_FAILS(cache->destroy(), cause::no_credentials, "not a credential cache");
  EXPECT_EQ(folder.read("cache"), "a letter");
}

}  // namespace
}  // namespace sesame::test
