#include "services/kadmin/server.hpp"

#include "libbase/causes/context.hpp"
#include "services/admin/domain/admin_service.hpp"
#include "services/kadmin/procedures.hpp"

namespace sesame::kadmin {
namespace {

constexpr std::uint32_t kNullProcedure = 0;

// The handling of one message. Each step that fails has first put its reply in the response.
class Exchange {
 public:
  Exchange(const Message& message, admin::AdminSession& session, ContextTable& contexts,
           const telemetry::AuditLog& audit)
      : message_(&message),
        session_(&session),
        contexts_(&contexts),
        audit_(&audit),
        audit_record_(kAuditEvent, message.peer, message.now) {}

  // A context that is made or destroyed has no line, as a replayed token would get one in its client's name.
  // The history records a change in its own transaction. So a change whose audit line cannot be written is
  // still reported as made, and the calls after it are refused.
  Response run() {
    const Result<> outcome = dispatch();
    if (!outcome || has_run_procedure_) std::ignore = audit_->write(audit_record_.concluded(outcome));
    return std::move(response_);
  }

 private:
  Result<> dispatch() {
    TRY_ASSIGN(call, RpcCall::decode(message_->bytes));
    TRY(check_program(call));
    const auto credential = GssCredential::decode(call.credential);
    if (!credential) {
      return reject(
          call,
          credential.failed_with(cause::unsupported) ? AuthStatus::too_weak : AuthStatus::bad_credential,
          credential.error());
    }
    if (credential->procedure != GssProcedure::data && call.procedure != kNullProcedure) {
      return reject(call, AuthStatus::bad_credential,
                    {cause::malformed, "a control message names a procedure"});
    }
    if (credential->procedure == GssProcedure::continue_init)
      return reject(call, AuthStatus::bad_credential, {cause::unsupported, "a context takes only one token"});
    if (credential->procedure != GssProcedure::init) return use_context(call, *credential);
    response_.reply = failed_creation_reply(call.id);
    return create_context(call);
  }

  Result<> check_program(const RpcCall& call) {
    if (call.program == kProgram && call.version == kProgramVersion) return {};
    const Secret versions = XdrWriter().number(kProgramVersion).number(kProgramVersion).take();
    response_.reply = call.program == kProgram
                          ? accepted_reply(call.id, AcceptStatus::program_mismatch, {}, versions.view())
                          : accepted_reply(call.id, AcceptStatus::program_unavailable);
    return fail(cause::unsupported, "the call is for version ", call.version, " of the RPC program ",
                call.program, ", and only kadmin's is served");
  }

  Result<> reject(const RpcCall& call, AuthStatus status, Error error) {
    response_.reply = rejected_reply(call.id, status);
    return Failure(std::move(error));
  }

  // RFC 2203 §5.2
  Result<> create_context(const RpcCall& call) {
    XdrReader in(call.arguments);
    const ByteView token = in.opaque();
    TRY(in.finish());
    TRY_ASSIGN(keys, admin::admin_service_keys(*session_));
    TRY_ASSIGN(context, RpcContext::accept(token, keys, session_->settings(), message_->now));
    const Bytes handle =
        contexts_->add(context, context->initiator().login.client.text(), message_->received);
    TRY_ASSIGN(reply, context->creation_reply(call.id, handle, message_->now));
    response_.reply = std::move(reply);
    return {};
  }

  // RFC 2203 §5.3.3. A replayed call gets no reply.
  Result<> use_context(const RpcCall& call, const GssCredential& credential) {
    const std::shared_ptr<RpcContext> context = contexts_->find(credential.handle, message_->received);
    if (!context) {
      return reject(
          call, AuthStatus::gss_credential_problem,
          {cause::context_expired, "the context has ended, or is not this server's; start kadmin again"});
    }
    const Result<> admitted = context->admit(call, credential.sequence_number, message_->now);
    if (admitted.failed_with(cause::bad_integrity))
      return reject(call, AuthStatus::gss_credential_problem, admitted.error());
    audit_record_.note("client", context->initiator().login.client.text());
    if (admitted.failed_with(cause::replay)) return Failure(admitted.error());
    if (!admitted) return reject(call, AuthStatus::gss_context_problem, admitted.error());
    if (credential.service != GssService::privacy)
      return reject(call, AuthStatus::too_weak, {cause::bad_qop, "a call must use the privacy service"});
    if (contexts_->mark_used(credential.handle)) response_.first_used = to_bytes(credential.handle);
    if (credential.procedure == GssProcedure::destroy) contexts_->end(credential.handle);

    Result<> outcome =
        call.procedure == kNullProcedure ? Result<>() : run_procedure(call, credential, *context);
    TRY_ASSIGN(reply,
               context->reply(call, credential.sequence_number, status_, results_.view(), message_->now));
    response_.reply = std::move(reply);
    return outcome;
  }

  Result<> run_procedure(const RpcCall& call, const GssCredential& credential, RpcContext& context) {
    status_ = AcceptStatus::procedure_unavailable;
    const Procedure* procedure = find_procedure(call.procedure);
    if (procedure == nullptr) return fail(cause::unsupported, "there is no procedure ", call.procedure);
    audit_record_.note("command", procedure->command);
    status_ = AcceptStatus::garbage_arguments;
    TRY_ASSIGN(arguments, context.open_arguments(call, credential.sequence_number, message_->now));

    has_run_procedure_ = true;
    session_->act_as(admin::Actor::remote(context.initiator().login, message_->peer));
    Invocation invocation{*session_, context.initiator(), audit_record_, XdrReader(arguments.view())};
    invocation.api_version = invocation.in.number();
    Result<> outcome = audit_->last_write();
    if (outcome) outcome = invoke(*procedure, invocation);
    if (outcome.failed_with(cause::malformed)) return outcome;
    status_ = AcceptStatus::success;
    results_ = results_of(*procedure, invocation, outcome);
    return outcome;
  }

  const Message* message_;
  admin::AdminSession* session_;
  ContextTable* contexts_;
  const telemetry::AuditLog* audit_;
  telemetry::AuditRecord audit_record_;
  bool has_run_procedure_ = false;
  AcceptStatus status_ = AcceptStatus::success;
  Secret results_;
  Response response_;
};

}  // namespace

Response answer(const Message& message, admin::AdminSession& session, ContextTable& contexts,
                const telemetry::AuditLog& audit) {
  return Exchange(message, session, contexts, audit).run();
}

Secret system_error_reply(ByteView message) {
  return accepted_reply(XdrReader(message).number(), AcceptStatus::system_error);
}

}  // namespace sesame::kadmin
