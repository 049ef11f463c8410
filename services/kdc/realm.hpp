// What the AS and the KDS work with to answer a request.
#pragma once

#include "libbase/bounded_cache.hpp"
#include "libtoken/kerberos/ap_exchange.hpp"
#include "services/access/judge.hpp"
#include "services/runtime/store_access.hpp"
#include "services/store/directory.hpp"
#include "services/store/keyring.hpp"
#include "services/store/lookup.hpp"

namespace sesame::kdc {

// The limit on a request's size, which is larger than any that Kerberos clients make.
inline constexpr std::size_t kMaxRequestSize = 128U << 10U;

// Anybody can provoke an error, and forge the address that it goes to. So in a datagram an error may be only
// this many times as long as its request.
inline constexpr std::size_t kMaxAmplification = 2;

// A session remembers this many decisions.
inline constexpr std::size_t kMaxRecentDecisions = 256;

// A TGT for this realm, presented with an authenticator.
struct Tgt {
  krb::AuthenticRequest request;

  // The issuer is this realm, or one that it trusts.
  std::string issuer;

  // This account's key opened the ticket.
  store::Account account;
};

// What all of a daemon's sessions share.
struct SharedPolicy {
  explicit SharedPolicy(const Settings& settings) : directory(settings.directory) {}

  access::RuleCache rules;
  store::Directory directory;
};

// One request's use of the directory. On the event loop it may read only the directory's cache. If that lacks
// a user, the request fails, and must be answered again on the blocking pool.
class DirectoryUse {
 public:
  explicit DirectoryUse(bool is_on_pool) : is_on_pool_(is_on_pool) {}

  // Returns the function through which the request asks. It borrows this object and the directory.
  store::MembershipLookup look_up(store::Directory& directory);

  // Says whether the request must be answered again on the blocking pool. From then on the directory is
  // asked.
  bool moves_to_pool() {
    is_on_pool_ = is_on_pool_ || has_missed_;
    return std::exchange(has_missed_, false);
  }

 private:
  bool is_on_pool_;
  bool has_missed_ = false;
};

// What a ticket takes over from the decision that let its client in.
struct TicketDecision {
  // This is empty if no rule names the service.
  std::string rule;
  bool is_for_delegate = false;
  bool is_name_only = false;
};

// A session with the realm's store and keys. Only one thread may use it at a time.
struct Realm {
  const Settings& settings;
  std::unique_ptr<store::Store> store;
  store::Keyring keyring;
  std::shared_ptr<SharedPolicy> policy;
  krb::RecentTickets tgts;
  // These are recent decisions to let a plain login in. Each is kept under the store's generation, so a
  // change to the store ends them all.
  BoundedCache<TicketDecision> decisions{kMaxRecentDecisions};

  // Opens the store and the master keys that `key_access` names. Only the AS, which has every key, may write
  // to the store.
  static Result<std::unique_ptr<Realm>> open(const Settings& settings, store::KeyAccess key_access,
                                             std::shared_ptr<SharedPolicy> policy);

  // Returns what one request's decisions are read from. It borrows this session and `look_up`.
  access::PolicyView view(const store::MembershipLookup& look_up, Instant now) const {
    return {*store, settings, policy->rules, look_up, now};
  }

  // Returns the keys of one of the domain's own accounts.
  Result<krb::KeySet> keys_of(const krb::Principal& own);

  // Decrypts the TGT in an AP-REQ and verifies its authenticator. The TGT's issuer must be this realm or a
  // trusted one.
  Result<Tgt> open_tgt(ByteView ap_request, krb::Usage usage, const krb::Clock& clock);
};

// A handler's way to the realm, and the sessions that all of a daemon's handlers share.
using RealmAccess = runtime::StoreAccess<Realm>;
using SharedRealms = RealmAccess::SharedSessions;

// Returns a pool that opens its sessions with `Realm::open`. It borrows the settings.
SharedRealms make_shared_realms(const Settings& settings, store::KeyAccess key_access);

// Fails if the domain has another project's KDC in place of our AS and KDS.
Result<> check_has_own_kdc(const Settings& settings);

// Makes a KRB-ERROR. It borrows from `realm` and from `error`, which must have been through
// `telemetry::for_peer`.
krb::KrbError error_message(const std::string& realm, const Error& error, Instant now);

}  // namespace sesame::kdc
