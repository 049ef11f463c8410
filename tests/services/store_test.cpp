// The keyring that stands between the store and the keys. tests/operations has the tests of the two stores.
#include <sys/stat.h>

#include <filesystem>

#include "libbase/causes/login.hpp"
#include "services/store/sqlite/database.hpp"
#include "tests/services/handlers.hpp"

namespace sesame::test {
namespace {

using namespace store;

class Storage : public Handlers {
 protected:
  Result<Keyring> open_keyring(KeyAccess access) const { return Keyring::open(settings, *database, access); }
};

TEST_F(Storage, ReaderOfSqliteSeesOneStateOfEveryAccount) {
  const auto reader = must(Store::open(settings, Access::read));
  must(reader->transaction(Access::read, [&] {
    EXPECT_TRUE(must(reader->account("alice")));
    apply("");
    EXPECT_TRUE(must(reader->account("bob")));
    return Result<>();
  }));
  EXPECT_FALSE(must(reader->account("bob")));
  EXPECT_FAILS(reader->put_role({"new"}), cause::io_failure);
}

TEST_F(Storage, WhatWasReadGivesWayAtOnceToAnyWrite) {
  const auto daemons = must(Store::open(settings, Access::write));
  const Account host = account("host/app");
  const auto seen = [&] {
    return must(daemons->atomically(Access::read, [&]() -> Result<std::string> {
      return cat(must(daemons->account(host.name)).has_value(), must(daemons->keys(host)).size(),
                 must(daemons->login_state(host)).failures,
                 must(daemons->record("shelf", "name")).has_value());
    }));
  };
  EXPECT_EQ(seen(), "1400");
  must(database->put_login_state(host, {.failures = 3}));
  EXPECT_EQ(seen(), "1430");
  must(daemons->transaction(Access::write, [&] { return daemons->put_record("shelf", {"name", {1}}); }));
  EXPECT_EQ(seen(), "1431");
  must(database->remove_account(host));
  EXPECT_FALSE(must(daemons->account(host.name)));
  EXPECT_EQ(seen(), "0001");
}

TEST_F(Storage, ProfileAndRoleThatWereReadGiveWayToAChange) {
  const auto daemons = must(Store::open(settings, Access::read));
  const auto groups = [&] {
    return must(daemons->atomically(Access::read, [&]() -> Result<std::string> {
      return cat(join(must(daemons->profile(account("bob"))).groups), "; ",
                 join(must(daemons->role("auditor")).value_or(Role()).groups));
    }));
  };
  EXPECT_EQ(groups(), "staff, sales; ledger-read");
  apply("users.bob = { groups = [\"new\"] }\nroles.auditor = { groups = [\"other\"] }");
  EXPECT_EQ(groups(), "new; other");
}

TEST_F(Storage, KdsThatHasAKeyAtHandTakesUpItsReplacementAndADisabledClient) {
  const krb::Credential tgt = must(log_in("alice"));
  for (const auto& [service, holder] :
       {std::pair("host/app", "host/app"), std::pair("web/app", "pvf/app/R")}) {
    const auto version_in_ticket = [&, name = service] {
      const krb::Credential held = must(ticket(tgt, {name}));
      EXPECT_EQ(to_hex(inside(held)->key.value), to_hex(held.session_key.bytes()));
      return must(der::decode<krb::Ticket>(held.ticket)).encrypted.key_version;
    };
    EXPECT_EQ(version_in_ticket(), 1U);
    must(keyring->set_random_keys(account(holder)));
    EXPECT_EQ(version_in_ticket(), 2U);
  }
  apply("users.alice = { disabled = true }\nservices.\"host/app\" = {}");
  EXPECT_FAILS(ticket(tgt, {"host/app"}), cause::client_disabled);
}

TEST_F(Storage, IsNotOpenedInALaterFormat) {
  must(must(Database::open(settings.store.database, true, Seconds(1))).script("PRAGMA user_version = 99"));
  EXPECT_FAILS(Store::open(settings, Access::read), cause::bad_settings, "format 99");
}

TEST_F(Storage, HoldsNoKeyInTheClear) {
  const krb::KeySet keys = keys_of("host/app");
  const std::vector<SealedKey> stored = must(database->keys(account("host/app")));
  ASSERT_EQ(stored.size(), krb::kEnctypes.size());
  for (const SealedKey& sealed : stored) {
    const krb::Key* key = must(krb::key_for(keys, {sealed.enctype}));
    EXPECT_EQ(text_of(sealed.sealed).find(text_of(key->bytes())), std::string::npos);
  }
}

TEST_F(Storage, SealedKeyOpensOnlyInItsOwnPlace) {
  const Account host = account("host/app");
  const SealedKey genuine = must(database->keys(host)).front();
  const auto open_as = [&](const Account& holder, const SealedKey& key) {
    must(database->remove_account(account(host.name)));
    must(database->put_account(holder, {}));
    must(database->put_keys(holder, {key}));
    return keyring->keys_of(holder);
  };
  EXPECT_OK(open_as(host, genuine));
  std::vector<SealedKey> changed(3, genuine);
  ++changed[0].version;
  changed[1].enctype += 2;  // The other type with keys of this length.
  changed[2].sealed.resize(3);
  for (const SealedKey& key : changed) EXPECT_FAILS(open_as(host, key), cause::bad_settings);
  EXPECT_FAILS(open_as({host.id ^ 1, host.name, host.kind}, genuine), cause::bad_settings);
  EXPECT_FAILS(open_as({host.id, "host/other", host.kind}, genuine), cause::bad_settings);
}

TEST_F(Storage, ServiceMasterKeyReadsNoPasswordKey) {
  keys_of("alice");
  std::filesystem::remove(settings.store.password_master_key);
  Keyring limited = must(open_keyring(KeyAccess::service_keys));
  EXPECT_OK(limited.keys_of(account("host/app")));
  Account alice = account("alice");
  EXPECT_FAILS(limited.keys_of(alice), cause::internal, "may not read");
  EXPECT_FAILS(limited.set_password(alice, bytes_of("new")), cause::internal);
  alice.kind = Kind::service;
  EXPECT_FAILS(limited.keys_of(alice), cause::bad_settings, "does not open");
}

TEST_F(Storage, MasterKeyMustBeItsOwnWholeAndPrivate) {
  ASSERT_EQ(chmod(settings.store.password_master_key.c_str(), kPublicFile), 0);
  EXPECT_FALSE(open_keyring(KeyAccess::all_keys));
  must(create_master_keys(settings));
  EXPECT_FAILS(open_keyring(KeyAccess::service_keys), cause::bad_settings, "does not open");
  settings.store.service_master_key = folder.write("short", "sesame master key 1\nshort");
  EXPECT_FAILS(open_keyring(KeyAccess::service_keys), cause::bad_settings, "not a master key");
}

TEST_F(Storage, NewPasswordEndsTheOldOneAndAServiceHasNone) {
  const krb::KeySet old = keys_of("alice");
  must(keyring->set_password(account("alice"), bytes_of("new")));
  for (const krb::LongTermKey& key : keys_of("alice")) EXPECT_EQ(key.version, old.front().version + 1);
  const Bytes reply = send_to_kds(as_request("alice", {}, timestamp(old.front().key, now)));
  EXPECT_FAILS(open_reply(reply, old.front().key, krb::Usage::as_reply), cause::wrong_password);
  EXPECT_FAILS(keyring->set_password(account("host/app"), bytes_of("new")), cause::forbidden);
}

}  // namespace
}  // namespace sesame::test
