// The target "pvf": what a running PVF hears from the PAS, and the files that it finds when it starts. Each
// input gets a new PVF.
#include <poll.h>

#include <filesystem>

#include "libbase/causes/pac.hpp"
#include "libtoken/client/pvf_socket.hpp"
#include "libtoken/client/session_watch.hpp"
#include "libtoken/rpc/service_query.hpp"
#include "services/revocation/revocations.hpp"
#include "services/signal/registration.hpp"
#include "tests/fuzz/live_domain.hpp"
#include "tests/fuzz/replay_steps.hpp"

namespace sesame::fuzz {
namespace {

class RunningPvf : public LiveDomain {
 public:
  RunningPvf() {
    add_reply("served policy", Operation::get_served_policy, [this] { return start_and_call({}); });
    add_reply("signers", Operation::get_revocation_feed, [this] { return start_and_call({}); });
    add_reply("pulled privileges", Operation::pull_privileges, [this] { return start_and_call({}); });
    add_reply("batches", Operation::follow_revocations, [this] { return start_and_end_sessions(); });
    add_reply("verdict on a session", Operation::check_session, [this] { return start_and_end_sessions(); });
    add_reply("earlier PAS's list", Operation::get_served, [this] { return call_beside_earlier_pas(); });
    add_reply("earlier PAS's attributes", Operation::get_attributes,
              [this] { return call_beside_earlier_pas(); });
    add_state_files();
    add_replay_memory();
    add_local_requests();
  }

 private:
  using Operation = rpc::Operation;
  // The contents of the PVF's files, by their names in the domain's folder.
  using StateFiles = std::map<std::string, std::string>;

  Result<> start_on(const StateFiles& files) {
    live_pvf.reset();
    std::filesystem::remove_all(host.pvf.state);
    std::filesystem::remove(client::session_table_path(host));
    must(make_folder(host.pvf.state, S_IRWXU));
    must(make_folder(path_in(host.pvf.state, "sessions"), S_IRWXU));
    for (const auto& [name, contents] : files) folder.write(name, contents);
    return start_pvf();
  }

  Result<> start_and_call(const StateFiles& files) {
    TRY(start_on(files));
    live_pvf->monitor->check(current_time());
    TRY_ASSIGN(who, new_login("dora"));
    TRY(open_kerberos(who, "web/app"));
    return verdict(open_ecma(who, "web/app"));
  }

  Result<> call_beside_earlier_pas() {
    refuse_as_unknown({Operation::get_served_policy, Operation::pull_privileges});
    const Result<> outcome = start_and_call({});
    refuse_as_unknown({});
    return outcome;
  }

  // Revokes erin's PACs, and perhaps her logins, and has the PVF judge its sessions once it has heard.
  Result<> revoke_and_judge(bool ends_logins) {
    TRY_ASSIGN(before, live_pvf->policy.domain("R", current_time()));
    const auto has_heard = [&before, digest = before->revocations()->state().digest] {
      return before->revocations()->state().digest != digest;
    };
    const Instant time = current_time();
    must(database->transaction(store::Access::write, [&] {
      return store::revoke(*database, account("erin"), settings, time,
                           ends_logins ? whole_seconds(time) + Seconds(1) : Instant());
    }));
    must(publisher->state().refresh(std::chrono::steady_clock::now(), time));
    publisher->feed().announce();
    for (int waits = 0; waits < 20 && !has_heard(); ++waits) poll(nullptr, 0, 1);
    TRY(retry([&]() -> Result<> {
      if (!has_heard()) live_pvf->policy.refresh_domain("R");
      return has_heard() ? Result<>() : fail(cause::unreachable, "the PVF has not heard");
    }));
    live_pvf->monitor->check(current_time());
    return {};
  }

  Result<client::SessionWatch> open_sessions() {
    TRY_ASSIGN(who, new_login("erin"));
    TRY(open_kerberos(who, "ledger/app"));
    TRY_ASSIGN(accepted, open_ecma(who, "ledger/app"));
    live_pvf->monitor->check(current_time());
    return client::SessionWatch::open(host, accepted.context->facts().session.value());
  }

  Result<> start_and_end_sessions() {
    TRY(start_on({}));
    TRY_ASSIGN(session, open_sessions());
    const client::Deadline deadline = client::deadline_in(Seconds(30));
    TRY_ASSIGN(watcher, client::connect_to_pvf(host, deadline));
    TRY(watcher.ask(rpc::encode_request(Operation::watch_sessions, {}), rpc::kMaxMessageSize, deadline));
    TRY(revoke_and_judge(false));
    if (session.has_ended()) return fail(cause::pac_revoked, "the session ended, though she lost nothing");
    TRY(revoke_and_judge(true));
    return session.has_ended() ? Result<>() : fail(cause::internal, "the session outlasts her login");
  }

  StateFiles files_of_a_stopped_pvf() {
    must(start_on({}));
    must(revoke_and_judge(false));
    must(open_sessions());
    live_pvf.reset();
    StateFiles files{{"live.sock.sessions-1", folder.read("live.sock.sessions-1")}};
    for (const auto& entry : std::filesystem::recursive_directory_iterator(host.pvf.state)) {
      const std::string name = entry.path().lexically_relative(folder.path());
      if (entry.is_regular_file()) files[name] = folder.read(name);
    }
    // The PAS lacks this revocation, so the PVF hands it back.
    Secret lost;
    lost.append_counted<std::uint32_t>(
        publisher->feed().batch_to_store({{7, 1, now, now + std::chrono::hours(9), 9}}));
    files["live-state/revocations.R"] += text_of(lost.view());
    return files;
  }

  bool briefing_stays_here(ByteView file) const {
    const auto old = der::decode_versioned<pvf::StoredBriefing>(file);
    const auto stored = der::decode_versioned<pvf::StoredServedPolicy>(file);
    if (!old && !stored) return true;
    return std::ranges::all_of(
        old ? old->list->trusts : stored->policy->list.trusts,
        [this](const rpc::TrustedDomain& trusted) { return stays_here(trusted.bundle); });
  }

  void add_state_file(const StateFiles& files, const std::string& name) {
    add(name, bytes_of(files.at(name)), [this, files, name](ByteView file) -> Result<> {
      if (!briefing_stays_here(file)) return {};
      StateFiles changed = files;
      changed[name] = text_of(file);
      is_changed = changed != files;
      return start_and_call(changed);
    });
  }

  void add_state_files() {
    StateFiles files = files_of_a_stopped_pvf();
    for (const char* name :
         {"briefing", "domain.R", "revocations.R", "replay-horizon", "sessions/0", "sessions/1"})
      add_state_file(files, cat("live-state/", name));
    add_state_file(files, "live.sock.sessions-1");

    // This briefing is of the first release, and has a trust whose PAS turns out to be of another realm.
    const std::string genuine = files.at("live-state/briefing");
    rpc::ServedList list = must(der::decode<pvf::StoredServedPolicy>(bytes_of(genuine))).policy->list;
    list.trusts.push_back({{.realm = "FAR",
                            .pas = {host.servers.pas.front().text()},
                            .authority = host_context().authority.to_der()}});
    files["live-state/briefing"] =
        text_of(der::encode(pvf::StoredBriefing{.fetched_at = now, .list = {der::encode(list)}}));
    add_state_file(files, "live-state/briefing");
  }

  // The memory is small, and is opened again after each refusal.
  void add_replay_memory() {
    add("tokens for the replay memory", kReplaySteps, [this](ByteView steps) {
      const pvf::ReplayMemory::Options options{.folder = folder.path("small-memory"),
                                               .clock_skew = Seconds(300),
                                               .boot_id = "boot",
                                               .capacity = 8,
                                               .max_idle_journals = 2};
      std::filesystem::remove_all(options.folder);
      must(make_folder(options.folder, S_IRWXU));
      std::unique_ptr<pvf::ReplayMemory> memory;
      run_replay_steps(steps, now, [&](ByteView token, Instant made, Instant time) {
        if (!memory) memory = must(pvf::ReplayMemory::open(options, time));
        const Result<> outcome = memory->admit(token, made, time, token.back() % 2U);
        if (!outcome && memory->health(time)) memory.reset();
        return outcome;
      });
      return Result<>();
    });
  }

  // Nothing is ever signalled here: the registration is only read and answered.
  Result<> register_for_signal(ByteView encoded) const {
    TRY_ASSIGN(handle, der::decode<SessionHandle>(encoded));
    std::ignore = client::SessionWatch::open(host, handle);
    const Descriptor socket = must(signalling::open_socket(client::signal_socket_path(host)));
    const std::jthread signaller([&socket] {
      pollfd watched{socket.get(), POLLIN, 0};
      poll(&watched, 1, 10'000);
      if (const auto received = signalling::receive_registration(socket))
        signalling::send_reply(*received, verdict(received->registration));
    });
    return client::register_for_signal(host, handle);
  }

  void add_local_requests() {
    const auto tell = [this](ByteView request) -> Result<> {
      is_changed = false;
      must(start_on({}));
      const runtime::Peer peer{.address = "application", .uid = geteuid()};
      return verdict(
          rpc::decode_reply(live_pvf->validator->handle(request, peer, current_time()).reply.view()));
    };
    add("service query",
        rpc::encode_request(Operation::query_service, der::encode(rpc::ServiceQuery{"web/@R", true})), tell);
    add("request for a login", rpc::encode_request(Operation::log_in, bytes_of("web/app@R")), tell);
    add("registration for a signal", der::encode(SessionHandle{1, 2, true}),
        [this](ByteView handle) { return register_for_signal(handle); });
  }
};

}  // namespace

std::unique_ptr<Target> make_pvf() {
  return std::make_unique<RunningPvf>();
}

}  // namespace sesame::fuzz
