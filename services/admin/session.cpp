#include "services/admin/session.hpp"

#include <fcntl.h>
#include <pwd.h>
#include <unistd.h>

#include <climits>
#include <cstdlib>

#include "services/admin/history/recording_store.hpp"

namespace sesame::admin {
namespace {

constexpr std::size_t kMaxUserRecordSize = 16384;
constexpr std::size_t kMaxActorNameSize = 64;

std::string name_of_user(uid_t user) {
  std::vector<char> strings(kMaxUserRecordSize);
  passwd record{};
  passwd* found = nullptr;
  getpwuid_r(user, &record, strings.data(), strings.size(), &found);
  return found != nullptr ? record.pw_name : cat("uid ", user);
}

// The kernel keeps the user who logged in across sudo and su, and a process cannot choose it. Where it has
// none, as in a container, sudo's word is taken.
std::optional<std::string> user_who_logged_in() {
  const auto text = read_file("/proc/self/loginuid", kMaxActorNameSize);
  const std::uint64_t user = text ? parse_number(text_of(text->view())).value_or(UINT32_MAX) : UINT32_MAX;
  if (user < UINT32_MAX && user != getuid()) return name_of_user(static_cast<uid_t>(user));
  const char* named = secure_getenv("SUDO_USER");
  if (named == nullptr || *named == '\0') return std::nullopt;
  return printable(std::string_view(named).substr(0, kMaxActorNameSize));
}

}  // namespace

Actor Actor::local() {
  std::array<char, HOST_NAME_MAX + 1> host{};
  gethostname(host.data(), host.size() - 1);
  const std::string user = name_of_user(getuid());
  const std::string person = user_who_logged_in().value_or(user);
  return {person == user ? user : cat(person, " as ", user), printable(host.data())};
}

Actor Actor::remote(rights::Login login, std::string address) {
  std::string name = login.client.text();
  return {std::move(name), std::move(address), std::move(login)};
}

Result<store::Store*> AdminSession::store_for(store::Access access) {
  std::unique_ptr<store::Store>& held = stores_[access];
  if (!held) {
    TRY_ASSIGN(opened, store::Store::open(settings_, access));
    if (access == store::Access::write) {
      auto recorder = std::make_unique<RecordingStore>(std::move(opened), context_.clock);
      recorder_ = recorder.get();
      held = std::move(recorder);
    } else {
      held = std::move(opened);
    }
  }
  if (access == store::Access::write) recorder_->set_author({actor().name, actor().source, action_});
  return held.get();
}

Result<store::Store*> AdminSession::store_for_action(std::string action) {
  action_ = std::move(action);
  return store_for(store::Access::write);
}

Result<> AdminSession::note(history::Change change) {
  TRY(store_for(store::Access::write));
  return recorder_->note(std::move(change));
}

Result<rights::Permissions> AdminSession::permissions(store::Store& store) {
  if (!directory_) directory_ = rights::directory_lookup(settings_);
  const std::optional<rights::Login>& login = actor().login;
  if (!login) return rights::Permissions::local(store, directory_, now());
  return rights::Permissions::of(store, settings_, *login, directory_, now());
}

Result<store::Keyring> AdminSession::open_keyring(store::Store& store, store::KeyAccess access) const {
  return store::Keyring::open(settings_, store, access, context_.clock);
}

store::OnProgress start_activity(const AdminContext& context, const std::string& activity) {
  if (context.on_activity) return context.on_activity(activity);
  return [](std::size_t /*done*/, std::size_t /*all*/) {};
}

}  // namespace sesame::admin
