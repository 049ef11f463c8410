// What every administrative operation works with: who acts, on which domain, and at what time.
#pragma once

#include <map>

#include "services/store/keyring.hpp"
#include "services/store/transfer.hpp"

namespace sesame::admin {

// The person or program on whose behalf an operation runs. Operations do not check it. What an actor may do
// is decided by the permissions of the domain's files and store.
struct Actor {
  std::string name;

  // Returns the user who runs this process.
  static Actor local();
};

// What the caller supplies besides a domain. The operations that create a domain's folder take only this.
struct AdminContext {
  Actor actor = Actor::local();
  std::function<Instant()> clock = current_time;

  // If set, this is called when a long activity starts, and returns the function that receives its progress.
  std::function<store::OnProgress(const std::string& activity)> on_activity;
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

  // Returns the time by the session's clock.
  Instant now() const { return context_.clock(); }

  // Returns the store, which stays open for as long as the session. An open store holds no lock.
  Result<store::Store*> store_for(store::Access access);

  // Opens the keys of a store of this domain. New keys are dated by the session's clock.
  Result<store::Keyring> open_keyring(store::Store& store, store::KeyAccess access) const;

 private:
  Settings settings_;
  AdminContext context_;
  std::map<store::Access, std::unique_ptr<store::Store>> stores_;
};

// Returns the function to call as an activity advances. The activity ends when the function is destroyed.
store::OnProgress start_activity(const AdminContext& context, const std::string& activity);

}  // namespace sesame::admin
