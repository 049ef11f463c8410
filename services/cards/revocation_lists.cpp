#include "services/cards/revocation_lists.hpp"

#include <ranges>

#include "libbase/causes/login.hpp"
#include "libbase/crypto/certificate_names.hpp"
#include "libbase/crypto/crl_number.hpp"
#include "libbase/crypto/directory_name.hpp"
#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(cards::RevocationList);

namespace sesame::cards {
namespace {

// RFC 5280 §5.1.2.5 demands a next update. A list without one is taken to last this long.
constexpr Seconds kUndatedListLife = std::chrono::days(7);

// Two serial numbers with one hash could only make a good certificate count as revoked.
std::uint64_t hash_of_serial(ByteView serial_number) {
  const crypto::Sha256 hash = crypto::sha256({serial_number});
  return ByteCursor(hash).big_endian<std::uint64_t>();
}

Result<> check_current(const std::optional<RevocationList>& list, const crypto::Certificate& issuer,
                       const Authority& authority, Instant now) {
  if (!authority.requires_crl) return {};
  if (!list) {
    return fail(cause::revocation_unknown, "the domain has no CRL of ", quote(issuer.subject_text()),
                "; an administrator must run `sesamectl card crl`");
  }
  if (now > list->next_update + Seconds(authority.crl_grace)) {
    return fail(cause::revocation_unknown, "the CRL of ", quote(issuer.subject_text()),
                " has been stale since ", format_time(list->next_update),
                "; an administrator must run `sesamectl card crl`");
  }
  return {};
}

Result<> check_not_listed(const std::optional<RevocationList>& list, const crypto::Certificate& issued) {
  if (!list || !list->lists(issued)) return {};
  return fail(cause::certificate_revoked, "the certificate of ", quote(issued.subject_text()),
              " has been revoked");
}

// An authority that has changed its key may revoke with one key what it issued with another (RFC 5280
// §6.3.3).
Result<> check_lists_of_other_keys(store::Store& store, std::span<const crypto::Certificate> listed,
                                   const crypto::Certificate& issuer, const crypto::Certificate& issued) {
  for (const crypto::Certificate& other : listed) {
    if (other == issuer || !crypto::same_name(other.subject_name(), issuer.subject_name())) continue;
    TRY_ASSIGN(list, kRevocationLists.find(store, list_key(other)));
    TRY(check_not_listed(list, issued));
  }
  return {};
}

}  // namespace

RevocationList RevocationList::of(const crypto::Crl& crl) {
  RevocationList list{.number = crypto::decimal_number_of(crl),
                      .this_update = crl.this_update(),
                      .next_update = crl.next_update().value_or(crl.this_update() + kUndatedListLife)};
  std::vector<std::uint64_t> hashes;
  for (const crypto::RevokedCertificate& entry : crl.entries())
    hashes.push_back(hash_of_serial(entry.serial_number));
  std::ranges::sort(hashes);
  for (const std::uint64_t hash : hashes) append_big_endian(list.serials, hash);
  return list;
}

std::size_t RevocationList::size() const {
  return serials.size() / sizeof(std::uint64_t);
}

bool RevocationList::lists(const crypto::Certificate& certificate) const {
  const auto hash_at = [this](std::size_t index) {
    return ByteCursor(ByteView(serials).subspan(index * sizeof(std::uint64_t))).big_endian<std::uint64_t>();
  };
  return std::ranges::binary_search(std::views::iota(std::size_t{0}, size()),
                                    hash_of_serial(certificate.serial_number()), {}, hash_at);
}

// The number decides (RFC 5280 §5.2.3), so an issuer's wrong clock cannot bring an old list back. Dates are
// in whole seconds, so of two lists with one date the longer counts as the newer.
bool RevocationList::is_newer_than(const RevocationList& other) const {
  if (number && other.number && number != other.number)
    return std::pair(number->size(), *number) > std::pair(other.number->size(), *other.number);
  return std::pair(this_update, size()) > std::pair(other.this_update, other.size());
}

std::string list_key(const crypto::Certificate& issuer) {
  return to_hex(crypto::issuer_id(issuer));
}

Result<> check_not_revoked(store::Store& store, const crypto::CertificationPath& path,
                           const Authority& authority, Instant now) {
  TRY_ASSIGN(listed, authority.parsed());
  for (std::size_t above = path.certificates.size() - 1; above > 0; --above) {
    const crypto::Certificate& issuer = path.certificates[above];
    const crypto::Certificate& issued = path.certificates[above - 1];
    TRY_ASSIGN(list, kRevocationLists.find(store, list_key(issuer)));
    TRY(check_not_listed(list, issued));
    TRY(check_lists_of_other_keys(store, listed, issuer, issued));
    TRY(check_current(list, issuer, authority, now));
  }
  return {};
}

}  // namespace sesame::cards
