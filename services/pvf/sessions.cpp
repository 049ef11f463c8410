#include "services/pvf/sessions.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include <algorithm>
#include <csignal>
#include <filesystem>
#include <ranges>

#include "libbase/crypto/random.hpp"
#include "libtoken/rpc/envelope.hpp"

namespace sesame::pvf {
namespace {

constexpr unsigned kTokenBits = 62;
constexpr std::size_t kMaxSessionFileSize = 4U << 20U;
constexpr mode_t kTableFolder = 0755;

// The file is given its blocks now, as a write to a hole in a full file system would end the PVF.
Result<std::shared_ptr<client::SessionSlot>> map_table(const std::string& path, std::uint32_t capacity) {
  const std::size_t size = capacity * sizeof(client::SessionSlot);
  TRY(make_folder(folder_of(path), kTableFolder));
  TRY_ASSIGN(file, open_file(path, O_RDWR | O_CREAT | O_NOFOLLOW));
  errno = posix_fallocate(file.get(), 0, static_cast<off_t>(size));
  if (errno != 0 || fchmod(file.get(), kPublicFile) != 0)
    return system_failure(cat("cannot make ", quote(path)));
  void* start = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED, file.get(), 0);
  if (start == MAP_FAILED) return system_failure(cat("cannot map ", quote(path)));
  return std::shared_ptr<client::SessionSlot>(static_cast<client::SessionSlot*>(start),
                                              [size](client::SessionSlot* table) { munmap(table, size); });
}

// A process in another namespace has the id zero here, and is taken to be running.
bool has_exited(std::int32_t process) {
  return process > 0 && kill(process, 0) != 0 && errno == ESRCH;
}

}  // namespace

Result<std::shared_ptr<Sessions>> Sessions::open(const ClientSettings& settings, std::uint32_t capacity) {
  TRY_ASSIGN(table, map_table(client::session_table_path(settings), capacity));
  auto sessions =
      std::make_shared<Sessions>(path_in(settings.pvf.state, "sessions"), std::move(table), capacity);
  TRY(sessions->load());
  return sessions;
}

Result<> Sessions::load() {
  TRY(make_folder(folder_, S_IRWXU));
  std::error_code error;
  for (const auto& entry : std::filesystem::directory_iterator(folder_, error)) {
    const auto file = read_file(entry.path(), kMaxSessionFileSize);
    auto session = file ? der::decode_versioned<Session>(file->view()) : Failure(file.error());
    if (!session || entry.path().filename() != cat(session->handle.slot) ||
        session->handle.slot >= capacity_ || slot(session->handle.slot) != session->handle.token) {
      std::filesystem::remove(entry.path(), error);
      continue;
    }
    const std::uint32_t number = session->handle.slot;
    slots_by_key_.emplace(text_of(session->key), number);
    by_slot_.emplace(number, std::make_shared<const Session>(std::move(*session)));
  }
  for (std::uint32_t number = 0; number < capacity_; ++number) {
    if (slot(number) != 0 && !by_slot_.contains(number)) slot(number) = 0;
  }
  return {};
}

// The file is not synced, as no session outlasts a crash of the host.
Result<> Sessions::store(Session session) {
  const std::string path = path_in(folder_, cat(session.handle.slot));
  const std::string draft = cat(path, ".new");
  TRY_ASSIGN(file, open_file(draft, O_WRONLY | O_CREAT | O_TRUNC));
  TRY(write_all(file, der::encode(session)));
  if (rename(draft.c_str(), path.c_str()) != 0) return system_failure(cat("cannot write ", quote(path)));
  const std::uint32_t number = session.handle.slot;
  by_slot_[number] = std::make_shared<const Session>(std::move(session));
  return {};
}

Result<std::uint32_t> Sessions::free_slot() {
  if (by_slot_.size() >= capacity_)
    return fail(cause::limit_exceeded, "the PVF already follows ", capacity_, " open sessions");
  while (by_slot_.contains(next_slot_)) next_slot_ = (next_slot_ + 1) % capacity_;
  return next_slot_;
}

Result<SessionHandle> Sessions::admit(Session session, pid_t process) {
  // A session is followed for a little longer than it needs, so that each new context does not write its
  // file.
  constexpr Duration kSpare = std::chrono::minutes(10);
  Bytes key = session.make_key();
  const Instant expires = session.expires;
  const std::scoped_lock lock(mutex_);
  const auto known = slots_by_key_.find(text_of(key));
  if (known != slots_by_key_.end()) {
    const Session& held = *by_slot_.at(known->second);
    if (expires <= held.expires && std::ranges::count(held.processes, process) > 0) return held.handle;
    session = held;
  } else {
    TRY_ASSIGN(number, free_slot());
    session.handle = {number, crypto::random_number(kTokenBits) + 1,
                      session.action == rpc::OnRevoke::terminate};
    session.key = key;
  }
  session.expires = std::max(session.expires, expires + kSpare);
  std::erase_if(session.processes,
                [process](std::int32_t each) { return each == process || has_exited(each); });
  if (session.processes.size() >= der::kMaxItems)
    return fail(cause::limit_exceeded, "the client has too many open sessions at this service");
  session.processes.push_back(process);

  const SessionHandle handle = session.handle;
  TRY(store(std::move(session)).within("cannot record the session"));
  slots_by_key_.emplace(text_of(key), handle.slot);
  new_slots_.insert(handle.slot);
  slot(handle.slot) = handle.token;
  return handle;
}

std::vector<std::shared_ptr<const Session>> Sessions::all() {
  const std::scoped_lock lock(mutex_);
  const auto sessions = by_slot_ | std::views::values;
  return {sessions.begin(), sessions.end()};
}

std::vector<std::shared_ptr<const Session>> Sessions::take_new() {
  const std::scoped_lock lock(mutex_);
  std::vector<std::shared_ptr<const Session>> sessions;
  for (const std::uint32_t number : std::exchange(new_slots_, {})) {
    if (const auto found = by_slot_.find(number); found != by_slot_.end()) sessions.push_back(found->second);
  }
  return sessions;
}

Sessions::SessionMap::iterator Sessions::find(const SessionHandle& handle) {
  const auto found = by_slot_.find(handle.slot);
  return found != by_slot_.end() && found->second->handle.token == handle.token ? found : by_slot_.end();
}

Sessions::SessionMap::iterator Sessions::erase(SessionMap::iterator place) {
  slot(place->first) = 0;
  std::error_code ignored;
  std::filesystem::remove(path_in(folder_, cat(place->first)), ignored);
  slots_by_key_.erase(std::string(text_of(place->second->key)));
  return by_slot_.erase(place);
}

// If the file cannot be written, the PAS is only asked again.
void Sessions::confirm(const SessionHandle& handle, const std::vector<pac::Revocation>& revocations) {
  const std::scoped_lock lock(mutex_);
  const auto found = find(handle);
  if (found == by_slot_.end()) return;
  Session session = *found->second;
  for (const pac::Revocation& revocation : revocations) session.pacs.front().standing.note_seen(revocation);
  std::ignore = store(std::move(session));
}

std::optional<rpc::EndedSession> Sessions::end(const SessionHandle& handle, const Error& reason,
                                               Instant now) {
  const std::scoped_lock lock(mutex_);
  const auto found = find(handle);
  if (found == by_slot_.end()) return std::nullopt;
  const std::shared_ptr<const Session> session = found->second;
  rpc::EndedSession ended{whole_seconds(now),
                          session->service,
                          session->client,
                          session->action,
                          std::string(name_of(reason.cause)),
                          reason.message,
                          session->processes};
  std::erase_if(ended.processes, has_exited);
  erase(found);
  for (const auto& [channel, user] : watchers_) {
    if (!user || *user == session->user) channel->send(rpc::encode_reply(der::encode<Secret>(ended)));
  }
  return ended;
}

void Sessions::forget_finished(Instant now) {
  const std::scoped_lock lock(mutex_);
  for (auto place = by_slot_.begin(); place != by_slot_.end();) {
    const Session& session = *place->second;
    const bool is_finished = now >= session.expires &&
                             (!session.outlives_expiry || std::ranges::all_of(session.processes, has_exited));
    place = is_finished ? erase(place) : std::next(place);
  }
}

void Sessions::add_watcher(std::shared_ptr<runtime::PushChannel> channel, std::optional<uid_t> user) {
  const std::scoped_lock lock(mutex_);
  std::erase_if(watchers_, [](const auto& watcher) { return !watcher.first->is_open(); });
  watchers_.emplace(std::move(channel), user);
}

}  // namespace sesame::pvf
