#include "services/admind/host_requests.hpp"

#include "libtoken/rpc/envelope.hpp"
#include "services/admin/hosts/admission.hpp"
#include "services/admin/hosts/own_rotation.hpp"

namespace sesame::admind {
namespace {

// A stranger gets no further than the first step, so it takes neither the store's lock nor any memory.
Result<Secret> serve_host(admin::AdminSession& session, const admin::HostCall& call,
                          const std::string& address, Challenges& challenges) {
  const bool is_join = call.request->join.has_value();
  TRY(is_join ? admin::authenticate_join(session, call) : admin::authenticate_key_holder(session, call));
  TRY(challenges.use(call.request->challenge, call.request.bytes, std::chrono::steady_clock::now()));
  // The history names the host. Its login is one that has ended, so it has no administrator's rights.
  const std::string& realm = session.settings().realm;
  session.act_as(admin::Actor::remote(
      {.client = admin::principal_of(admin::HostAccount::service, call.request->host, realm)}, address));
  return is_join ? admin::admit_host(session, call) : admin::rotate_own_keys(session, call);
}

}  // namespace

Result<runtime::Answer> answer_host(admin::AdminSession& session, const runtime::Request& request,
                                    ByteView body, Challenges& challenges, const telemetry::AuditLog& audit) {
  TRY_ASSIGN(call, admin::HostCall::decode(body));
  const std::optional<admin::OwnKeysRequest>& keys = call.request->keys;
  telemetry::AuditRecord audit_record(keys ? "host_keys" : "join", request.peer.address, request.now);
  audit_record.note("subject", admin::principal_of(keys ? keys->account : admin::HostAccount::service,
                                                   call.request->host, session.settings().realm)
                                   .name());
  const Result<> is_logging = audit.last_write();
  Result<Secret> outcome =
      is_logging ? serve_host(session, call, request.peer.address, challenges) : Failure(is_logging.error());
  // The host can ask again, so no key leaves without its audit line.
  if (const Result<> written = audit.write(audit_record.concluded(outcome)); outcome && !written)
    outcome = Failure(written.error());
  if (!outcome) outcome = Failure(telemetry::for_peer(outcome.error()));
  return runtime::Answer{rpc::encode_reply(outcome)};
}

}  // namespace sesame::admind
