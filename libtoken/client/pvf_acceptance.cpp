#include "libtoken/client/pvf_acceptance.hpp"

#include <atomic>

#include "libtoken/client/trace.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/kerberos/dce_style.hpp"
#include "libtoken/rpc/confirm_request.hpp"

namespace sesame::client {
namespace {

// A PVF that lacks `validate_kerberos` audits each request for it as a refusal. So a process asks such a PVF
// again only after this long.
constexpr Seconds kEarlierPvfRecheck(60);

bool lacks_operation(const Result<Secret>& reply) {
  return reply.failed_with(cause::unsupported) && reply.error().message.ends_with("is not offered here");
}

Result<Secret> validate_with_details(const ClientSettings& settings, const rpc::ValidateRequest& request) {
  static std::atomic<Deadline> next_try{Deadline()};
  const Bytes body = der::encode(request);
  const bool is_dce_style = krb::is_bare_request(request.token);
  if (is_dce_style || deadline_in({}) >= next_try.load()) {
    auto reply = call_pvf(settings, rpc::Operation::validate_kerberos, body);
    if (!lacks_operation(reply)) return reply;
    if (is_dce_style) {
      return fail(cause::unsupported, "the PVF is of an earlier release, which cannot accept DCE style");
    }
    next_try = deadline_in(kEarlierPvfRecheck);
  }
  return call_pvf(settings, rpc::Operation::validate, body);
}

// The result outlives the call that brought the first token, and so has its own copies.
krb::GssContext::Confirm confirmation_at_pvf(const ClientSettings& settings, ByteView first_token) {
  return [settings, first = to_bytes(first_token)](ByteView token, std::uint32_t number) -> Result<> {
    TRY(call_pvf(settings, rpc::Operation::confirm_kerberos,
                 der::encode(rpc::ConfirmRequest{{.token = first}, token, number})));
    return {};
  };
}

}  // namespace

Result<Handshake> accept_kerberos_at_pvf(const ClientSettings& settings, ByteView token,
                                         const std::optional<krb::Principal>& acceptor,
                                         const Bindings& bindings) {
  const std::string name = acceptor ? acceptor->text() : "";
  rpc::ValidateRequest request{.token = token, .bindings = bindings};
  if (acceptor) request.acceptor = name;
  TRY_ASSIGN(reply, validate_with_details(settings, request));
  TRY_ASSIGN(accepted, der::decode<rpc::KerberosAcceptance>(reply.view()));
  trace("accepted ", accepted.state.facts.initiator, " at ", accepted.state.facts.target, " through the PVF");
  auto confirm = accepted.state.facts.is_open ? nullptr : confirmation_at_pvf(settings, token);
  TRY_ASSIGN(context, krb::GssContext::create(std::move(accepted.state), std::move(confirm)));
  return Handshake{std::move(context), to_bytes(accepted.reply_token), Secret::copy_of(accepted.delegated)};
}

}  // namespace sesame::client
