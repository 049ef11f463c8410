#include "tests/services/handlers.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include <csignal>

#include "libbase/causes/login.hpp"
#include "libtoken/kerberos/errors.hpp"
#include "services/admin/domain/init.hpp"
#include "services/admin/policy/apply.hpp"
#include "services/as/authentication_server.hpp"
#include "services/kds/key_distribution_server.hpp"
#include "services/pas/privilege_attribute_server.hpp"
#include "services/pvf/validator.hpp"
#include "tests/support/rsa_keys.hpp"

namespace sesame::test {
namespace {

using krb::Usage;

Bytes encode_body(const Ask& ask, const std::optional<krb::Principal>& client) {
  const krb::Principal server = named(ask.server);
  krb::KdcRequestBody body{.options = ask.options,
                           .realm = server.realm,
                           .server = server.wire(),
                           .till = ask.till,
                           .enctypes = {18, 17, 20, 19}};
  if (client) body.client = client->wire();
  if (ask.change) ask.change(body);
  return der::encode(body);
}

}  // namespace

Handlers::Handlers(std::size_t replay_capacity) {
  must(admin::init({.folder = folder.path(),
                    .realm = "R",
                    .host = "app",
                    .listen = {"127.0.0.1"},
                    .plugin = "/absent/libsesame_gss.so",
                    .kds_key = next_rsa_key(),
                    .pvf_key = next_rsa_key()}));
  settings = must(Settings::load(folder.path("sesame.toml")));
  database = must(store::Store::open(settings, store::Access::write));
  keyring = must(store::Keyring::open(settings, *database, store::KeyAccess::all_keys));
  apply(kPolicy);

  audit_ = must(telemetry::AuditLog::open(folder.path("audit")));
  restart_as(std::make_shared<as::Lockout>());
  kds_handler = std::make_unique<HandlerDriver>(
      std::make_unique<kds::KeyDistributionServer>(
          settings,
          must(kdc::RealmAccess::open(settings,
                                      kdc::make_shared_realms(settings, store::KeyAccess::service_keys))),
          must(crypto::Identity::load(settings.kds.signing_key, settings.kds.certificate))),
      &audit_.value());
  restart_pas();
  pvf_keys_ = keys_of("pvf/app/R");
  must(make_folder(settings.pvf.state, S_IRWXU));
  replays_ =
      must(pvf::ReplayMemory::open({settings.pvf.state, settings.clock_skew, "boot", replay_capacity}, now));
  sessions = must(pvf::Sessions::open(settings, 4));
  schemes_.emplace(must(crypto::Identity::load(settings.pvf.signing_key, settings.pvf.certificate)),
                   pvf_keys_, static_cast<pvf::PolicySource&>(*this), [](ByteView) -> Result<Secret> {
                     return fail(cause::unreachable, "this fixture has one domain");
                   });
  pvf_handler = std::make_unique<HandlerDriver>(
      std::make_unique<pvf::Validator>(pvf::Validator::Parts{settings, pvf_keys_, *this, *replays_,
                                                             attributes_, *schemes_, confined_, *sessions}),
      &audit_.value());
}

void Handlers::restart_as(std::shared_ptr<as::Lockout> lockout) {
  as_handler = std::make_unique<HandlerDriver>(
      std::make_unique<as::AuthenticationServer>(
          settings, audit_.value(),
          must(kdc::RealmAccess::open(settings,
                                      kdc::make_shared_realms(settings, store::KeyAccess::all_keys))),
          std::make_shared<as::SharedState>(must(as::Identity::load(settings)), std::move(lockout))),
      &audit_.value());
}

void Handlers::restart_pas() {
  const auto shared = std::make_shared<pas::SharedState>(
      settings, must(crypto::Identity::load(settings.pas.signing_key, settings.pas.certificate)));
  publisher = {shared, &shared->publisher};
  pas_handler =
      std::make_unique<HandlerDriver>(must(pas::PrivilegeAttributeServer::open(shared)), &audit_.value());
}

// A change is dated by the fixture's clock, like everything else. By the real clock, it would end the logins
// of `now` only if a new second happened to have begun.
void Handlers::apply(std::string_view policy) const {
  admin::AdminSession session(settings, {.clock = [this] { return now; }});
  must(
      admin::apply(session, {.file = folder.write("domain.toml", policy), .prune = true, .is_forced = true}));
}

store::Account Handlers::account(std::string_view name) const {
  return must(database->account(name)).value();
}

// A password is set only when it is needed, as deriving its keys is slow by design.
krb::KeySet Handlers::keys_of(std::string_view name) const {
  auto ring = must(store::Keyring::open(settings, *database, store::KeyAccess::all_keys));
  const store::Account holder = account(name);
  if (must(ring.keys_of(holder)).empty()) {
    must(database->transaction(store::Access::write,
                               [&] { return ring.set_password(holder, bytes_of(name)); }));
  }
  return must(ring.keys_of(holder));
}

pvf::HostContext Handlers::host_context() const {
  return {"R", must(crypto::Certificate::load(settings.authority)), kPvfUser};
}

// A pipe whose reader has gone. The daemons ignore its signal too.
void Handlers::break_audit_log() {
  std::ignore = std::signal(SIGPIPE, SIG_IGN);
  ASSERT_EQ(mkfifo(folder.path("pipe").c_str(), kPrivateFile), 0);
  const Descriptor reader = must(open_file(folder.path("pipe"), O_RDONLY | O_NONBLOCK));
  *audit_ = must(telemetry::AuditLog::open(folder.path("pipe")));
}

std::string Handlers::last_audit_line() const {
  const std::string log = folder.read("audit");
  return log.substr(log.rfind('\n', log.size() - 2) + 1);
}

Bytes Handlers::send_to_kds(ByteView message, bool by_datagram) {
  const auto ask_as = [this](ByteView relayed) {
    return to_bytes(
        as_handler->handle(relayed, {.address = "kds", .holds_relay_key = true}, now).reply.view());
  };
  return to_bytes(kds_handler->handle(message, {"client", by_datagram}, now, ask_as).reply.view());
}

Bytes Handlers::as_request(std::string_view client, const Ask& ask, std::optional<krb::MethodData> padata) {
  const Bytes body = encode_body(ask, named(client));
  return krb::encode_message(
      krb::KdcRequest{.type = krb::kAsReq, .padata = std::move(padata), .body = {body}});
}

krb::MethodData Handlers::timestamp(const krb::Key& key, Instant time) {
  return {{krb::kPaEncTimestamp,
           der::encode(krb::seal(key, Usage::encrypted_timestamp, krb::EncryptedTimestamp{time}))}};
}

Bytes Handlers::tgs_request(const krb::Credential& tgt, const Ask& ask, const Proof& proof) const {
  const Bytes body = encode_body(ask, std::nullopt);
  krb::ApContents contents{Usage::tgs_authenticator,
                           krb::make_checksum(tgt.session_key, Usage::tgs_checksum, body)};
  if (proof.subkey != nullptr) contents.subkey = proof.subkey->wire();
  if (proof.change_checksum) proof.change_checksum(contents.checksum);
  krb::MethodData padata = proof.more_padata;
  padata.push_back({krb::kPaTgsReq, krb::make_ap_request(tgt, contents, now)});
  return krb::encode_message(krb::KdcRequest{.type = krb::kTgsReq, .padata = padata, .body = {body}});
}

Result<krb::Credential> Handlers::open_reply(ByteView reply, const krb::Key& key, Usage usage) {
  if (krb::is_message(reply, krb::kError)) {
    return Failure(krb::error_in(must(der::decode<krb::KrbError>(reply))));
  }
  const bool is_login = usage == Usage::as_reply;
  TRY_ASSIGN(outer, krb::decode_message<krb::KdcReply>(reply, is_login ? krb::kAsRep : krb::kTgsRep));
  TRY_ASSIGN(plain, krb::decrypt(key, usage, outer.encrypted));
  const der::Tag tag = der::application(is_login ? krb::kEncAsRepPart : krb::kEncTgsRepPart);
  const auto part = must(der::decode_tagged<krb::EncKdcReplyPart>(tag, plain.view()));
  echoed_nonce = part.nonce;
  return krb::Credential{krb::Principal::of(outer.client, outer.client_realm),
                         krb::Principal::of(part.server, part.server_realm),
                         must(krb::Key::of(part.key)),
                         part.flags,
                         {part.auth_time, part.start.value(), part.end, part.renew_till},
                         to_bytes(outer.ticket.bytes)};
}

Result<krb::Credential> Handlers::log_in(std::string_view client, const Ask& ask) {
  const krb::KeySet keys = keys_of(client);
  const krb::Key& key = keys.front().key;
  return open_reply(send_to_kds(as_request(client, ask, timestamp(key, now))), key, Usage::as_reply);
}

Result<krb::Credential> Handlers::ticket(const krb::Credential& tgt, const Ask& ask, const Proof& proof) {
  const Bytes reply = send_to_kds(tgs_request(tgt, ask, proof));
  if (proof.subkey != nullptr) return open_reply(reply, *proof.subkey, Usage{9});
  return open_reply(reply, tgt.session_key, Usage{8});
}

Opened<krb::EncTicketPart> Handlers::inside(const krb::Credential& held) const {
  const auto sealed = must(der::decode<krb::Ticket>(held.ticket));
  const krb::KeySet keys = keys_of(held.server.name());
  return must(krb::unseal<krb::EncTicketPart>(*must(krb::key_for(keys, sealed.encrypted)), Usage::ticket,
                                              sealed.encrypted));
}

krb::Credential Handlers::remade(krb::Credential held,
                                 const std::function<void(krb::EncTicketPart&)>& change) const {
  auto part = inside(held);
  change(part.value);
  auto sealed = must(der::decode<krb::Ticket>(held.ticket));
  const krb::KeySet keys = keys_of(held.server.name());
  sealed.encrypted = krb::seal(keys.front().key, Usage::ticket, part.value, keys.front().version);
  held.ticket = der::encode(sealed);
  return held;
}

Result<Bytes> Handlers::call_pas(const krb::Credential& held, rpc::Operation operation, ByteView body) {
  const rpc::Call call(held, operation, body, now);
  TRY_ASSIGN(reply, call.open_reply(pas_handler->handle(call.message(), {"client"}, now).reply.view()));
  return to_bytes(reply.view());
}

Result<Bytes> Handlers::get_pac(const krb::Credential& tgt, const rpc::PacRequest& request) {
  TRY_ASSIGN(reply, call_pas(must(ticket(tgt, {"pas/R"})), rpc::Operation::get_pac, der::encode(request)));
  return to_bytes(must(der::decode<rpc::IssuedPac>(reply)).pac);
}

Result<Secret> Handlers::ask_pas_openly(rpc::Operation operation, ByteView body) const {
  return rpc::decode_reply(
      pas_handler->handle(rpc::encode_request(operation, body), {"anyone"}, now).reply.view());
}

Result<Secret> Handlers::get_revocation_feed(ByteView request) const {
  return ask_pas_openly(rpc::Operation::get_revocation_feed, request);
}

void Handlers::check_sessions() {
  const auto ask_pas = [this](ByteView query) -> Result<Secret> {
    TRY(call_pas(must(log_in("pvf/app/R", {"pas/R"})), rpc::Operation::check_session, query));
    return Secret();
  };
  pvf::SessionMonitor(*sessions, *this, ask_pas, audit_.value()).check(now);
}

Result<std::shared_ptr<const client::KnownDomain>> Handlers::domain(std::string_view realm,
                                                                    Instant /*time*/) {
  if (realm != "R") return fail(cause::untrusted_domain, "no trust");
  if (!domain_) refresh_domain(realm);
  return domain_;
}

void Handlers::refresh_domain(std::string_view /*realm*/) {
  client::FeedReader reader(domain_ ? *domain_ : client::KnownDomain({"R", host_context().authority}));
  must(reader.catch_up(
      [this](rpc::Operation operation, ByteView body) { return ask_pas_openly(operation, body); }, false,
      now));
  domain_ = std::make_shared<client::KnownDomain>(reader.known());
}

Result<rpc::ServedList> Handlers::get_served() {
  TRY_ASSIGN(held, log_in("pvf/app/R", {"pas/R"}));
  TRY_ASSIGN(list, call_pas(held, rpc::Operation::get_served));
  served_ = std::move(list);
  return der::decode<rpc::ServedList>(served_);
}

Result<std::shared_ptr<const pvf::ServedApplications>> Handlers::current(Instant /*time*/) {
  if (!served_applications_) return fail(cause::unreachable, "no word from the PAS");
  return served_applications_;
}

Result<Secret> Handlers::pull_attributes(ByteView request) {
  TRY_ASSIGN(held, log_in("pvf/app/R", {"pas/R"}));
  TRY_ASSIGN(attributes, call_pas(held, rpc::Operation::pull_privileges, request));
  return Secret::copy_of(attributes);
}

void Handlers::refresh() {
  const auto held = log_in("pvf/app/R", {"pas/R"});
  const auto reply = held ? call_pas(*held, rpc::Operation::get_served_policy) : Failure(held.error());
  if (!reply) return;
  served_applications_ = std::make_shared<pvf::ServedApplications>(
      pvf::make_served_applications(must(der::decode<rpc::ServedPolicy>(*reply)), host_context()));
}

Result<Secret> Handlers::call_kds(const krb::Credential& tgt, rpc::Operation operation, ByteView body) {
  const rpc::Call call(tgt, operation, body, now);
  return call.open_reply(send_to_kds(call.message()));
}

Result<Secret> Handlers::confine(ByteView request) {
  TRY_ASSIGN(tgt, log_in("pvf/app/R"));
  return call_kds(tgt, rpc::Operation::confine, request);
}

}  // namespace sesame::test
