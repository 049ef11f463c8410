// Accounts, keys, roles and records as DER, for the LDAP store and for digests. See schemas/Store.asn1.
#pragma once

#include "services/store/store.hpp"

namespace sesame::store {

// One list of a profile or a role, under its key.
struct StoredList {
  std::string key;
  Names values;

  static constexpr auto schema() {
    using T = StoredList;
    return der::sequence("StoredList", der::Field<0, &T::key>{"key"}, der::Field<1, &T::values>{"values"});
  }
};

// An account together with its profile.
struct StoredAccount {
  std::int64_t id = 0;
  std::string name;
  std::string kind;
  bool is_disabled = false;
  std::string pvf;
  Limits limits;
  std::optional<Imported> imported;
  std::vector<StoredList> lists;

  static StoredAccount of(const Account& account, const Profile& profile);
  Result<Account> account() const;
  Result<Profile> profile() const;

  static constexpr auto schema() {
    using T = StoredAccount;
    using der::Field;
    return der::sequence("StoredAccount", Field<0, &T::id>{"id"}, Field<1, &T::name>{"name"},
                         Field<2, &T::kind>{"kind"}, Field<3, &T::is_disabled>{"disabled"},
                         Field<4, &T::pvf>{"pvf"}, Field<5, &T::limits>{"limits"},
                         Field<6, &T::imported>{"imported"}, Field<7, &T::lists>{"lists"});
  }
};

// The stored form of a `SealedKey`.
struct StoredKey {
  std::int64_t version = 0;
  std::int32_t enctype = 0;
  Bytes salt;
  std::int64_t iterations = 0;
  Bytes sealed;
  bool is_prepared = false;
  Instant since;

  static constexpr auto schema() {
    using T = StoredKey;
    using der::Field;
    return der::sequence("StoredKey", Field<0, &T::version>{"version"}, Field<1, &T::enctype>{"enctype"},
                         Field<2, &T::salt>{"salt"}, Field<3, &T::iterations>{"iterations"},
                         Field<4, &T::sealed>{"sealed"}, Field<5, &T::is_prepared>{"prepared"},
                         Field<6, &T::since>{"since"});
  }
};

// These convert between all the keys of an account and their DER.
Bytes encode_keys(std::vector<SealedKey> keys);
Result<std::vector<SealedKey>> decode_keys(ByteView encoded);

// The stored form of a `Role`.
struct StoredRole {
  std::string name;
  bool replaces_groups = false;
  std::vector<StoredList> lists;

  static StoredRole of(const Role& role);
  Result<Role> role() const;

  static constexpr auto schema() {
    using T = StoredRole;
    using der::Field;
    return der::sequence("StoredRole", Field<0, &T::name>{"name"},
                         Field<1, &T::replaces_groups>{"replacesGroups"}, Field<2, &T::lists>{"lists"});
  }
};

// A record together with its table, whose field is named "shelf" in ASN.1.
struct StoredRecord {
  Bytes table;
  Bytes name;
  Bytes contents;

  static StoredRecord of(std::string_view table, const Record& record);

  static constexpr auto schema() {
    using T = StoredRecord;
    using der::Field;
    return der::sequence("StoredRecord", Field<0, &T::table>{"shelf"}, Field<1, &T::name>{"name"},
                         Field<2, &T::contents>{"contents"});
  }
};

// The format of an LDAP store, and the realm to which it belongs.
struct StoreIdentity {
  std::int32_t version = 1;
  std::string realm;

  static constexpr auto schema() {
    using T = StoreIdentity;
    return der::sequence("StoreIdentity", der::Field<0, &T::version>{"version"},
                         der::Field<1, &T::realm>{"realm"});
  }
};

// Decodes a value that was read from the store, and reports a failure as damage to the store.
template <class T>
Result<T> decode_stored(ByteView bytes) {
  return der::decode<T>(bytes).within("the store is damaged").with_cause(cause::internal);
}

}  // namespace sesame::store
