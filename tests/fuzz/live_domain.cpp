#include "tests/fuzz/live_domain.hpp"

#include <unistd.h>

#include "libbase/settings/krb5_conf.hpp"
#include "libtoken/client/ecma_handshake.hpp"
#include "libtoken/client/kerberos_handshake.hpp"
#include "libtoken/client/mechanism_round.hpp"
#include "libtoken/kerberos/wrap_token.hpp"
#include "libtoken/rpc/key_messages.hpp"
#include "services/admin/certificates/enrolment.hpp"
#include "services/admin/certificates/proxy_certificate.hpp"
#include "services/host/proxy_files.hpp"
#include "services/kds/kdc_proxy.hpp"
#include "tests/fuzz/edits.hpp"

namespace sesame::fuzz {
namespace {

constexpr std::string_view kLivePolicy = R"(
users.dora = { groups = ["staff"], may_delegate_to = ["web/app"] }
users.erin = { groups = ["staff"] }
users.bob = {}
services."host/app" = {}
services."web/app" = { pvf = "app" }
services."ledger/app" = { pvf = "app", on_revoke = "refuse" }
rules.ledger = { services = ["ledger/*"], groups = ["staff"] }
)";

constexpr const char* kLoopback = "127.0.0.1";
constexpr std::uint32_t kUsualFlags = kMutualFlag | kReplayFlag | kConfidentialityFlag;
constexpr Seconds kContextLifetime(600);

std::shared_ptr<runtime::ServiceGeneration> generation_of(std::unique_ptr<runtime::Handler> handler) {
  auto generation =
      std::make_shared<runtime::ServiceGeneration>(runtime::TrafficOptions{rpc::kMaxMessageSize});
  generation->handlers.push_back(std::move(handler));
  return generation;
}

Secret handled_by(test::HandlerDriver& driver, const runtime::Request& request) {
  return driver.handle_on(*request.connection, request.message, request.peer, request.now).reply;
}

Result<Handshake> completed(const Handshake& initiator, Handshake acceptor) {
  if (!acceptor.context) return fail(cause::refused_by_peer, "the acceptor asks to begin again");
  TRY_ASSIGN(third, initiator.context->advance(acceptor.token));
  if (!third.empty()) TRY(acceptor.context->advance(third));
  TRY_ASSIGN(token, initiator.context->wrap(bytes_of("a message"), true, current_time()));
  TRY_ASSIGN(opened, acceptor.context->unwrap(token, current_time()));
  insist(text_of(opened.message.view()) == "a message", "only the message that was sent can be unwrapped");
  return acceptor;
}

// The acceptor has the service's name on any host, so that it has to read the target from the token.
client::Acceptor acceptor_for(const std::string& service) {
  return client::Acceptor::named(test::named(service), client::NameMatch::any_host);
}

template <class Signed>
Bytes with_new_signature(Bytes reply, const crypto::PrivateKey& key) {
  const Result<Secret> body = rpc::decode_reply(reply);
  auto message = body ? der::decode<Signed>(body->view()) : Failure(body.error());
  if (!message) return reply;
  const Bytes signature = key.sign(message->contents.bytes);
  message->signature = signature;
  return to_bytes(rpc::encode_reply(der::encode<Secret>(*message)).view());
}

}  // namespace

LivePvf::LivePvf(const Settings& settings, pvf::HostContext host_context, const telemetry::AuditLog& log)
    : keys(must(krb::load_keys(settings.pvf.keytab, krb::Principal::pvf(settings.pvf.host, settings.realm)))),
      policy(settings, keys, std::move(host_context)),
      attributes([this](ByteView request) { return policy.pull_attributes(request); },
                 settings.pvf.offline_grace),
      kds(settings, keys, krb::Principal::ticket_granting(settings.realm)),
      schemes(must(crypto::Identity::load(settings.pvf.signing_key, settings.pvf.certificate)), keys, policy,
              [this](ByteView request) { return kds.call(rpc::Operation::process_ki, request); }),
      confined([this](ByteView request) { return kds.call(rpc::Operation::confine, request); }),
      sessions(must(pvf::Sessions::open(settings, 256))) {
  monitor.emplace(
      *sessions, policy, [this](ByteView query) { return policy.check_session(query); }, log);
}

LiveDomain::LiveDomain() {
  apply(kLivePolicy);
  for (const char* name : {"krbtgt/R", "pas/R"}) server_keys_.emplace(name, keys_of(name));
  admin::AdminSession session(settings);
  must(admin::enroll(session, "dora", folder.path("dora.pem")));

  // The library finds these in the environment, and would otherwise use the machine's own.
  for (const auto& [variable, name] : {std::pair("KRB5_CONFIG", "none"),
                                       {"KRB5_KTNAME", "service.keytab"},
                                       {"KRB5_CLIENT_KTNAME", "client.keytab"},
                                       {"KRB5RCACHEDIR", "replays"},
                                       {"SESAME_CONFIG", "sesame.toml"}}) {
    setenv(variable, folder.path(name).c_str(), 1);  // NOLINT(concurrency-mt-unsafe): no server runs yet.
  }
  setenv("SESAME_TRACE", "/dev/null", 1);  // NOLINT(concurrency-mt-unsafe)
  for (const char* name : {"replays", "live-state"}) must(make_folder(folder.path(name), S_IRWXU));

  host = settings;
  host.servers = {.kds = {{kLoopback, ports.spare()}},
                  .pas = {{kLoopback, ports.spare()}},
                  .pas_tls = {{kLoopback, ports.spare()}},
                  .dns_lookup = false};
  host.pvf.state = folder.path("live-state");
  host.pvf.socket = folder.path("live.sock");
  start_pas();
  start_kds();
}

void LiveDomain::start_pas() {
  pas_listeners_.push_back(must(runtime::listen_on(host.servers.pas.front(), false)));
  pas_listeners_.emplace_back(must(runtime::listen_on(host.servers.pas_tls.front(), false))).is_tls = true;
  const auto generation =
      generation_of(std::make_unique<test::FunctionHandler>([this](const runtime::Request& request) {
        return answer(request, krb::Principal::pas("R"), [&] { return handled_by(*pas_handler, request); });
      }));
  generation->tls = must(crypto::TlsEndpoint::server(
      must(crypto::Identity::load(settings.pas.signing_key, settings.pas.certificate))));
  pas_server_.emplace(pas_listeners_, generation);
}

// One thread serves Kerberos, the proxy and the password service, as all of them call the AS's handler.
void LiveDomain::start_kds() {
  const Endpoint passwords{kLoopback, ports.spare()};
  host.krb5_conf = std::make_shared<const Krb5Conf>(
      Krb5Conf::parse(cat("[realms]\nR = {\nkpasswd_server = ", passwords.text(), "\n}\n")));
  proxy_settings_ = host;
  proxy_settings_.kds.proxy_listen = {{kLoopback, ports.spare()}};
  proxy_url = cat("https://", proxy_settings_.kds.proxy_listen.front().text(), "/KdcProxy");
  proxy_settings_.servers.proxies = {proxy_url};
  must(admin::renew_proxy_certificate(proxy_settings_, *database, {}, now));
  proxy_settings_.servers.proxies.clear();

  for (const bool is_datagram : {false, true})
    kds_listeners_.push_back(must(runtime::listen_on(host.servers.kds.front(), is_datagram)));
  kds_listeners_.push_back(must(runtime::listen_on(passwords, false)));
  runtime::Listener& proxy =
      kds_listeners_.emplace_back(must(runtime::listen_on(proxy_settings_.kds.proxy_listen.front(), false)));
  proxy.is_tls = true;
  proxy.framing = &runtime::kHttpFraming;

  const auto genuine = [this, passwords](const runtime::Request& request) {
    if (request.peer.port == passwords.port) {
      const runtime::Peer peer{.address = "client", .port = settings.as.password_listen.at(0).port};
      return as_handler->handle(request.message, peer, request.now).reply;
    }
    const auto ask_as = [&](ByteView relayed) {
      const runtime::Peer peer{.address = "kds", .holds_relay_key = true};
      return to_bytes(as_handler->handle(relayed, peer, request.now).reply.view());
    };
    return kds_handler->handle(request.message, request.peer, request.now, ask_as).reply;
  };
  auto kds = std::make_unique<test::FunctionHandler>([this, genuine](const runtime::Request& request) {
    return answer(request, krb::Principal::ticket_granting("R"), [&] { return genuine(request); });
  });
  const auto generation = generation_of(
      std::make_unique<kds::KdcProxy>(proxy_settings_, std::move(kds), std::make_shared<kds::ProxyState>()));
  const auto files = sesame::host::proxy_files(proxy_settings_).value();
  generation->tls =
      must(crypto::TlsEndpoint::https_server(must(crypto::Identity::load(files.key, files.certificate))));
  generation->audit = &log_;
  kds_server_.emplace(kds_listeners_, generation);
}

Result<> LiveDomain::start_pvf() {
  LivePvf& parts =
      live_pvf.emplace(host, pvf::HostContext{"R", host_context().authority, geteuid(), true}, log_);
  TRY_ASSIGN(replays, pvf::ReplayMemory::open({host.pvf.state, host.clock_skew, "boot"}, current_time()));
  parts.replays = std::move(replays);
  parts.policy.start();
  parts.validator.emplace(std::make_unique<pvf::Validator>(pvf::Validator::Parts{
                              host, parts.keys, parts.policy, *parts.replays, parts.attributes, parts.schemes,
                              parts.confined, *parts.sessions}),
                          &log_);
  parts.listeners.push_back(must(runtime::listen_locally(host.pvf.socket)));
  parts.server.emplace(
      parts.listeners,
      generation_of(std::make_unique<test::FunctionHandler>([this, &parts](const runtime::Request& request) {
        return answer(request, std::nullopt, [&] { return handled_by(*parts.validator, request); });
      })));
  return retry([&]() -> Result<> {
    parts.policy.refresh();
    parts.policy.refresh_domain("R");
    TRY(parts.policy.current(current_time()));
    TRY(parts.policy.domain("R", current_time()));
    TRY(pvf::check_clock_against_kdc(host));
    return parts.replays->health(current_time());
  });
}

Result<> LiveDomain::retry(const std::function<Result<>()>& attempt) const {
  const client::Deadline deadline = client::deadline_in(Seconds(is_changed ? 0 : 30));
  Result<> outcome = attempt();
  while (!outcome && client::deadline_in({}) < deadline) outcome = attempt();
  return outcome;
}

void LiveDomain::add_reply(std::string name, rpc::Operation operation, Scenario scenario) {
  add_changing(std::move(name),
               [this, operation, scenario = std::move(scenario)](ByteView changes) -> Result<> {
                 std::unique_lock lock(changing_);
                 changed_operation_ = operation;
                 changes_ = to_bytes(changes);
                 is_changed = !changes.empty();
                 was_sent_ = false;
                 lock.unlock();
                 const client::MechanismRound round("fuzzing", this);
                 const Result<> outcome = scenario();
                 lock.lock();
                 changed_operation_.reset();
                 TRY(outcome);
                 return was_sent_ ? Result<>() : fail(cause::not_found, "the scenario has no such reply");
               });
}

void LiveDomain::refuse_as_unknown(std::set<rpc::Operation> operations) {
  const std::scoped_lock lock(changing_);
  unknown_operations_ = std::move(operations);
}

Secret LiveDomain::answer(const runtime::Request& request, const std::optional<krb::Principal>& server,
                          const std::function<Secret()>& genuine) {
  const auto outer = rpc::decode_request(request.message);
  if (!outer) return changed_reply(kKerberos, genuine());
  if (outer->operation != rpc::Operation::authenticated || !server)
    return changed_reply(outer->operation, genuine());

  const auto call = rpc::AuthenticCall::open(request.message, *server, server_keys_.at(server->name()),
                                             {request.now, settings.clock_skew, "the fuzzer"});
  Secret reply = genuine();
  const Result<Secret> wrapped = rpc::decode_reply(reply.view());
  if (!call || !wrapped) return reply;
  const Secret inner = changed_reply(
      call->request->operation, must(krb::unwrap(call->subkey, krb::Sender::acceptor, 0, wrapped->view())));
  return rpc::encode_reply(Secret::copy_of(krb::wrap(call->subkey, krb::Sender::acceptor, 0, inner.view())));
}

Secret LiveDomain::changed_reply(rpc::Operation operation, Secret reply) {
  const std::scoped_lock lock(changing_);
  if (unknown_operations_.contains(operation))
    return rpc::encode_reply(rpc::unknown_operation({.operation = operation}));
  if (operation != changed_operation_) return reply;
  was_sent_ = true;
  const Bytes changed = signed_again(operation, edited(reply.view(), changes_));
  return leads_elsewhere(operation, changed) ? std::move(reply) : Secret::copy_of(changed);
}

Bytes LiveDomain::signed_again(rpc::Operation operation, Bytes reply) const {
  if (operation == rpc::Operation::follow_revocations)
    return with_new_signature<rpc::SignedBatch>(std::move(reply), pas_signing_key_);
  if (operation == rpc::Operation::get_revocation_feed)
    return with_new_signature<rpc::SignedRevocationFeedPage>(std::move(reply), pas_signing_key_);
  return reply;
}

bool LiveDomain::stays_here(const rpc::Bundle& bundle) const {
  return bundle.pas == pac::Names{host.servers.pas.front().text()};
}

// These are the replies that can hold a server's address. The genuine ones hold none.
bool LiveDomain::leads_elsewhere(rpc::Operation operation, ByteView reply) const {
  const Result<Secret> body = rpc::decode_reply(reply);
  if (!body) return false;
  if (operation == rpc::Operation::locate) {
    const auto location = der::decode<rpc::Location>(body->view());
    return location && location->domain && !stays_here(*location->domain);
  }
  const auto policy = der::decode<rpc::ServedPolicy>(body->view());
  const auto list = policy ? policy->list : der::decode<rpc::ServedList>(body->view());
  return list && !list->trusts.empty();
}

Result<client::Initiator> LiveDomain::new_login(const std::string& user,
                                                const client::LoginChoices& choices) const {
  TRY_ASSIGN(cache, client::Cache::named(folder.path(user + ".ccache")));
  const krb::KeySet keys = keys_of(user);
  TRY(client::Login::start(host, *cache, test::named(user), client::KeySource::keytab(keys), choices, true));
  return client::Initiator::in_or_by_keytab(cache);
}

const ecma::Mechanism& LiveDomain::mechanism_of(int option) {
  return *std::ranges::find(ecma::Mechanism::all(), cat("1.3.12.0.235.4.", option, ".5"),
                            &ecma::Mechanism::text);
}

Result<Handshake> LiveDomain::open_ecma(const client::Initiator& who, const std::string& service, int option,
                                        std::uint32_t flags) const {
  TRY_ASSIGN(first, client::initiate_ecma(host, who, test::named(service), kUsualFlags | flags, {},
                                          mechanism_of(option), kContextLifetime));
  TRY_ASSIGN(accepted, client::accept_ecma_as(host, first.token, acceptor_for(service), {}));
  return completed(first, std::move(accepted));
}

Result<Handshake> LiveDomain::open_kerberos(const client::Initiator& who, const std::string& service,
                                            std::uint32_t flags) const {
  TRY_ASSIGN(login, who.login(host));
  TRY_ASSIGN(first, client::initiate_kerberos(host, login, test::named(service), kUsualFlags | flags, {},
                                              kContextLifetime));
  TRY_ASSIGN(accepted, client::accept_kerberos(host, first.token, acceptor_for(service), {}));
  return completed(first, std::move(accepted));
}

}  // namespace sesame::fuzz
