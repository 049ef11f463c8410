#include "services/admin/certificates/crl_merge.hpp"

#include <map>
#include <set>

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/file.hpp"
#include "libtoken/client/revocation_feed.hpp"
#include "services/revocation/marks.hpp"
#include "services/revocation/tables.hpp"

namespace sesame::admin {
namespace {

constexpr std::size_t kMaxCrlCopySize = 256U << 20U;

// A record's name is the serial number in hexadecimal. It holds the byte 1, the time of the revocation in
// Unix seconds as a 64-bit number, and the serial number in DER.
constexpr std::string_view kUnregisteredTable = "crl-entries";
constexpr std::uint8_t kUnregisteredFormat = 1;

Result<> put_unregistered(store::Store& store, const crypto::RevokedCertificate& entry) {
  store::Record record{to_hex(entry.serial_number), {kUnregisteredFormat}};
  append_big_endian(record.contents,
                    static_cast<std::uint64_t>(std::max<std::int64_t>(to_unix(entry.time), 0)));
  append(record.contents, entry.serial_number);
  return store.put_record(kUnregisteredTable, record);
}

// The daemons take only the certificates that an account lists.
Result<> take_off_account(store::Store& store, const RegisteredCertificate& entry) {
  TRY_ASSIGN(account, store.account(entry.holder));
  if (!account || account->id != entry.account) return {};
  return unlist_certificate(store, *account, entry.certificate);
}

// Returns the holder of each certificate that the register marks as revoked, by its serial number.
Result<std::map<std::string, std::string>> revoked_in_register(store::Store& store) {
  TRY_ASSIGN(all, store.atomically(store::Access::read, [&] { return registered_certificates(store); }));
  std::map<std::string, std::string> holders;
  for (const RegisteredCertificate& entry : all) {
    if (entry.is_revoked) holders.emplace(to_hex(entry.certificate.serial_number()), entry.holder);
  }
  return holders;
}

}  // namespace

Result<crypto::Crl> load_crl_copy(const std::string& path) {
  TRY_ASSIGN(file, read_file(path, kMaxCrlCopySize));
  const auto of_pvf = der::decode_versioned<client::StoredDomain>(file.view());
  TRY_ASSIGN(lists, crypto::Crl::read_all(of_pvf ? ByteView(of_pvf->crl) : file.view())
                        .within("cannot read ", quote(path)));
  if (lists.size() > 1) return fail(cause::malformed, quote(path), " holds more than one CRL");
  return std::move(lists.front());
}

Result<bool> is_later_than_stored(store::Store& store, const crypto::Certificate& authority,
                                  const crypto::Crl& copy) {
  TRY_ASSIGN(record, store.record(store::kCertificateTable, store::kCrlRecord));
  const auto stored = crypto::Crl::from_der(record.value_or(Bytes()));
  if (stored && stored->number() >= copy.number() && stored->is_signed_by(authority)) return false;
  return copy.is_signed_by(authority);
}

// A CRL does not say whether a certificate was revoked or its account only disabled. So it is revoked for
// good, unless the store's own record of the account explains the entry.
Result<> merge_crl(Registrar& registrar, const crypto::Crl& copy) {
  store::Store& store = registrar.store();
  const crypto::Certificate& authority = registrar.authority().certificate;
  if (!copy.is_signed_by(authority))
    return fail(cause::bad_certificate, "the CRL is not signed by this domain's authority");
  std::map<std::string, crypto::RevokedCertificate> listed;
  for (const crypto::RevokedCertificate& entry : copy.entries())
    listed.emplace(to_hex(entry.serial_number), entry);

  TRY_ASSIGN(all, registered_certificates(store));
  std::set<std::string_view> lost;
  for (const RegisteredCertificate& entry : all) {
    if (listed.erase(to_hex(entry.certificate.serial_number())) == 0) continue;
    TRY_ASSIGN(is_explained, registrar.is_withdrawn(entry));
    if (is_explained) continue;
    TRY(take_off_account(store, entry));
    lost.insert(text_of(entry.der));
  }
  TRY(registrar.revoke_if(
      [&](const RegisteredCertificate& entry) { return lost.contains(text_of(entry.der)); }));
  for (const auto& [serial, entry] : listed) TRY(put_unregistered(store, entry));

  TRY_ASSIGN(is_later, is_later_than_stored(store, authority, copy));
  if (!is_later) return {};
  TRY(store.put_record(store::kCertificateTable, {std::string(store::kCrlRecord), copy.to_der()}));
  return store::mark_revocation_feed_changed(store);
}

Result<std::vector<crypto::RevokedCertificate>> unregistered_crl_entries(store::Store& store) {
  TRY_ASSIGN(records, store.records(kUnregisteredTable));
  std::vector<crypto::RevokedCertificate> entries;
  for (const store::Record& record : records) {
    ByteCursor in(record.contents);
    const bool is_known = in.big_endian<std::uint8_t>() == kUnregisteredFormat;
    const auto seconds = in.big_endian<std::uint64_t>();
    if (!is_known || in.overran() || seconds > UINT32_MAX * std::uint64_t{8} ||
        to_hex(in.rest()) != record.name)
      return fail(cause::internal, "the store has a damaged entry of the CRL");
    entries.push_back({to_bytes(in.rest()), from_unix(static_cast<std::int64_t>(seconds))});
  }
  return entries;
}

Result<> forget_unregistered_crl_entries(store::Store& store, Instant time) {
  TRY_ASSIGN(entries, unregistered_crl_entries(store));
  for (const crypto::RevokedCertificate& entry : entries) {
    if (entry.time < time) TRY(store.remove_record(kUnregisteredTable, to_hex(entry.serial_number)));
  }
  return {};
}

// The register is compared before and after, as the registrar merges the domain's own file by itself.
Result<ImportedCrls> import_crls(AdminSession& session, const store::Names& paths) {
  if (paths.empty()) return fail(cause::bad_usage, "name at least one file, or - for the standard input");
  std::vector<crypto::Crl> copies;
  for (const std::string& path : paths) {
    TRY_ASSIGN(copy, load_crl_copy(path));
    copies.push_back(std::move(copy));
  }
  TRY_ASSIGN(opened, session.store_for_action("certificate import-crl"));
  TRY_ASSIGN(before, revoked_in_register(*opened));
  const auto merge_all = [&](Registrar& registrar) -> Result<> {
    for (std::size_t i = 0; i < copies.size(); ++i)
      TRY(merge_crl(registrar, copies[i]).within(quote(paths[i])));
    return {};
  };
  TRY(Registrar::run(session.settings(), *opened, session.now(), merge_all));
  TRY_ASSIGN(after, revoked_in_register(*opened));
  TRY_ASSIGN(unregistered, unregistered_crl_entries(*opened));
  std::set<std::string> holders;
  for (const auto& [serial, holder] : after) {
    if (!before.contains(serial)) holders.insert(holder);
  }
  return ImportedCrls{{holders.begin(), holders.end()}, unregistered.size()};
}

}  // namespace sesame::admin
