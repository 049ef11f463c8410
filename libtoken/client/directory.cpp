#include "libtoken/client/directory.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/file.hpp"
#include "libtoken/client/locator.hpp"
#include "libtoken/client/revocation_feed.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/rpc/key_messages.hpp"

namespace sesame::client {
namespace {

constexpr int kMaxRenewalsMissed = 16;

}  // namespace

Result<crypto::Certificate> fetch_certificate(const ClientSettings& settings,
                                              const std::vector<ServerAddress>& pas, std::string_view name) {
  TRY_ASSIGN(reply, call_pas_openly(settings, pas, rpc::Operation::get_certificate, bytes_of(name)));
  TRY_ASSIGN(certificates, der::decode<std::vector<der::Any>>(reply.view()));
  return crypto::Certificate::from_der(certificates.empty() ? ByteView() : certificates.front().element)
      .with_cause(cause::bad_certificate);
}

std::string crl_path(const ClientSettings& settings) {
  return path_in(folder_of(settings.authority), "authority.crl");
}

Result<ecma::DomainTrust> own_trust(const ClientSettings& settings) {
  TRY_ASSIGN(authority, crypto::Certificate::load(settings.authority));
  const ecma::DomainTrust bare(settings.realm, authority);
  const auto lists = crypto::Crl::load_all(crl_path(settings));
  return lists ? bare.with_crl(lists->front().to_der()).value_or(bare) : bare;
}

Result<Renewal> fetch_renewal(const ClientSettings& settings, const crypto::Identity& identity, Instant now) {
  TRY_ASSIGN(pas, find_servers(settings, settings.realm, ServerKind::pas));
  TRY_ASSIGN(held, own_trust(settings));
  TRY_ASSIGN(domain, KnownDomain(held).with_current_signers(feed_fetcher(settings, pas), now));
  const ecma::DomainTrust& trust = domain.trust();
  TRY_ASSIGN(names, ecma::names_in(identity.certificate()));
  const ecma::Part part = ecma::part_of(names.front());

  crypto::Certificate newest = identity.certificate();
  for (int step = 0; step < (part == ecma::Part::user ? kMaxRenewalsMissed : 1); ++step) {
    auto next = fetch_certificate(
        settings, pas, part == ecma::Part::user ? rpc::successor_of(newest) : names.front().text());
    if (next.failed_with(cause::not_served_here)) break;
    TRY(next);
    newest = std::move(*next);
  }
  TRY(trust.check(newest.to_der(), part, crypto::KeyUsage::signing, now));
  TRY(newest.check_key(identity.key));
  TRY_ASSIGN(crl, crypto::Crl::from_der(trust.crl()));
  return Renewal{std::move(newest), crl.to_pem()};
}

}  // namespace sesame::client
