// sesame-pvfd
#include <unistd.h>

#include "services/pvf/validator.hpp"
#include "services/runtime/daemon.hpp"
#include "services/runtime/metrics.hpp"

namespace sesame::pvf {
namespace {

constexpr mode_t kStateFolder = 0700;

// What the workers share.
struct Shared {
  Shared(const Settings& settings, krb::KeySet own_keys, crypto::Identity identity, Ground ground)
      : keys(std::move(own_keys)),
        briefings(settings, keys, std::move(ground)),
        attributes([this](ByteView request) { return briefings.pull_attributes(request); },
                   settings.pvf.offline_grace),
        kds(settings, keys, krb::Principal::ticket_granting(settings.realm)),
        schemes(std::move(identity), keys, briefings,
                [this](ByteView request) { return kds.call(rpc::Operation::process_ki, request); }) {}

  krb::KeySet keys;
  BriefingKeeper briefings;
  AttributeCache attributes;
  DaemonLink kds;
  KeySchemes schemes;
  std::shared_ptr<ReplayMemory> replays;
};

Result<runtime::Service> prepare(const runtime::Launch& launch) {
  const Settings& settings = launch.settings;
  if (settings.pvf.host.empty()) {
    return fail(cause::bad_settings, quote(settings.path), " does not give the host under [pvf]");
  }
  TRY_ASSIGN(keys,
             krb::load_keys(settings.pvf.keytab, krb::Principal::pvf(settings.pvf.host, settings.realm)));
  TRY_ASSIGN(identity, crypto::Identity::load(settings.pvf.signing_key, settings.pvf.certificate));
  TRY_ASSIGN(authority, crypto::Certificate::load(settings.authority));
  runtime::Service service{.local_socket = settings.pvf.socket, .traffic = {rpc::kMaxMessageSize}};
  if (launch.is_check) return service;

  const auto shared =
      std::make_shared<Shared>(settings, std::move(keys), std::move(identity),
                               Ground{settings.realm, std::move(authority), geteuid(), launch.is_one_user});
  TRY(make_folder(settings.pvf.state, kStateFolder));
  TRY_ASSIGN(replays, launch.keep<ReplayMemory>([&] {
    return ReplayMemory::open({settings.pvf.state, settings.clock_skew, this_boot_id()}, current_time());
  }));
  shared->replays = std::move(replays);
  shared->briefings.start();
  service.health = [shared, launch]() -> Result<> {
    TRY(shared->briefings.current(current_time()));
    TRY(shared->briefings.domain(launch.settings.realm, current_time()));
    return shared->replays->health(current_time());
  };
  service.on_tick = [memory = shared->replays](Instant now) {
    runtime::set_gauge(runtime::Metric::replay_tokens, static_cast<std::int64_t>(memory->size(now)));
    runtime::set_gauge(runtime::Metric::replay_capacity, static_cast<std::int64_t>(memory->capacity()));
  };
  service.make_handler = [launch, shared]() -> Result<std::unique_ptr<runtime::Handler>> {
    return std::make_unique<Validator>(Validator::Parts{launch.settings, launch.audit, shared->keys,
                                                        shared->briefings, *shared->replays,
                                                        shared->attributes, shared->schemes});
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
