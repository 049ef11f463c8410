#include "tests/access/fixture.hpp"

#include "libtoken/kerberos/cache_format.hpp"
#include "libtoken/kerberos/gss_handshake.hpp"
#include "libtoken/kerberos/s4u_messages.hpp"

namespace sesame::test {

using krb::Credential;
using krb::KdcOption;

// The clock moves on, so that the PVF asks the PAS again.
void Access::change(std::string_view more, std::string_view old_text, std::string_view new_text) {
  std::string policy = cat(kAccessPolicy, more);
  if (!old_text.empty()) policy.replace(policy.find(old_text), old_text.size(), new_text);
  apply(policy);
  now += Seconds(2);
  hear_policy();
}

void Access::switch_off(std::string_view feature) {
  must(database->transaction(store::Access::write,
                             [&] { return database->remove_record("features", feature); }));
  hear_policy();
}

Ask Access::with_entry(Ask ask, const Credential& tgt, const krb::AuthorizationEntry& entry) {
  ask.change = [sealed = krb::seal(tgt.session_key, krb::Usage::tgs_authorization_session_key,
                                   krb::AuthorizationData{entry})](krb::KdcRequestBody& body) {
    body.authorization = sealed;
  };
  return ask;
}

Credential Access::whole_login(std::string_view user) {
  return must(log_in(user, {.options = {KdcOption::forwardable, KdcOption::renewable}}));
}

Result<Credential> Access::narrow(const Credential& tgt, const rpc::PacRequest& choice, bool declines) {
  const auto entry = krb::if_relevant(krb::kAdScopeRequest, der::encode(rpc::Scope{choice, declines}));
  return ticket(tgt, with_entry({.options = {KdcOption::forwardable, KdcOption::renewable}}, tgt, entry));
}

Result<Credential> Access::forward(const Credential& tgt) {
  return ticket(tgt, {.options = {KdcOption::forwarded, KdcOption::forwardable}});
}

Result<Credential> Access::proxy(const Credential& own_tgt, const Credential& evidence,
                                 const std::string& server) {
  const auto sealed = must(der::decode<krb::Ticket>(evidence.ticket));
  return ticket(own_tgt,
                {server, {KdcOption::cname_in_additional_ticket}, {}, [&](krb::KdcRequestBody& body) {
                   body.additional_tickets = {{sealed}};
                 }});
}

Result<Credential> Access::assert_user(const Credential& own_tgt, const std::string& user,
                                       const std::string& server) {
  const krb::Principal name = named(user);
  krb::ForUser request{.user = name.wire(), .realm = name.realm, .package = "Kerberos"};
  request.checksum =
      krb::make_checksum(own_tgt.session_key, krb::Usage::for_user, krb::checksummed_part(request));
  return ticket(own_tgt, {server.empty() ? own_tgt.client.name() : server},
                {.more_padata = {{krb::kPaForUser, der::encode(request)}}});
}

Credential Access::tgt_in_cache(ByteView cache) {
  return must(must(krb::CacheContents::decode(cache)).ticket_for(named("krbtgt/R"))->credential());
}

Result<Seen> Access::present(const Credential& held, const Credential* forwarded) {
  const Bytes token =
      must(krb::initiate_gss({.ticket = held, .delegated = forwarded, .flags = kMutualFlag, .now = now}))
          .token;
  const Bytes request =
      rpc::encode_request(rpc::Operation::validate, der::encode(rpc::ValidateRequest{.token = token}));
  TRY_ASSIGN(reply, rpc::decode_reply(
                        pvf_handler->handle(request, {.address = "web", .uid = kWebUser}, now).reply.view()));
  const auto accepted = must(der::decode<rpc::KerberosAcceptance>(reply.view()));
  Seen seen{accepted.state.facts};
  if (!accepted.delegated.empty()) seen.delegated = tgt_in_cache(accepted.delegated);
  EXPECT_EQ((seen.facts.flags & kDelegationFlag) != 0, seen.delegated.has_value());
  return seen;
}

Result<Seen> Access::call(const Credential& tgt, const std::string& server) {
  TRY_ASSIGN(held, ticket(tgt, {server}));
  return present(held);
}

}  // namespace sesame::test
