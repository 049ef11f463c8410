// What a domain remembers: accounts, their sealed keys, and roles.
#pragma once

#include <functional>
#include <memory>

#include "libbase/settings/settings.hpp"
#include "libtoken/kerberos/principal.hpp"
#include "services/store/profile.hpp"
#include "services/store/records.hpp"

namespace sesame::store {

enum class Kind : std::uint8_t {
  user,     // Its keys come from a password.
  service,  // It has random keys of its own.
  served,   // Its keys are derived from its PVF's.
  krbtgt,
  pas,
  pvf,
  changepw,
  trust,  // One direction of a trust between realms.
};

std::string_view name_of(Kind kind);
Result<Kind> kind_named(std::string_view name);

struct Account {
  std::int64_t id = 0;
  std::string name;  // Without the realm.
  Kind kind = Kind::user;
  bool is_disabled = false;
  std::string pvf;  // The host whose PVF serves it.
  Limits limits;
  std::optional<Imported> imported;

  bool has_expired(Instant now) const { return now >= limits.expires.value_or(Instant::max()); }

  // The others are the domain's own, and no policy file lists them.
  bool is_in_policy() const {
    return kind == Kind::user || kind == Kind::service || kind == Kind::served || kind == Kind::trust;
  }

  bool operator==(const Account&) const = default;
};

struct SealedKey {
  std::uint32_t version = 0;
  std::int32_t enctype = 0;
  std::string salt;
  std::uint32_t iterations = 0;
  Bytes sealed;
  bool is_prepared = false;  // It is accepted, but nothing is issued under it yet.
  Instant since;             // When it was prepared or became active, to the second.

  bool operator==(const SealedKey&) const = default;
};

// What belongs to no account: a revocation, a certificate, another domain's bundle. The store does not look
// inside.
struct Record {
  std::string name;
  Bytes contents;
};

enum class Access : std::uint8_t {
  read,
  write,
  write_briefly,  // A daemon will not wait long for another writer.
  move,           // Even if the domain is leaving this store, or has left it.
};

class Directory;

// One thread at a time.
class Store {
 public:
  static Result<std::unique_ptr<Store>> open(const Settings& settings, Access access);
  static Result<std::unique_ptr<Store>> create(const Settings& settings);

  Store() = default;
  Store(const Store&) = delete;
  Store& operator=(const Store&) = delete;
  virtual ~Store() = default;

  // `body` sees one state of the store, or in LDAP of each account. What it writes takes effect whole if it
  // succeeds, and otherwise not at all. It is run again if another writer came between. With
  // `write_briefly` it fails at once if another writer holds the store's lock.
  virtual Result<> transaction(Access access, const std::function<Result<>()>& body) = 0;

  // Cheaper than a transaction. `body` sees every change that was complete when it began, and perhaps some
  // that are made while it runs.
  virtual Result<> read_cached(const std::function<Result<>()>& body) {
    return transaction(Access::read, body);
  }

  // As a transaction that reads, at the cost of a glance. `body` is run again if anybody wrote meanwhile.
  virtual Result<> read_consistent(const std::function<Result<>()>& body) {
    return transaction(Access::read, body);
  }

  // Within any of these: while this stays the same, so does all that has been read. Nothing if that is not
  // known.
  virtual std::optional<std::uint64_t> generation() const { return std::nullopt; }

  virtual Result<std::optional<Account>> account(std::string_view name) = 0;
  virtual Result<std::optional<Account>> account_by_alias(std::string_view alias) = 0;
  virtual Result<std::vector<Account>> accounts() = 0;
  virtual Result<std::vector<Account>> trusts() = 0;
  virtual Result<std::vector<Account>> served_by(std::string_view host) = 0;
  virtual Result<Profile> profile(const Account& account) = 0;
  virtual Result<std::vector<SealedKey>> keys(const Account& account) = 0;
  virtual Result<LoginState> login_state(const Account& account) = 0;
  virtual Result<std::optional<Role>> role(std::string_view name) = 0;
  virtual Result<Names> role_names() = 0;
  virtual Result<Names> tables() = 0;  // Those that hold a record, in order.
  virtual Result<std::optional<Bytes>> record(std::string_view table, std::string_view name) = 0;
  virtual Result<std::vector<Record>> records(std::string_view table) = 0;  // In the order of their names.

  // Each of these belongs inside a transaction.
  virtual Result<> put_account(const Account& account, const Profile& profile) = 0;
  virtual Result<> put_keys(const Account& account, const std::vector<SealedKey>& keys) = 0;
  virtual Result<> put_login_state(const Account& account, const LoginState& state) = 0;
  virtual Result<> put_role(const Role& role) = 0;
  virtual Result<> remove_account(const Account& account) = 0;
  virtual Result<> remove_role(std::string_view name) = 0;
  virtual Result<> put_record(std::string_view table, const Record& record) = 0;
  virtual Result<> remove_record(std::string_view table, std::string_view name) = 0;

  // The profile, with the groups and roles that the settings' directory adds to a user's. It fails rather
  // than leave any out.
  Result<Profile> entitled_profile(const Account& account);

  // As `transaction`, for a body that returns a value.
  template <class Body, class Outcome = std::invoke_result_t<Body>>
  Outcome atomically(Access access, Body body) {
    return outcome_of(body, [&](const auto& plain) { return transaction(access, plain); });
  }

  // Likewise for the two kinds of glance.
  template <class Body, class Outcome = std::invoke_result_t<Body>>
  Outcome with_cached_reads(Body body) {
    return outcome_of(body, [&](const auto& plain) { return read_cached(plain); });
  }

  template <class Body, class Outcome = std::invoke_result_t<Body>>
  Outcome with_consistent_reads(Body body) {
    return outcome_of(body, [&](const auto& plain) { return read_consistent(plain); });
  }

 protected:
  // What begins each writing transaction.
  Result<> check_writable();

 private:
  template <class Body, class Run, class Outcome = std::invoke_result_t<Body>>
  static Outcome outcome_of(Body& body, Run run) {
    Outcome outcome = fail(cause::internal, "it did not run");
    TRY(run([&]() -> Result<> {
      outcome = body();
      return outcome ? Result<>() : Failure(outcome.error());
    }));
    return outcome;
  }

  std::shared_ptr<Directory> directory_;
  bool is_for_moving_ = false;
};

std::int64_t new_account_id();

}  // namespace sesame::store
