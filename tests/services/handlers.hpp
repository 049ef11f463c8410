// A new domain whose four handlers are called directly, at a time of the test's choosing. Only this fixture
// knows how they and their state are made.
#pragma once

#include "libtoken/rpc/envelope.hpp"
#include "services/as/lockout.hpp"
#include "services/pas/publisher.hpp"
#include "services/pvf/attribute_cache.hpp"
#include "services/pvf/confined_logins.hpp"
#include "services/pvf/key_schemes.hpp"
#include "services/pvf/pas_sync.hpp"
#include "services/pvf/replay_memory.hpp"
#include "services/pvf/session_monitor.hpp"
#include "services/store/keyring.hpp"
#include "services/telemetry/audit.hpp"
#include "tests/libtoken/samples.hpp"
#include "tests/support/handler_driver.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::test {

// The realm is R, and its PVF is on the host "app". The PVF is uid 900, and serves web/app for uid 901.
inline constexpr uid_t kPvfUser = 900;
inline constexpr uid_t kWebUser = 901;
inline constexpr std::string_view kPolicy = R"(
users.alice = { groups = ["staff", "finance"], roles = ["clerk", "auditor", "accountant"] }
users.bob = { groups = ["staff", "sales"], primary_group = "sales", audit_identity = "e-17" }
users.carol = { disabled = true }
roles.clerk = {}
roles.admin = {}
roles.auditor = { groups = ["ledger-read"], targets = ["ledger/app"] }
roles.accountant = { trust_groups = ["accounting"] }
services."host/app" = {}
services."web/app" = { pvf = "app", run_as = "901" }
services."ledger/app" = { pvf = "app", run_as = "901", trust_groups = ["accounting"] }
services."old/app" = { pvf = "app", run_as = "901", disabled = true }
)";

// What a request to the AS or the KDS asks for.
struct Ask {
  std::string server = "krbtgt/R";
  krb::KdcOptions options;
  Instant till;
  std::function<void(krb::KdcRequestBody&)> change;
};

// How a TGS request proves itself.
struct Proof {
  const krb::Key* subkey = nullptr;
  std::function<void(std::optional<krb::Checksum>&)> change_checksum;
  krb::MethodData more_padata;
};

class Handlers : public ::testing::Test, private pvf::PolicySource {
 protected:
  explicit Handlers(std::size_t replay_capacity = pvf::ReplayMemory::Options().capacity);

  // State. The policy replaces the one before. `keys_of` gives a user who has no password her name as one.
  void apply(std::string_view policy) const;
  store::Account account(std::string_view name) const;
  krb::KeySet keys_of(std::string_view name) const;
  pvf::HostContext host_context() const;
  void restart_as(std::shared_ptr<as::Lockout> lockout);
  void restart_pas();
  void break_audit_log();
  std::string last_audit_line() const;

  // Kerberos. An AS request goes through the KDS, as a client's does.
  Bytes send_to_kds(ByteView message, bool by_datagram = false);
  static Bytes as_request(std::string_view client, const Ask& ask, std::optional<krb::MethodData> padata);
  static krb::MethodData timestamp(const krb::Key& key, Instant time);
  Bytes tgs_request(const krb::Credential& tgt, const Ask& ask, const Proof& proof = {}) const;
  Result<krb::Credential> open_reply(ByteView reply, const krb::Key& key, krb::Usage usage);
  Result<krb::Credential> log_in(std::string_view client, const Ask& ask = {});
  Result<krb::Credential> ticket(const krb::Credential& tgt, const Ask& ask, const Proof& proof = {});

  // A ticket as its server reads it, and one that our KDC would not have issued.
  Opened<krb::EncTicketPart> inside(const krb::Credential& held) const;
  krb::Credential remade(krb::Credential held, const std::function<void(krb::EncTicketPart&)>& change) const;

  Result<Bytes> call_pas(const krb::Credential& held, rpc::Operation operation, ByteView body = {});
  Result<Bytes> get_pac(const krb::Credential& tgt, const rpc::PacRequest& request = {});
  Result<Secret> call_kds(const krb::Credential& tgt, rpc::Operation operation, ByteView body);
  Result<Secret> confine(ByteView request);  // It asks as the PVF.
  Result<rpc::ServedList> get_served();      // It borrows from the fixture until the next call.
  Result<Secret> get_revocation_feed(ByteView request) const;
  Result<Secret> ask_pas_openly(rpc::Operation operation, ByteView body) const;
  void check_sessions();  // It does one round of the PVF's monitor.
  void hear_policy() { refresh(); }
  void hear_revocations() { refresh_domain("R"); }

  TemporaryFolder folder;
  Settings settings;
  Instant now = whole_seconds(current_time());
  std::int64_t echoed_nonce = 0;
  std::unique_ptr<store::Store> database;
  std::optional<store::Keyring> keyring;
  std::shared_ptr<pas::Publisher> publisher;
  std::shared_ptr<pvf::Sessions> sessions;

 private:
  Result<std::shared_ptr<const pvf::ServedApplications>> current(Instant time) override;
  void refresh() override;
  Result<std::shared_ptr<const client::KnownDomain>> domain(std::string_view realm, Instant time) override;
  void refresh_domain(std::string_view realm) override;
  Result<Secret> pull_attributes(ByteView request);

  std::optional<telemetry::AuditLog> audit_;
  krb::KeySet pvf_keys_;
  Bytes served_;
  std::unique_ptr<pvf::ReplayMemory> replays_;
  std::optional<pvf::KeySchemes> schemes_;
  std::shared_ptr<const pvf::ServedApplications> served_applications_;
  std::shared_ptr<const client::KnownDomain> domain_;
  pvf::AttributeCache attributes_{[this](ByteView request) { return pull_attributes(request); },
                                  std::chrono::hours(1)};
  pvf::ConfinedLogins confined_{[this](ByteView request) { return confine(request); }};

 protected:
  std::unique_ptr<HandlerDriver> as_handler;
  std::unique_ptr<HandlerDriver> kds_handler;
  std::unique_ptr<HandlerDriver> pas_handler;
  std::unique_ptr<HandlerDriver> pvf_handler;
};

}  // namespace sesame::test
