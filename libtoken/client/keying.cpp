#include "libtoken/client/keying.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/der/define.hpp"
#include "libtoken/client/certificate_login.hpp"
#include "libtoken/client/directory.hpp"
#include "libtoken/client/locator.hpp"
#include "libtoken/client/login.hpp"
#include "libtoken/client/mechanism_round.hpp"
#include "libtoken/client/revocation_feed.hpp"
#include "libtoken/client/trace.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/ecma/key_block.hpp"

SESAME_DER_DEFINE(client::StoredKeyBlock);

namespace sesame::client {
namespace {

using ecma::Scheme;

// A key block is fetched again after this time, so that a revoked certificate or an ended trust does not stay
// in use for the block's whole life.
constexpr Duration kKeyBlockRefresh = std::chrono::minutes(5);

std::optional<StoredKeyBlock> block_in(const Session& session, std::string_view entry) {
  return entry_in<StoredKeyBlock>(session.contents(), entry).value_or(std::nullopt);
}

std::string entry_for(const Session& session, const Bytes& purpose) {
  return session.slot_for("sesame_key", purpose, [&](const std::string& entry) {
    const auto held = block_in(session, entry);
    return held && held->purpose == purpose;
  });
}

Result<Keying> keying_in(const StoredKeyBlock& stored, const std::string& entry, const Session& session) {
  TRY_ASSIGN(target, krb::Principal::parse(stored.target, ""));
  TRY_ASSIGN(key, krb::Key::of(stored.information.key));
  const rpc::KeyInformation& information = stored.information;
  return Keying{{session.client(),
                 std::move(target),
                 std::move(key),
                 {},
                 {.end = information.expires},
                 to_bytes(information.block)},
                stored.scheme,
                to_bytes(information.sealing_key),
                entry,
                stored.purpose};
}

// ECMA-235 §5.4: the certificate of the target's KDS or PVF, from the target's PAS.
Result<crypto::Certificate> fetch_recipient(const ClientSettings& settings, const rpc::Location& location,
                                            const krb::Principal& target, Scheme scheme, Instant now) {
  TRY_ASSIGN(listed, location.domain ? pas_of(*location.domain) : std::vector<Endpoint>());
  TRY_ASSIGN(pas,
             location.domain ? over_tcp(listed) : find_servers(settings, settings.realm, ServerKind::pas));
  const auto foreign_trust = [&](const rpc::Bundle& bundle) -> Result<ecma::DomainTrust> {
    TRY_ASSIGN(authority, crypto::Certificate::from_der(bundle.authority));
    return ecma::DomainTrust(target.realm, authority);
  };
  TRY_ASSIGN(held, location.domain ? foreign_trust(*location.domain) : own_trust(settings));
  TRY_ASSIGN(domain, KnownDomain(held).with_current_signers(feed_fetcher(settings, pas), now));
  const ecma::DomainTrust& trust = domain.trust();
  const krb::Principal holder = ecma::goes_to_kds(scheme) ? ecma::kds_of(target.realm) : target;
  TRY_ASSIGN(certificate, fetch_certificate(settings, pas, holder.text()));
  return ecma::check_recipient(trust, certificate.to_der(), scheme, target, now);
}

Result<Secret> get_ki(const ClientSettings& settings, const ecma::Mechanism& mechanism, const Login& login,
                      const rpc::Location& location, const krb::Principal& target, Scheme scheme) {
  Bytes certificate;
  if (scheme != Scheme::interdomain) {
    const auto fetched = fetch_recipient(settings, location, target, scheme, login.now());
    // The KDS has the other KDS's certificate from the bundle, for a client that cannot reach the other PAS.
    if (scheme != Scheme::hybrid || !fetched.failed_with(cause::unreachable)) TRY(fetched);
    if (fetched) certificate = fetched->to_der();
  }
  return call_kds(settings, login.tgt(), rpc::Operation::get_ki,
                  der::encode(rpc::KeyRequest{mechanism.oid, target.text(), certificate}), login.now());
}

Result<Secret> sign_alone(const ClientSettings& settings, const ecma::Mechanism& mechanism,
                          const CertificateLogin& holder, const rpc::Location& location,
                          const krb::Principal& target, Scheme scheme) {
  const Instant now = whole_seconds(holder.now());
  TRY_ASSIGN(recipient, fetch_recipient(settings, location, target, scheme, now));
  const ecma::BasicKey basic{holder.client(), ecma::BasicKey::random_key(), now,
                             std::min<Instant>(now + settings.tickets.lifetime, holder.expires())};
  TRY_ASSIGN(block,
             ecma::make_signed_block(mechanism, scheme, basic, target, holder.identity(), recipient, now));
  return der::encode<Secret>(rpc::KeyInformation{block, basic.key.wire(), basic.expires});
}

Result<Keying> fetch_block(const ClientSettings& settings, const ecma::Mechanism& mechanism, Session& session,
                           const krb::Principal& asked, const Bytes& purpose, const std::string& entry) {
  const auto locate = [&] {
    return session.ask_pas(settings, rpc::Operation::locate, bytes_of(asked.text()));
  };
  TRY_ASSIGN(located,
             MechanismRound::unless_failed(cat("locate ", asked.text()), cause::unknown_service, locate));
  TRY_ASSIGN(location, der::decode<rpc::Location>(located.view()));
  TRY_ASSIGN(target, krb::Principal::parse(location.name, ""));
  TRY_ASSIGN(scheme, mechanism.scheme_for(location.domain.has_value()));
  trace("getting a key block of the scheme ", ecma::name_of(scheme), " for ", location.name);

  const auto* holder = dynamic_cast<const CertificateLogin*>(&session);
  TRY_ASSIGN(reply, holder != nullptr ? sign_alone(settings, mechanism, *holder, location, target, scheme)
                                      : get_ki(settings, mechanism, dynamic_cast<const Login&>(session),
                                               location, target, scheme));
  TRY_ASSIGN(information, der::decode<rpc::KeyInformation>(reply.view()));
  const StoredKeyBlock stored{.purpose = purpose,
                              .target = location.name,
                              .scheme = scheme,
                              .fetched = session.now(),
                              .information = information};
  session.remember([&](const krb::CacheContents& current) {
    return current.configuring(entry, der::encode<Secret>(stored).view());
  });
  return keying_in(stored, entry, session);
}

// Returns nothing if a referral has led to another domain.
Result<std::optional<Keying>> own_ticket(const ClientSettings& settings, Login& login,
                                         const krb::Principal& target) {
  auto ticket = login.ticket_for_pac(settings, target);
  if (ticket.failed_with(cause::wrong_realm)) return std::nullopt;
  TRY(ticket);
  TRY_ASSIGN(sealed, der::decode<krb::Ticket>(ticket->ticket));
  if (sealed.realm != settings.realm) return std::nullopt;
  return Keying{std::move(*ticket)};
}

}  // namespace

Result<Keying> key_for(const ClientSettings& settings, const ecma::Mechanism& mechanism, Session& session,
                       const krb::Principal& target) {
  const Bytes purpose =
      to_bytes(crypto::sha256({session.identifier(), mechanism.encoded_oid, bytes_of(target.text())}));
  const std::string entry = entry_for(session, purpose);
  auto stored = block_in(session, entry);
  if (stored && (stored->purpose != purpose || session.now() + kExpiryMargin >= stored->information.expires))
    stored.reset();
  if (stored && std::chrono::abs(session.now() - stored->fetched) < kKeyBlockRefresh)
    return keying_in(*stored, entry, session);

  // A service that the KDS does not know may still belong to another domain, which the PAS can locate.
  std::optional<Error> unknown_here;
  if (mechanism.option->within_domain == Scheme::intradomain && target.realm == settings.realm && !stored) {
    auto own = own_ticket(settings, dynamic_cast<Login&>(session), target);
    if (!own && own.error().cause != cause::unknown_service) return Failure(own.error());
    if (!own) {
      unknown_here = own.error();
    } else if (std::optional<Keying>& keying = *own) {
      return std::move(*keying);
    }
  }
  auto fetched = fetch_block(settings, mechanism, session, target, purpose, entry);
  if (stored && fetched.failed_with(cause::unreachable)) return keying_in(*stored, entry, session);
  if (unknown_here && fetched.failed_with(cause::unreachable))
    return std::move(fetched).within(unknown_here->message, "; and it cannot be sought in another domain");
  return std::move(fetched).within("no key for ", quote(target.text()));
}

}  // namespace sesame::client
