// sesame-pvfd
#include <unistd.h>

#include "services/host/memory_limit.hpp"
#include "services/pvf/feed_gap.hpp"
#include "services/pvf/pas_sync.hpp"
#include "services/pvf/session_monitor.hpp"
#include "services/pvf/validator.hpp"
#include "services/runtime/daemon.hpp"
#include "services/telemetry/metrics.hpp"

namespace sesame::pvf {
namespace {

constexpr mode_t kStateFolder = 0700;

// What survives a reload.
struct PersistentState {
  std::shared_ptr<ReplayMemory> replays;
  std::shared_ptr<Sessions> sessions;
};

std::size_t replay_capacity_of(const Settings& settings) {
  if (settings.pvf.replay_capacity > 0) return static_cast<std::size_t>(settings.pvf.replay_capacity);
  return replay_capacity_for(runtime::worker_count(), settings.clock_skew, host::usable_memory());
}

// The replay memory is opened first, as its lock keeps a second PVF from the table of sessions.
Result<std::shared_ptr<PersistentState>> open_state(const Settings& settings) {
  TRY_ASSIGN(replays, ReplayMemory::open({settings.pvf.state, settings.clock_skew, this_boot_id(),
                                          replay_capacity_of(settings)},
                                         current_time()));
  TRY_ASSIGN(sessions, Sessions::open(settings));
  return std::make_shared<PersistentState>(PersistentState{std::move(replays), std::move(sessions)});
}

// What the workers share.
struct SharedState {
  SharedState(const Settings& settings, krb::KeySet own_keys, crypto::Identity identity,
              HostContext host_context)
      : keys(std::move(own_keys)),
        policy(settings, keys, std::move(host_context)),
        attributes([this](ByteView request) { return policy.pull_attributes(request); },
                   settings.pvf.offline_grace),
        kds(settings, keys, krb::Principal::ticket_granting(settings.realm)),
        schemes(std::move(identity), keys, policy,
                [this](ByteView request) { return kds.call(rpc::Operation::process_ki, request); }),
        confined([this](ByteView request) { return kds.call(rpc::Operation::confine, request); }) {}

  krb::KeySet keys;
  PasSync policy;
  AttributeCache attributes;
  DaemonLink kds;
  KeySchemes schemes;
  ConfinedLogins confined;
  std::shared_ptr<ReplayMemory> replays;
  std::shared_ptr<Sessions> sessions;
  std::optional<SessionMonitor> monitor;
};

Result<runtime::Service> prepare(const runtime::StartContext& start) {
  const Settings& settings = start.settings;
  if (settings.pvf.host.empty()) {
    return fail(cause::bad_settings, quote(settings.path), " does not give the host under [pvf]");
  }
  TRY_ASSIGN(keys,
             krb::load_keys(settings.pvf.keytab, krb::Principal::pvf(settings.pvf.host, settings.realm)));
  TRY_ASSIGN(identity, crypto::Identity::load(settings.pvf.signing_key, settings.pvf.certificate));
  TRY_ASSIGN(authority, crypto::Certificate::load(settings.authority));
  runtime::Service service{
      .local_socket = settings.pvf.socket,
      .traffic = {.max_request_size = rpc::kMaxMessageSize, .spins = settings.pvf.spins}};
  if (start.is_check) return service;

  const auto shared = std::make_shared<SharedState>(
      settings, std::move(keys), std::move(identity),
      HostContext{settings.realm, std::move(authority), geteuid(), start.is_one_user});
  TRY(make_folder(settings.pvf.state, kStateFolder));
  TRY_ASSIGN(state, start.keep<PersistentState>([&] { return open_state(settings); }));
  shared->replays = state->replays;
  shared->sessions = state->sessions;
  shared->policy.start(
      [sessions = state->sessions, &audit = start.audit](const std::string& realm, Instant now) {
        end_sessions_after_gap(*sessions, audit, realm, now);
      });
  const auto ask_pas = [&policy = shared->policy](ByteView query) { return policy.check_session(query); };
  shared->monitor.emplace(*shared->sessions, shared->policy, ask_pas, start.audit).start();
  service.health = [shared, start]() -> Result<> {
    TRY(check_clock_against_kdc(start.settings));
    TRY(shared->policy.current(current_time()));
    if (!shared->policy.domain(start.settings.realm, current_time()))
      shared->policy.refresh_domain(start.settings.realm);
    TRY(shared->policy.domain(start.settings.realm, current_time()));
    return shared->replays->health(current_time());
  };
  service.on_tick = [memory = shared->replays](Instant now) {
    telemetry::set_gauge(telemetry::Metric::replay_tokens, static_cast<std::int64_t>(memory->size(now)));
    telemetry::set_gauge(telemetry::Metric::replay_capacity, static_cast<std::int64_t>(memory->capacity()));
  };
  service.make_handler = [start, shared]() -> Result<std::unique_ptr<runtime::Handler>> {
    return std::make_unique<Validator>(Validator::Parts{start.settings, shared->keys, shared->policy,
                                                        *shared->replays, shared->attributes, shared->schemes,
                                                        shared->confined, *shared->sessions});
  };
  return service;
}

}  // namespace
}  // namespace sesame::pvf

int main(int argc, char** argv) {
  using namespace sesame;
  return runtime::run(
      {"sesame-pvfd", "Sesame's PAC validation facility: checks first tokens for this host's applications.",
       [](const Settings& settings) { return settings.pvf.audit_log; }, pvf::prepare},
      argc, argv);
}
