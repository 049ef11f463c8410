// A target whose domain listens on loopback, so that the library and the PVF run as they do on a host. An
// input changes the replies to one operation, inside their encryption and under their signatures.
#pragma once

#include "libtoken/client/initiator.hpp"
#include "libtoken/ecma/mechanism.hpp"
#include "services/pvf/validator.hpp"
#include "services/runtime/server.hpp"
#include "tests/fuzz/domain_target.hpp"
#include "tests/support/ports.hpp"

namespace sesame::fuzz {

// The parts of a PVF, put together as sesame-pvfd does. It serves for as long as it lives.
struct LivePvf {
  // Borrows the settings.
  LivePvf(const Settings& settings, pvf::HostContext host_context, const telemetry::AuditLog& log);

  krb::KeySet keys;
  pvf::PasSync policy;
  pvf::AttributeCache attributes;
  pvf::DaemonLink kds;
  pvf::KeySchemes schemes;
  pvf::ConfinedLogins confined;
  std::unique_ptr<pvf::ReplayMemory> replays;
  std::shared_ptr<pvf::Sessions> sessions;
  std::optional<pvf::SessionMonitor> monitor;
  std::optional<test::HandlerDriver> validator;
  std::vector<runtime::Listener> listeners;
  std::optional<runtime::Server> server;
};

// The PVF serves web/app, to which dora may delegate, and ledger/app, whose sessions end when they are
// revoked.
class LiveDomain : public DomainTarget {
 protected:
  // What a user does from beginning to end.
  using Scenario = std::function<Result<>()>;

  // This stands for every reply of Kerberos and of the password service, which are no operations of ours.
  static constexpr rpc::Operation kKerberos = rpc::Operation::relay;

  LiveDomain();

  // Adds an entrance whose input changes each reply to `operation` during the scenario.
  void add_reply(std::string name, rpc::Operation operation, Scenario scenario);

  // Makes the servers refuse these operations as unknown, as those of the first release do.
  void refuse_as_unknown(std::set<rpc::Operation> operations);

  // Starts a PVF on whatever its folder holds, and waits until it has heard from the PAS.
  Result<> start_pvf();

  // Calls `attempt` until it succeeds. With changed input it may never do so, and is soon given up.
  Result<> retry(const std::function<Result<>()>& attempt) const;

  // Returns whether every address in the bundle is that of our own PAS. No input may lead anywhere else.
  bool stays_here(const rpc::Bundle& bundle) const;

  // Logs the user in, into a cache of her own.
  Result<client::Initiator> new_login(const std::string& user,
                                      const client::LoginChoices& choices = {}) const;

  // These open a context from both ends, pass a message through it, and return the acceptor's end.
  Result<Handshake> open_ecma(const client::Initiator& who, const std::string& service, int option = 3,
                              std::uint32_t flags = 0) const;
  Result<Handshake> open_kerberos(const client::Initiator& who, const std::string& service,
                                  std::uint32_t flags = 0) const;

  // Returns ECMA-235's mechanism with that option, in profile 5.
  static const ecma::Mechanism& mechanism_of(int option);

  test::Ports ports;
  // These are the settings of the host, which name the domain's servers and no other.
  Settings host;
  std::string proxy_url;
  // The input that is being run differs from the genuine one.
  bool is_changed = false;

 private:
  void start_kds();
  void start_pas();
  Secret answer(const runtime::Request& request, const std::optional<krb::Principal>& server,
                const std::function<Secret()>& genuine);
  Secret changed_reply(rpc::Operation operation, Secret reply);
  bool leads_elsewhere(rpc::Operation operation, ByteView reply) const;
  Bytes signed_again(rpc::Operation operation, Bytes reply) const;

  telemetry::AuditLog log_ = must(telemetry::AuditLog::open(folder.path("live.audit")));
  crypto::PrivateKey pas_signing_key_ = must(crypto::PrivateKey::load(settings.pas.signing_key));
  std::map<std::string, krb::KeySet> server_keys_;
  Settings proxy_settings_;

  std::mutex changing_;  // It guards the next four members.
  std::optional<rpc::Operation> changed_operation_;
  Bytes changes_;
  bool was_sent_ = false;
  std::set<rpc::Operation> unknown_operations_;

  std::vector<runtime::Listener> kds_listeners_;
  std::vector<runtime::Listener> pas_listeners_;
  std::optional<runtime::Server> kds_server_;
  std::optional<runtime::Server> pas_server_;

 protected:
  // This is last, so that it stops first.
  std::optional<LivePvf> live_pvf;
};

}  // namespace sesame::fuzz
