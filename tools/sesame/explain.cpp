#include "tools/sesame/explain.hpp"

#include "libbase/causes/pac.hpp"
#include "libbase/settings/settings.hpp"
#include "libpac/chain.hpp"
#include "libtoken/client/initiator.hpp"
#include "libtoken/client/revocation_feed.hpp"
#include "libtoken/client/transport.hpp"

namespace sesame::user {
namespace {

Result<client::KnownDomain> own_domain(const Settings& settings, Instant now) {
  TRY_ASSIGN(authority, crypto::Certificate::load(settings.authority));
  return client::KnownDomain({settings.realm, authority})
      .updated(client::feed_fetcher(settings, settings.servers.pas), now);
}

}  // namespace

Result<Report> explain(const std::string& service) {
  TRY_ASSIGN(settings, Settings::load(Settings::default_path()));
  TRY_ASSIGN(name, client::service_named(service, settings));
  TRY_ASSIGN(cache, client::Cache::by_default());
  TRY_ASSIGN(login, client::Login::open(cache));
  TRY_ASSIGN(own, login.pac(settings));
  TRY_ASSIGN(reply, login.ask_pas(settings, rpc::Operation::describe, bytes_of(name.text())));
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
  return pac::describe(target.name,
                       chain ? Result<pac::Verdict>(chain->first().verdict()) : Failure(chain.error()));
}

}  // namespace sesame::user
