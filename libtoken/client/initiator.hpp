// In whose name contexts are started, and for whom: all that an initiator's credential says.
#pragma once

#include "libtoken/client/last_credentials.hpp"
#include "libtoken/client/login.hpp"
#include "libtoken/ecma/mechanism.hpp"

namespace sesame::client {

// Who starts contexts, and where her login is kept. Copies share their caches.
struct Initiator {
  std::optional<krb::Principal> name;
  // This is null for a served application, whose PVF logs in for it.
  std::shared_ptr<Cache> cache;
  // If this is set, it is asked of the PAS in place of what was chosen at login.
  std::optional<rpc::PacRequest> choice;
  // This cache holds the Delegation of somebody for whom this initiator acts.
  std::shared_ptr<Cache> delegated;
  // Whether a delegate sends its own PAC even where the delegation mode does not demand it.
  bool is_compounded = false;
  // This is the path of a file from `sesamectl enroll`. Without it, SESAME_IDENTITY names the file.
  std::optional<std::string> identity;
  // This names the client keytab. Without it, the default one is used.
  std::optional<std::string> client_keytab;
  std::shared_ptr<LastCredentials> last = std::make_shared<LastCredentials>();

  // Makes an initiator from whatever the cache holds: a login, or a stored delegation. It does not use the
  // network.
  static Result<Initiator> in(std::shared_ptr<Cache> cache);

  // Does the same if the cache holds a login or a delegation that has not expired. Otherwise it makes an
  // initiator that will log in with the client keytab, as `wanted` if that is set. It does not use the
  // network.
  static Result<Initiator> in_or_by_keytab(const std::shared_ptr<Cache>& cache,
                                           const std::optional<krb::Principal>& wanted = {},
                                           const std::optional<std::string>& client_keytab = {});

  // Makes an initiator for a mechanism that needs a certificate. A delegation in the cache still applies, as
  // does what the certificate's owner chose at login.
  static Result<Initiator> certified(std::shared_ptr<Cache> cache, std::optional<krb::Principal> name,
                                     std::optional<std::string> identity, const ecma::Mechanism& mechanism);

  // Returns the initiator's own login, never that of the user for whom it acts. It first logs in with the
  // client keytab, or renews the login, if that is due.
  Result<Login> login(const ClientSettings& settings) const;

  // Returns the end of that login by this host's clock, or the greatest instant if one will be made when it
  // is needed. It does not use the network.
  Result<Instant> login_expires() const;

  // Returns that login, or the initiator's certificate if the mechanism calls for one.
  Result<std::unique_ptr<Session>> session(const ClientSettings& settings,
                                           const ecma::Mechanism& mechanism) const;

  // Returns what the initiator asks the PAS for. It does not use the network.
  Result<rpc::PacRequest> request() const;

  // Drops a served application's login. After a failure that login may be what is wrong, and a new one costs
  // little.
  void forget_served_login() const;

  // Reads the delegation, and fails if it has expired. Call it only if `delegated` is set.
  Result<Opened<rpc::Delegation>> delegation() const;
};

// Parses a service's name: "web/app.example.test", or "web@app.example.test" as GSS-API programs write it, or
// a directory name.
Result<krb::Principal> service_named(const std::string& text, const ClientSettings& settings);

// Replaces each service's name in the request with its full principal name.
Result<> name_in_full(rpc::PacRequest& request, const ClientSettings& settings);

// Encodes a credential cache with nothing in it but the delegation.
Result<Secret> cache_holding(const rpc::Delegation& delegation);

// Joins a cache that `cache_holding` made with one that holds a confined login of the same user.
Result<Secret> with_login(ByteView delegation_cache, ByteView login_cache);

}  // namespace sesame::client
