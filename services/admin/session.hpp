// What every administrative operation works with: who acts, on which domain, and at what time.
#pragma once

#include <map>

#include "services/history/entry.hpp"
#include "services/rights/permissions.hpp"
#include "services/store/keyring.hpp"
#include "services/store/transfer.hpp"

namespace sesame::admin {

class RecordingStore;

// The person or program on whose behalf an operation runs.
struct Actor {
  std::string name;
  std::string source;  // This is the host of a local command, or the address of a remote one.

  // A remote actor may do what [administrators] allows this login. A local one has none, and may do whatever
  // the permissions of the domain's files and store allow.
  std::optional<rights::Login> login;

  // Returns the user who runs this process. Under sudo or su that is "carol as root".
  static Actor local();

  // Returns the client of a ticket for kadmin/admin, who has connected from `address`.
  static Actor remote(rights::Login login, std::string address);
};

// What the caller supplies besides a domain. The operations that create a domain's folder take only this.
struct AdminContext {
  Actor actor = Actor::local();
  std::function<Instant()> clock = current_time;

  // If set, this is called when a long activity starts, and returns the function that receives its progress.
  std::function<store::OnProgress(const std::string& activity)> on_activity;

  // A daemon cannot write the domain's folder, so it leaves the CRL's file to `sesamectl maintain`.
  bool is_daemon = false;
};

// One actor's access to one domain, for one command and one thread. It opens the store only when an operation
// asks for it, and only with the access that the operation asks for.
class AdminSession {
 public:
  explicit AdminSession(Settings settings, AdminContext context = {})
      : settings_(std::move(settings)), context_(std::move(context)) {}

  const Settings& settings() const { return settings_; }
  const AdminContext& context() const { return context_; }
  const Actor& actor() const { return context_.actor; }

  // Makes the session another actor's, for a daemon that keeps its store open between requests.
  void act_as(Actor actor) { context_.actor = std::move(actor); }

  // Returns the time by the session's clock.
  Instant now() const { return context_.clock(); }

  // Returns the store, which stays open for as long as the session. An open store holds no lock. With
  // `Access::write`, each transaction adds what it changes to the history.
  Result<store::Store*> store_for(store::Access access);

  // Returns the store for writing, and has the history call the changes that follow `action`.
  Result<store::Store*> store_for_action(std::string action);

  // Adds a change that the store cannot see to the history. It is part of the open transaction, if there is
  // one.
  Result<> note(history::Change change);

  // Returns what the actor may do. Every operation that a remote actor can reach asks this inside its
  // transaction.
  Result<rights::Permissions> permissions(store::Store& store);

  // Opens the keys of a store of this domain. New keys are dated by the session's clock.
  Result<store::Keyring> open_keyring(store::Store& store, store::KeyAccess access) const;

 private:
  Settings settings_;
  AdminContext context_;
  std::string action_ = "change";
  std::map<store::Access, std::unique_ptr<store::Store>> stores_;
  RecordingStore* recorder_ = nullptr;  // This is the store for writing, once it is open.
  store::MembershipLookup directory_;
};

// Returns the function to call as an activity advances. The activity ends when the function is destroyed.
store::OnProgress start_activity(const AdminContext& context, const std::string& activity);

}  // namespace sesame::admin
