// Where policy lets a PAC go and who may pass it on, given what its owner asks for. A request never widens
// either.
#pragma once

#include "libtoken/rpc/access_messages.hpp"
#include "libtoken/rpc/key_messages.hpp"
#include "libtoken/rpc/messages.hpp"
#include "services/store/store.hpp"

namespace sesame::access {

// Finds which domain a service is in. A host-based name does not say, so one that is unknown here may be a
// trusted domain's.
Result<rpc::Location> locate(store::Store& store, const std::string& realm, std::string_view name,
                             Instant now);

// Describes a service as its PVF knows it. For another domain's service only the name is known.
Result<rpc::ServedApplication> describe_service(store::Store& store, const std::string& realm,
                                                std::string_view name, Instant now);

// Returns a served application's entry in the list that its PVF is sent.
rpc::ServedApplication served_list_entry(const store::Account& account, store::Profile profile,
                                         const std::string& realm);

// Returns its entry among the limits that its PVF is sent, or nothing if it has none.
std::optional<rpc::ApplicationLimits> limits_entry(const store::Account& account,
                                                   const store::Profile& profile, const std::string& realm);

// Decides the targets and delegates of one PAC from its owner's profile and role.
class ControlPolicy {
 public:
  // Borrows the store, the realm, the profile and the role.
  ControlPolicy(store::Store& store, const std::string& realm, const store::Profile& owner,
                const store::Role& role, Instant now)
      : store_(&store), realm_(&realm), owner_(&owner), role_(&role), now_(now) {}

  // Returns the controls for the PAC that is asked for.
  Result<pac::Controls> grant(const rpc::PacRequest& request) const;

  // Returns the service's own full name, if the role is valid there.
  Result<std::string> target(std::string_view asked) const;

 private:
  Result<pac::Acceptors> targets(const rpc::PacRequest& request) const;
  Result<pac::Acceptors> delegates(const pac::Acceptors& asked) const;
  bool is_valid_anywhere() const { return role_->targets.empty() && role_->trust_groups.empty(); }

  store::Store* store_;
  const std::string* realm_;
  const store::Profile* owner_;
  const store::Role* role_;
  Instant now_;
};

// Returns a name with its realm, which policy leaves out if it is the domain's own.
std::string in_full(const std::string& name, const std::string& realm);

}  // namespace sesame::access
