#include "services/admind/administration_server.hpp"

#include "libtoken/rpc/envelope.hpp"
#include "services/admin/commands/commands.hpp"
#include "services/admin/domain/admin_service.hpp"
#include "services/admind/host_requests.hpp"
#include "services/kadmin/onc_rpc.hpp"
#include "services/kadmin/server.hpp"

namespace sesame::admind {
namespace {

constexpr std::string_view kEvent = "admin";

Result<Secret> carry_out(admin::AdminSession& session, const rpc::AuthenticCall& authentic,
                         const runtime::Request& request, Challenges& challenges,
                         telemetry::AuditRecord& audit_record) {
  if (authentic.request->operation != rpc::Operation::administer)
    return rpc::unknown_operation(authentic.request.value);
  TRY_ASSIGN(call, der::decode_versioned<admin::Call>(authentic.request->body));
  audit_record.note("command", call.request.command);
  if (const auto name = call.request.value("name")) audit_record.note("subject", *name);
  TRY(challenges.use(call.challenge, authentic.subkey.bytes(), std::chrono::steady_clock::now()));
  TRY_ASSIGN(login, rights::Login::in(authentic.ticket, session.settings()));
  session.act_as(admin::Actor::remote(std::move(login), request.peer.address));
  TRY_ASSIGN(reply, admin::perform(session, call.request));
  return reply.encode();
}

}  // namespace

// Until a request names its actor, a session is that of a login which has ended, and so may do nothing.
std::shared_ptr<Sessions> make_sessions(const Settings& settings) {
  return std::make_shared<Sessions>([settings]() -> Result<std::unique_ptr<admin::AdminSession>> {
    return std::make_unique<admin::AdminSession>(
        settings, admin::AdminContext{.actor = admin::Actor::remote({}, ""), .is_daemon = true});
  });
}

runtime::awaitable<runtime::Answer> AdministrationServer::handle(const runtime::Request& request) {
  if (kadmin::is_rpc_call(request.message)) co_return co_await handle_kadmin(request);
  const auto outer = rpc::decode_request(request.message);
  if (outer && outer->operation == rpc::Operation::get_challenge) {
    co_return runtime::Answer{
        rpc::encode_reply(Secret::copy_of(state_->challenges.issue(std::chrono::steady_clock::now())))};
  }
  const auto answer_in_session = [&] {
    return sessions_->use([&](admin::AdminSession& session) {
      if (outer->operation == rpc::Operation::join_host)
        return answer_host(session, request, outer->body, state_->challenges, *audit_);
      return answer_call(session, request);
    });
  };
  Result<runtime::Answer> answer = outer ? Result<runtime::Answer>() : Failure(outer.error());
  if (outer) answer = co_await request.run_blocking(answer_in_session);
  if (answer) co_return std::move(*answer);
  co_return runtime::Answer{
      refuse(request, answer.error()),
      telemetry::AuditRecord(kEvent, request.peer.address, request.now).concluded(answer)};
}

// MIT's client holds one connection while a person types, so that is kept for as long as its context.
runtime::awaitable<runtime::Answer> AdministrationServer::handle_kadmin(const runtime::Request& request) {
  const kadmin::Message message{request.message, request.peer.address, request.now, request.received};
  const auto answer_in_session = [&] {
    return sessions_->use([&](admin::AdminSession& session) -> Result<kadmin::Response> {
      return kadmin::answer(message, session, state_->kadmin_contexts, *audit_);
    });
  };
  Result<kadmin::Response> response = co_await request.run_blocking(answer_in_session);
  if (!response) {
    co_return runtime::Answer{
        kadmin::system_error_reply(request.message),
        telemetry::AuditRecord(kadmin::kAuditEvent, request.peer.address, request.now).concluded(response)};
  }
  if (!response->first_used.empty() && request.connection != nullptr) {
    state_->kadmin_contexts.close_with(response->first_used,
                                       [channel = request.connection->keep()] { channel->close(); });
  }
  co_return runtime::Answer{std::move(response->reply)};
}

// The history records a change in its own transaction. So a change whose audit line then cannot be written is
// still reported as made, and the requests after it are refused.
Result<runtime::Answer> AdministrationServer::answer_call(admin::AdminSession& session,
                                                          const runtime::Request& request) const {
  TRY_ASSIGN(keys, admin::admin_service_keys(session));
  TRY_ASSIGN(authentic,
             rpc::AuthenticCall::open(request.message, krb::Principal::admin_service(settings_->realm), keys,
                                      {request.now, settings_->clock_skew, "the administration server"}));
  telemetry::AuditRecord audit_record(kEvent, request.peer.address, request.now);
  audit_record.note("client", authentic.ticket.client().text());
  const Result<> is_logging = audit_->last_write();
  Result<Secret> outcome = is_logging
                               ? carry_out(session, authentic, request, state_->challenges, audit_record)
                               : Failure(is_logging.error());
  std::ignore = audit_->write(audit_record.concluded(outcome));
  if (!outcome) outcome = Failure(telemetry::for_peer(outcome.error()));
  return runtime::Answer{authentic.reply(outcome)};
}

Secret AdministrationServer::refuse(const runtime::Request& /*request*/, const Error& error) {
  return rpc::encode_reply(Failure(telemetry::for_peer(error)));
}

}  // namespace sesame::admind
