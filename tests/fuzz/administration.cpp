// The targets "admin", "kadmin" and "joining": all that the administration server is sent, in each of its
// protocols, and what a new host hears from it.
#include <filesystem>

#include "libbase/crypto/public_key_info.hpp"
#include "services/admin/commands/commands.hpp"
#include "services/admin/hosts/exchange.hpp"
#include "services/admin/hosts/invitations.hpp"
#include "services/admin/hosts/join.hpp"
#include "services/admind/administration_server.hpp"
#include "services/runtime/server.hpp"
#include "tests/fuzz/domain_target.hpp"
#include "tests/kadmin/rpc_client.hpp"
#include "tests/support/ports.hpp"
#include "tests/support/rsa_keys.hpp"

namespace sesame::fuzz {
namespace {

constexpr std::string_view kAdministrators = R"(
users.operator = {}
administrators.owners = { users = ["operator"], may = ["show", "passwd", "unlock", "add", "change", "disable",
  "enable", "rename", "remove", "restore", "revoke", "keytab", "history", "policies", "otp"], assigns_groups = ["*"] }
)";

// The operator has most rights, but none over her own account, so no input ends her login. The domain keeps
// what each input changes.
class AdministrationTarget : public DomainTarget {
 protected:
  AdministrationTarget() : held(log_in_as_operator()) {}

  Bytes send(ByteView message) { return to_bytes(driver_.handle(message, {"client"}, now).reply.view()); }

  krb::Credential held;

 private:
  krb::Credential log_in_as_operator() {
    apply(cat(test::kPolicy, kAdministrators));
    return must(log_in("operator", {"kadmin/admin"}));
  }

  std::shared_ptr<admind::Sessions> sessions_at_fixed_time() {
    return std::make_shared<admind::Sessions>([this]() -> Result<std::unique_ptr<admin::AdminSession>> {
      return std::make_unique<admin::AdminSession>(
          settings,
          admin::AdminContext{
              .actor = admin::Actor::remote({}, ""), .clock = [this] { return now; }, .is_daemon = true});
    });
  }

  telemetry::AuditLog log_ = must(telemetry::AuditLog::open(folder.path("admind.audit")));
  test::HandlerDriver driver_{
      std::make_unique<admind::AdministrationServer>(settings, log_, sessions_at_fixed_time(),
                                                     std::make_shared<admind::LastingState>()),
      &log_};
};

class AdminProtocol : public AdministrationTarget {
 public:
  AdminProtocol() {
    using admin::Request;
    const auto about = [](std::string command, const std::string& name) {
      return Request{std::move(command), {{"name", {name}}}};
    };
    add("challenge", rpc::encode_request(rpc::Operation::get_challenge, {}),
        [this](ByteView message) { return verdict(rpc::decode_reply(send(message))); });
    add("call", der::encode(admin::Call{.challenge = challenge().view(), .request = about("show", "alice")}),
        [this](ByteView body) { return call_with(body); });
    add_request({"add", {{"name", {"dave"}}, {"group", {"staff"}}, {"email", {"d@example.test"}}}});
    add_request({"change", {{"name", {"dave"}}, {"expires", {"2040-01-01"}}, {"full-name", {"Dave"}}}});
    add_request({"passwd", {{"name", {"dave"}}, {"expired"}}, bytes_of("a new password")});
    add_request({"disable", {{"name", {"dave"}}, {"reason", {"left"}}}});
    for (const char* command : {"enable", "unlock", "revoke", "remove", "restore", "history"})
      add_request(about(command, "dave"));
    add_request({"rename", {{"name", {"dave"}}, {"new-name", {"david"}}}});
    add_request(about("keytab", "host/app"));
    add_request({"list", {{"group", {"staff"}}, {"expiring", {"7d"}}}});
    add_request({"otp-add", {{"name", {"bob"}}, {"label", {"phone"}}}});
    for (const char* command : {"otp-list", "otp-recovery-codes", "otp-remove"})
      add_request(about(command, "bob"));
  }

 private:
  Secret challenge() {
    return must(rpc::decode_reply(send(rpc::encode_request(rpc::Operation::get_challenge, {}))));
  }

  Result<> call_with(ByteView body) {
    const rpc::Call call(held, rpc::Operation::administer, body, now);
    TRY_ASSIGN(reply, call.open_reply(send(call.message())));
    insist(admin::Reply::decode(reply.view()).has_value(), "the client can read every reply");
    return {};
  }

  void add_request(const admin::Request& genuine) {
    add(genuine.command, der::encode(admin::Call{.request = genuine}), [this](ByteView body) -> Result<> {
      TRY_ASSIGN(call, der::decode<admin::Call>(body));
      const Secret fresh = challenge();
      call.challenge = fresh.view();
      return call_with(der::encode(call));
    });
  }
};

class KadminProtocol : public AdministrationTarget {
 public:
  KadminProtocol() {
    const auto start = test::RpcClient::arguments;
    add("first call", test::RpcClient(held, now).first_call(), [this](ByteView message) -> Result<> {
      const Bytes reply = send(message);
      TRY_ASSIGN(body, test::RpcClient::body_of(reply));
      if (kadmin::XdrReader(body).opaque().empty())
        return fail(cause::refused_by_peer, "no context was made");
      return {};
    });
    add("whole call", sealed_for_.call(13, start().take().view()),
        [this](ByteView message) { return sealed_for_.outcome_of(send(message)); });

    kadmin::XdrWriter policy = start();
    kadmin::PolicyRecord{"strict", 60, 86400, 9, 2, 3}.write(policy, kadmin::kApiVersion4);
    const Secret policy_arguments = policy.number(0x7c800).take();
    add_call("addpol", 8, policy_arguments);
    add_call("modpol", 10, policy_arguments);
    add_call("getpol", 11, start().text("strict").take());
    add_call("listpols", 15, start().text("s*").take());
    add_call("delpol", 9, start().text("strict").take());

    const auto with_record = [&](std::uint32_t attributes) {
      kadmin::XdrWriter out = start();
      kadmin::PrincipalRecord{
          .name = "dave@R", .expires = 0x7fff0000, .max_life = 3600, .attributes = attributes}
          .write(out);
      return out;
    };
    const Secret aes = kadmin::XdrWriter().number(1).number(18).number(0).take();
    add_call("addprinc", 18, with_record(0x2).number(0x33).raw(aes.view()).text("a new password").take());
    add_call("modprinc", 3, with_record(0x291).number(0x10030).take());
    add_call("getprinc", 5, start().text("alice@R").number(0x43ffff).take());
    add_call("cpw", 19, start().text("dave@R").number(0).raw(aes.view()).text("another password").take());
    add_call("randkey", 20, start().text("host/app@R").number(1).raw(aes.view()).take());
    add_call("getkeys", 26, start().text("host/app@R").number(0).take());
    add_call("listprincs", 14, start().text("[a-d]*").take());
    add_call("renprinc", 4, start().text("dave@R").text("david@R").take());
    add_call("delprinc", 2, start().text("david@R").take());
  }

 private:
  test::RpcClient connect() {
    test::RpcClient client(held, now);
    must(client.complete(send(client.first_call())));
    return client;
  }

  // The message is the procedure's number and its arguments. Each has a new context, as old ones are dropped.
  void add_call(std::string name, std::uint32_t procedure, const Secret& arguments) {
    add(std::move(name), kadmin::XdrWriter().number(procedure).raw(arguments.view()).take().view(),
        [this](ByteView message) {
          kadmin::XdrReader in(message);
          const std::uint32_t number = in.number();
          test::RpcClient client = connect();
          const Bytes reply = send(client.call(number, in.rest()));
          insist(!reply.empty(), "every new and authentic call is answered");
          return client.outcome_of(reply);
        });
  }

  test::RpcClient sealed_for_ = connect();
};

// The host "far" proves and signs whatever it sends, and so does the server.
class Joining : public AdministrationTarget {
 public:
  Joining() {
    start_server();
    const admin::JoinToken token = invite();
    const Bytes public_key = crypto::encode_public_key(key_.public_key());
    const admin::HostRequest request{.host = "far", .join = admin::JoinRequest{token.pin, public_key}};
    const Secret admission = must(call_with(request, token));
    add("request to join", der::encode(request), [this](ByteView encoded) -> Result<> {
      TRY_ASSIGN(changed, der::decode<admin::HostRequest>(encoded));
      return verdict(call_with(changed, invite()));
    });
    add("request for keys", der::encode(admin::HostRequest{.host = "far", .keys = {{{}, 86400, 60}}}),
        [this](ByteView encoded) -> Result<> {
          TRY_ASSIGN(changed, der::decode<admin::HostRequest>(encoded));
          return verdict(
              admin::call_as_host(host_, changed, admin::shared_keys_of(keys_of("pvf/far/R")), key_));
        });
    add("admission", admission.view(),
        [this, text = token.text()](ByteView changed) { return join_with_answer(text, changed); });
  }

 private:
  void start_server() {
    listeners_.emplace_back(must(runtime::listen_on(host_.servers.admind.front(), false))).framing =
        &admind::kRecordMarking;
    const auto generation =
        std::make_shared<runtime::ServiceGeneration>(runtime::TrafficOptions{admin::kMaxRequestSize});
    generation->handlers.push_back(
        std::make_unique<test::FunctionHandler>([this](const runtime::Request& request) {
          const std::scoped_lock lock(answering_);
          const rpc::Request asked = must(rpc::decode_request(request.message));
          if (!answer_ || asked.operation != rpc::Operation::join_host)
            return Secret::copy_of(send(request.message));
          return rpc::encode_reply(
              must(admin::HostCall::decode(asked.body)).reply(answer_->first, answer_->second));
        }));
    server_.emplace(listeners_, generation);
  }

  admin::JoinToken invite() const {
    admin::AdminSession session(settings, {.clock = [this] { return now; }});
    admin::JoinToken token =
        must(admin::invite_host(session, {.host = "far", .server = "server.test", .replace = true})).token;
    token.servers = host_.servers.admind;
    return token;
  }

  Result<Secret> call_with(const admin::HostRequest& request, const admin::JoinToken& token) const {
    const admin::SharedKey shared{0, token.key()};
    return admin::call_as_host(host_, request, std::span(&shared, 1), key_);
  }

  // The folder looks as if an earlier attempt had made the host's key, which would take long.
  Result<> join_with_answer(const std::string& token, ByteView admission) {
    std::filesystem::remove_all(folder.path("far"));
    for (const char* name : {"far", "far/keys"}) must(make_folder(folder.path(name), S_IRWXU));
    folder.write("far/keys/joining.key", text_of(key_.to_pem().view()));
    std::unique_lock lock(answering_);
    answer_.emplace(admin::SharedKey{0, must(admin::JoinToken::parse(token)).key()}, to_bytes(admission));
    lock.unlock();
    const Result<> outcome = verdict(admin::join_domain(token, folder.path("far")));
    lock.lock();
    answer_.reset();
    return outcome;
  }

  test::Ports ports_;
  ClientSettings host_{.realm = "R", .servers = {.admind = {{"127.0.0.1", ports_.spare()}}}};
  crypto::PrivateKey key_ = test::next_rsa_key();
  std::mutex answering_;
  // While this is set, it is the answer to a join, and the key that it is encrypted under.
  std::optional<std::pair<admin::SharedKey, Bytes>> answer_;
  std::vector<runtime::Listener> listeners_;
  std::optional<runtime::Server> server_;
};

}  // namespace

std::unique_ptr<Target> make_admin() {
  return std::make_unique<AdminProtocol>();
}

std::unique_ptr<Target> make_kadmin() {
  return std::make_unique<KadminProtocol>();
}

std::unique_ptr<Target> make_joining() {
  return std::make_unique<Joining>();
}

}  // namespace sesame::fuzz
