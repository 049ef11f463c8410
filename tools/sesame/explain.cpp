#include "tools/sesame/explain.hpp"

#include "libbase/causes/pac.hpp"
#include "libbase/settings/settings.hpp"
#include "libpac/chain.hpp"
#include "libtoken/client/ecma_handshake.hpp"
#include "libtoken/client/feed_reader.hpp"
#include "libtoken/client/initiator.hpp"
#include "libtoken/client/locator.hpp"
#include "libtoken/client/transport.hpp"

namespace sesame::user {
namespace {

Result<client::KnownDomain> own_domain(const ClientSettings& settings, Instant now) {
  TRY_ASSIGN(authority, crypto::Certificate::load(settings.authority));
  client::FeedReader reader(client::KnownDomain({settings.realm, authority}));
  TRY_ASSIGN(pas, client::find_servers(settings, settings.realm, client::ServerKind::pas));
  const auto ask = [&](rpc::Operation operation, ByteView body) {
    return client::call_pas_openly(settings, pas, operation, body);
  };
  TRY(reader.catch_up(ask, false, now));
  return reader.known();
}

// Policy cannot tell whether the PAC in the cache has since been revoked, or is outside its periods.
Result<rpc::Outcome> outcome_of_held_pac(const ClientSettings& settings, client::Login& login,
                                         const krb::Principal& service) {
  TRY_ASSIGN(own, login.pac(settings));
  TRY_ASSIGN(reply, login.ask_pas(settings, rpc::Operation::describe, bytes_of(service.text())));
  TRY_ASSIGN(target, der::decode<rpc::ServedApplication>(reply.view()));
  TRY_ASSIGN(domain, own_domain(settings, login.now()));
  TRY_ASSIGN(certificate, der::decode<der::Encoded<pac::GeneralisedCertificate>>(own.pac));
  TRY_ASSIGN(contents, pac::contents_of(certificate.value));
  const pac::PresentationContext presentation{
      pac::holder_of(*contents, login.client().text(), settings.realm),
      {target.name, target.trust_groups, target.understands},
      login.now(),
      settings.clock_skew};
  const auto chain = pac::VerifiedChain::verify({{certificate}}, domain.signers(), presentation);
  if (chain.failed_with(cause::pac_revoked)) login.pac_remover(own)();
  if (!chain) return rpc::Outcome{std::string(name_of(chain.error().cause)), chain.error().message};
  const pac::Verdict& verdict = chain->first().verdict();
  return rpc::Outcome{.reason = cat("the PAC names ", verdict.qualifier),
                      .acceptor_role = verdict.acceptor_role};
}

// A confined login cannot ask the PAS, so the KDS is asked for the ticket itself.
rpc::Explained explain_by_trying(const ClientSettings& settings, const client::Login& login,
                                 const krb::Principal& service) {
  const auto ticket = client::request_ticket(settings, login.tgt(), service, login.now());
  if (ticket) return {service.text(), {.reason = "the KDS grants this login a ticket"}};
  return {service.text(), {std::string(name_of(ticket.error().cause)), ticket.error().message}};
}

}  // namespace

Result<rpc::Explained> explain(const std::string& service) {
  TRY_ASSIGN(settings, load_client_settings(ClientSettings::default_path()));
  TRY_ASSIGN(name, client::service_named(service, settings));
  TRY_ASSIGN(cache, client::Cache::by_default());
  TRY_ASSIGN(login, client::Initiator{.cache = cache}.login(settings));
  TRY_ASSIGN(choice, login.choice());
  const auto reply =
      login.ask_pas(settings, rpc::Operation::explain, der::encode(rpc::ExplainRequest{name.text(), choice}));
  if (reply.failed_with(cause::forbidden)) return explain_by_trying(settings, login, name);
  // A PAS of the first release has no rules, so the PAC alone decides.
  if (reply.failed_with(cause::unsupported)) {
    TRY_ASSIGN(outcome, outcome_of_held_pac(settings, login, name));
    return rpc::Explained{name.text(), outcome, outcome};
  }
  TRY(reply);
  TRY_ASSIGN(explained, der::decode<rpc::Explained>(reply->view()));
  if (explained.with_pac && !explained.with_pac->refusal) {
    TRY_ASSIGN(held, outcome_of_held_pac(settings, login, name));
    if (held.refusal) explained.with_pac = std::move(held);
  }
  return explained;
}

Result<std::size_t> measure_first_token(const std::string& service) {
  TRY_ASSIGN(settings, load_client_settings(ClientSettings::default_path()));
  TRY_ASSIGN(name, client::service_named(service, settings));
  TRY_ASSIGN(cache, client::Cache::by_default());
  TRY_ASSIGN(contents, cache->bytes());
  const std::shared_ptr<client::Cache> copy = client::Cache::in_memory();
  TRY(copy->replace(contents.view()));
  TRY_ASSIGN(who, client::Initiator::in(copy));
  TRY_ASSIGN(started,
             client::initiate_ecma(settings, who, name, kMutualFlag | kDelegationFlag, std::nullopt));
  return started.token.size();
}

}  // namespace sesame::user
