// In whose name contexts are started, and for whom: all that an initiator's credential says.
#pragma once

#include "libtoken/client/last_credentials.hpp"
#include "libtoken/client/login.hpp"
#include "libtoken/ecma/mechanism.hpp"

namespace sesame::client {

// Copies share their caches.
struct Initiator {
  std::optional<krb::Principal> name;
  std::shared_ptr<Cache> cache;           // Null for a served application, whose PVF logs in for it.
  std::optional<rpc::PacRequest> choice;  // In place of what was chosen at login.
  std::shared_ptr<Cache> delegated;       // It holds the Delegation of somebody for whom this one acts.
  bool is_compounded = false;             // Its own PAC goes along even where the mode does not demand it.
  std::optional<std::string> identity;    // A file of `sesamectl enroll`. Otherwise SESAME_IDENTITY names it.
  std::shared_ptr<LastCredentials> last = std::make_shared<LastCredentials>();

  // Whatever the cache holds: a login, or a delegation that was stored there. Stays off the network.
  static Result<Initiator> in(std::shared_ptr<Cache> cache);

  // For a mechanism that needs a certificate. A delegation in the cache, or what its owner chose at login,
  // holds too.
  static Result<Initiator> certified(std::shared_ptr<Cache> cache, std::optional<krb::Principal> name,
                                     std::optional<std::string> identity, const ecma::Mechanism& mechanism);

  // Its own login, never that of whom it acts for.
  Result<Login> login(const ClientSettings& settings) const;

  // That login, or its certificate if the mechanism calls for one.
  Result<std::unique_ptr<Session>> session(const ClientSettings& settings,
                                           const ecma::Mechanism& mechanism) const;

  // What it asks the PAS for. Stays off the network.
  Result<rpc::PacRequest> request() const;

  // After a failure, a served application's login may be what is wrong, and a new one costs little.
  void forget_served_login() const;

  // Only if it has one.
  Result<Opened<rpc::Delegation>> delegation() const;
};

// "web/app.example.test", or as GSS-API programs write it, "web@app.example.test", or a directory name.
Result<krb::Principal> service_named(const std::string& text, const ClientSettings& settings);
Result<> name_in_full(rpc::PacRequest& request, const ClientSettings& settings);

// A credential cache with nothing in it but the delegation.
Result<Secret> cache_holding(const rpc::Delegation& delegation);

}  // namespace sesame::client
