// The interface to a domain's store, which holds accounts, their sealed keys, roles and records.
#pragma once

#include <functional>
#include <memory>

#include "libbase/settings/settings.hpp"
#include "libtoken/kerberos/principal.hpp"
#include "services/store/profile.hpp"
#include "services/store/records.hpp"

namespace sesame::store {

// The kinds of account.
enum class Kind : std::uint8_t {
  user,     // Its keys come from a password.
  service,  // It has random keys of its own.
  served,   // Its keys are derived from its PVF's.
  krbtgt,
  pas,
  pvf,
  changepw,  // The password service and the administration service. The KDS cannot open their keys.
  trust,     // One direction of a trust between realms.
};

// These convert between a kind and the name under which it is stored.
std::string_view name_of(Kind kind);
Result<Kind> kind_named(std::string_view name);

// A principal of this domain. Its keys, profile and login state are read separately.
struct Account {
  std::int64_t id = 0;
  std::string name;  // Without the realm.
  Kind kind = Kind::user;
  bool is_disabled = false;
  std::string pvf;  // The host whose PVF serves it.
  Limits limits;
  std::optional<Imported> imported;

  // Returns whether the account's expiry time has come.
  bool has_expired(Instant now) const { return now >= limits.expires.value_or(Instant::max()); }

  // Returns whether domain.toml lists accounts of this kind. The other kinds are the domain's own.
  bool is_in_policy() const {
    return kind == Kind::user || kind == Kind::service || kind == Kind::served || kind == Kind::trust;
  }

  bool operator==(const Account&) const = default;
};

// One long-term key of an account, encrypted under a master key.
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

// A named value in a table, such as a revocation, a certificate or another domain's bundle. The store does
// not interpret its contents. In what is stored (SQL, LDAP terms and ASN.1), a table of records is called a
// `shelf`.
struct Record {
  std::string name;
  Bytes contents;
};

// What a program means to do with the store.
enum class Access : std::uint8_t {
  read,
  write,
  write_briefly,  // A daemon writes, and will not wait long for another writer.
  move,           // The store is writable even if the domain is leaving it, or has left it.
};

// A user's groups and roles in the organisation's directory. Each list is sorted, and has no name twice.
struct Memberships {
  Names groups;
  Names roles;
  // She has these only through Active Directory's distribution lists. See `counted_in`.
  Names list_groups;
  Names list_roles;
  Names warnings;  // Each says what was odd about the directory's answer.
};

class Store;

// Returns the memberships that count in this store's domain. Until its feature `security-groups` is on, those
// through distribution lists are moved in with the others.
Result<Memberships> counted_in(Store& store, Memberships found);

// Appends the groups and roles that the profile lacks. What domain.toml says stays first, so it can name the
// default role and the primary group.
void add_memberships(Profile& profile, Memberships more);

// A function that finds a user's memberships.
using MembershipLookup = std::function<Result<Memberships>(const std::string& user)>;

class Directory;

// A domain's store, in SQLite or in LDAP. Only one thread may use an instance at a time.
class Store {
 public:
  using SteadyTime = std::chrono::steady_clock::time_point;

  // Opens the store that the settings name. Except with `Access::move`, it fails if the domain has moved out.
  static Result<std::unique_ptr<Store>> open(const Settings& settings, Access access);
  // Creates an empty store of the kind that the settings name.
  static Result<std::unique_ptr<Store>> create(const Settings& settings);

  Store() = default;
  Store(const Store&) = delete;
  Store& operator=(const Store&) = delete;
  virtual ~Store() = default;

  // `body` sees one state of the store, or in LDAP of each account. What it writes takes effect whole if it
  // succeeds, and otherwise not at all. It is run again if another writer came between. With
  // `write_briefly` it fails at once if another writer holds the store's lock.
  virtual Result<> transaction(Access access, const std::function<Result<>()>& body) = 0;

  // Runs `body`, which only reads, more cheaply than a transaction. `body` sees every change that was
  // complete at the time `since`, and perhaps some later ones. So requests that arrived together need only
  // one look at the store between them.
  virtual Result<> read_cached(const std::function<Result<>()>& body, SteadyTime /*since*/) {
    return transaction(Access::read, body);
  }

  // Runs `body` as a transaction that reads, but usually at the cost of `read_cached`. It sees one state of
  // the store, which is no older than `since`. `body` may be run a second time if somebody has written.
  virtual Result<> read_consistent(const std::function<Result<>()>& body, SteadyTime /*since*/) {
    return transaction(Access::read, body);
  }

  // Within any of the three calls above, returns a number that stays the same only while all that has been
  // read is unchanged. It returns nothing if the store cannot tell.
  virtual std::optional<std::uint64_t> generation() const { return std::nullopt; }

  // Returns whether this is a daemon's LDAP store, which is read from the process's copy while that is
  // current. A read from the copy sees one state of the whole store. Whatever `since` says, it may lack
  // another process's changes of the last `max_staleness`.
  virtual bool has_copy() const { return false; }

  // If the copy is current, returns true, and until `release_copy` every read is of the copy as it is now and
  // does not wait for the network.
  virtual bool hold_copy() { return false; }
  virtual void release_copy() {}

  // These find an account by its own name or by an alias. They return nothing if there is none.
  virtual Result<std::optional<Account>> account(std::string_view name) = 0;
  virtual Result<std::optional<Account>> account_by_alias(std::string_view alias) = 0;
  // These list all accounts, the trusts, and the accounts that one host's PVF serves.
  virtual Result<std::vector<Account>> accounts() = 0;
  virtual Result<std::vector<Account>> trusts() = 0;
  virtual Result<std::vector<Account>> served_by(std::string_view host) = 0;
  // Lists the accounts whose profiles have `value` in one of their lists. It looks at every account.
  virtual Result<std::vector<Account>> accounts_listing(const List<Profile>& list, std::string_view value);
  // These read the other parts of an account.
  virtual Result<Profile> profile(const Account& account) = 0;
  virtual Result<std::vector<SealedKey>> keys(const Account& account) = 0;
  virtual Result<LoginState> login_state(const Account& account) = 0;
  // These read one role, and the names of all roles.
  virtual Result<std::optional<Role>> role(std::string_view name) = 0;
  virtual Result<Names> role_names() = 0;
  // These read the tables of records.
  virtual Result<Names> tables() = 0;  // Those that hold a record, in order.
  virtual Result<std::optional<Bytes>> record(std::string_view table, std::string_view name) = 0;
  virtual Result<std::vector<Record>> records(std::string_view table) = 0;  // In the order of their names.

  // Returns the contents of one subject's records in `kRevokedTable`, in no particular order.
  virtual Result<std::vector<Bytes>> revocations_of(std::string_view subject) = 0;

  // Shows `visit` each record that has entered `kRevokedTable` since this instance returned `position`, and
  // perhaps some earlier ones. Position zero shows them all. It returns the position for the next call.
  // `visit` must not use the store.
  using RecordVisitor = std::function<Result<>(ByteView contents)>;
  virtual Result<std::uint64_t> visit_revocations(std::uint64_t position, const RecordVisitor& visit) = 0;

  // Names the database or the LDAP server to which this instance would write now.
  virtual std::string replica_name() const = 0;

  // These add, replace or remove one item. Each must be called inside a transaction.
  virtual Result<> put_account(const Account& account, const Profile& profile) = 0;
  virtual Result<> put_keys(const Account& account, const std::vector<SealedKey>& keys) = 0;
  virtual Result<> put_login_state(const Account& account, const LoginState& state) = 0;
  virtual Result<> put_role(const Role& role) = 0;
  virtual Result<> remove_account(const Account& account) = 0;
  virtual Result<> remove_role(std::string_view name) = 0;
  virtual Result<> put_record(std::string_view table, const Record& record) = 0;
  virtual Result<> remove_record(std::string_view table, std::string_view name) = 0;

  // A store keeps the first release's format until it holds something that the first release would ignore,
  // such as a rule. That release refuses to open a store whose format has been raised. `raise_format` must be
  // called inside a transaction.
  virtual Result<bool> has_raised_format() = 0;
  virtual Result<> raise_format() = 0;

  // Returns the profile, with the groups and roles that the settings' directory adds to a user's. It fails
  // rather than leave any out. The directory is asked through `look_up`, if that is given.
  Result<Profile> entitled_profile(const Account& account, const MembershipLookup& look_up = nullptr);

  // Does the same as `transaction`, for a body that returns a value.
  template <class Body, class Outcome = std::invoke_result_t<Body>>
  Outcome atomically(Access access, Body body) {
    return outcome_of(body, [&](const auto& plain) { return transaction(access, plain); });
  }

  // These do the same as `read_cached` and `read_consistent`, for a body that returns a value.
  template <class Body, class Outcome = std::invoke_result_t<Body>>
  Outcome with_cached_reads(Body body, SteadyTime since = std::chrono::steady_clock::now()) {
    return outcome_of(body, [&](const auto& plain) { return read_cached(plain, since); });
  }

  template <class Body, class Outcome = std::invoke_result_t<Body>>
  Outcome with_consistent_reads(Body body, SteadyTime since = std::chrono::steady_clock::now()) {
    return outcome_of(body, [&](const auto& plain) { return read_consistent(plain, since); });
  }

 protected:
  // Fails if the domain is leaving this store or has left it. A command's writing transactions begin with it.
  Result<> check_writable();

  // Makes this store, which wraps `inner`, read the same directory.
  void share_directory_of(const Store& inner) { directory_ = inner.directory_; }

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

// Returns a random id for a new account.
std::int64_t new_account_id();

}  // namespace sesame::store
