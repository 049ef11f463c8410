#include "services/admin/certificates/authority.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/crypto/constraints.hpp"
#include "libbase/der/define.hpp"
#include "libbase/file.hpp"
#include "libtoken/client/directory.hpp"
#include "libtoken/kerberos/pkinit_messages.hpp"
#include "libtoken/rpc/key_messages.hpp"
#include "services/admin/certificates/crl_merge.hpp"
#include "services/host/clock_record.hpp"
#include "services/revocation/marks.hpp"
#include "services/revocation/tables.hpp"
#include "services/store/features.hpp"

SESAME_DER_DEFINE(admin::Issued);

namespace sesame::admin {
namespace {

constexpr Duration kAuthorityLife = std::chrono::years(20);
constexpr Duration kCertificateLife = std::chrono::years(1);
constexpr Duration kBackdating = std::chrono::days(1);  // This allows for hosts with slow clocks.
constexpr Duration kCrlLife = std::chrono::days(90);
constexpr Duration kCrlRenewal = std::chrono::days(7);
constexpr std::size_t kMaxCrlSize = 64U << 20U;

std::string authority_key_path(const Settings& settings) {
  return path_in(folder_of(settings.path), "keys/authority.key");
}

Result<crypto::Authority> adopt_authority(const std::string& path, Instant now) {
  TRY_ASSIGN(identity, crypto::Identity::load(path));
  for (const crypto::Certificate& each : identity.chain) {
    const std::string subject = cat("the authority ", quote(each.subject_text()), " in ", quote(path));
    if (now >= each.not_after())
      return fail(cause::certificate_expired, subject, " expired at ", format_time(each.not_after()));
    if (now < each.not_before())
      return fail(cause::bad_certificate, subject, " is not valid until ", format_time(each.not_before()));
  }
  return crypto::Authority::from(std::move(identity)).within("cannot use ", quote(path), " as the authority");
}

// A certificate that ends early with its account is remembered for as long as any other, so that it can be
// renewed if the account's expiry is lifted.
Instant end_of_full_life(const crypto::Certificate& certificate) {
  return std::max(certificate.not_after(), certificate.not_before() + kBackdating + kCertificateLife);
}

}  // namespace

Result<> create_authority(const Settings& settings, const std::optional<std::string>& own, Instant now) {
  TRY_ASSIGN(authority, own ? adopt_authority(*own, now)
                            : crypto::Authority::create({cat("Sesame authority of ", settings.realm),
                                                         now - kBackdating, now + kAuthorityLife}));
  std::string chain = authority.certificate.to_pem();
  for (const crypto::Certificate& superior : authority.superiors) chain += superior.to_pem();
  TRY(replace_file(authority_key_path(settings), authority.key.to_pem().view(), kPrivateFile));
  return replace_file(settings.authority, bytes_of(chain), kPublicFile);
}

Result<std::vector<RegisteredCertificate>> registered_certificates(store::Store& store) {
  TRY_ASSIGN(records, store.records(kIssuedTable));
  std::vector<RegisteredCertificate> all;
  for (const store::Record& record : records) {
    TRY_ASSIGN(entry, der::decode_versioned<Issued>(record.contents).within("the register of certificates"));
    TRY_ASSIGN(certificate, crypto::Certificate::from_der(entry.der));
    all.push_back({std::move(entry), std::move(certificate)});
  }
  return all;
}

Result<> unlist_certificate(store::Store& store, const store::Account& account,
                            const crypto::Certificate& certificate) {
  TRY_ASSIGN(state, store.login_state(account));
  if (std::erase(state.certificates, to_bytes(certificate.fingerprint())) == 0) return {};
  return store.put_login_state(account, state);
}

bool is_due(const crypto::Certificate& certificate, Instant now) {
  if (now < certificate.not_before()) return true;
  return now >= certificate.not_after() - (certificate.not_after() - certificate.not_before()) / 3;
}

Result<crypto::Authority> load_authority(const Settings& settings) {
  TRY_ASSIGN(
      identity,
      crypto::Identity::load(authority_key_path(settings), settings.authority).within("the authority"));
  return crypto::Authority::from(std::move(identity));
}

Result<> Registrar::run(const Settings& settings, store::Store& store, Instant now,
                        const std::function<Result<>(Registrar&)>& body) {
  TRY_ASSIGN(authority, load_authority(settings));
  // A change of policy must go through even if the record of the clock is damaged.
  Registrar registrar(settings, store, authority, now - host::clock_jump(settings).value_or(Duration()));
  // The file is read first, as another command writes it only after the store.
  const Result<crypto::Crl> on_disk = load_crl_copy(client::crl_path(settings));
  TRY_ASSIGN(pem, store.atomically(store::Access::write, [&]() -> Result<std::string> {
    registrar.keeps_crl_ = false;
    TRY_ASSIGN(has_gone_back, on_disk ? is_later_than_stored(store, authority.certificate, *on_disk) : false);
    if (has_gone_back) TRY(merge_crl(registrar, *on_disk));
    TRY(body(registrar));
    if (has_gone_back) registrar.keeps_crl_ = false;
    if (registrar.keeps_crl_) return std::string();
    TRY_ASSIGN(crl, registrar.refresh_crl());
    return crl.to_pem();
  }));
  if (registrar.keeps_crl_ || registrar.keeps_crl_file_) return {};
  const auto written = read_file(client::crl_path(settings), kMaxCrlSize);
  if (written && text_of(written->view()) == pem) return {};
  return replace_file(client::crl_path(settings), bytes_of(pem), kPublicFile)
      .within("the change is stored, but the CRL's file is out of date");
}

std::vector<Bytes> Registrar::encoded(const std::vector<krb::Principal>& names) {
  std::vector<Bytes> all;
  all.reserve(names.size());
  for (const krb::Principal& name : names)
    all.push_back(der::encode(krb::CertifiedName{name.realm, name.wire()}));
  return all;
}

Instant Registrar::end_of_certificate(std::optional<Instant> expires) const {
  return whole_seconds(std::min(
      {now_ + kCertificateLife, authority_->certificate.not_after(), expires.value_or(Instant::max())}));
}

bool Registrar::has_issued(const crypto::Certificate& certificate, std::string_view holder) const {
  const auto name = krb::Principal::parse(holder, settings_->realm);
  if (!name) return false;
  const auto certified = ecma::DomainTrust(settings_->realm, authority_->certificate)
                             .check(certificate.to_der(), ecma::part_of(*name), crypto::KeyUsage::signing,
                                    certificate.not_after() - Seconds(1));
  return certified && certified->name == *name;
}

crypto::CertificateSpec Registrar::terms_for(const krb::Principal& holder,
                                             std::optional<Instant> expires) const {
  const ecma::Part part = ecma::part_of(holder);
  crypto::CertificateSpec terms{.common_name = ecma::common_name_of(holder),
                                .not_before = now_ - kBackdating,
                                .not_after = end_of_certificate(expires),
                                .usage = part == ecma::Part::as || part == ecma::Part::pas
                                             ? crypto::KeyUsage::signing
                                             : crypto::KeyUsage::both,
                                .organisation = holder.realm};
  if (part == ecma::Part::as) terms.purpose = krb::kKdcPurpose;
  if (part == ecma::Part::user) terms.purpose = krb::kClientPurpose;
  return terms;
}

Result<> Registrar::check_constraints(const crypto::Certificate& certificate) {
  const Result<> checked = crypto::check_under_chain(certificate, *authority_);
  if (checked) return {};
  TRY_ASSIGN(is_enforced, store::is_enabled(*store_, store::kAuthorityConstraints));
  return is_enforced ? checked : Result<>();
}

Result<> Registrar::put(RegisteredCertificate entry) {
  entry.der = entry.certificate.to_der();
  return store_->put_record(kIssuedTable, {to_hex(entry.certificate.fingerprint()),
                                           der::encode(static_cast<const Issued&>(entry))});
}

Result<std::size_t> Registrar::revoke_if(const std::function<bool(const RegisteredCertificate&)>& matches) {
  TRY_ASSIGN(all, registered_certificates(*store_));
  std::size_t count = 0;
  for (RegisteredCertificate& entry : all) {
    if (entry.is_revoked || !matches(entry)) continue;
    entry.is_revoked = true;
    TRY(store_->remove_record(store::kSignerTable, to_hex(entry.certificate.serial_number())));
    TRY(put(std::move(entry)));
    ++count;
  }
  return count;
}

Result<bool> Registrar::is_revoked(const crypto::Certificate& certificate) {
  TRY_ASSIGN(record, store_->record(kIssuedTable, to_hex(certificate.fingerprint())));
  if (!record) return false;
  TRY_ASSIGN(entry, der::decode_versioned<Issued>(*record));
  return entry.is_revoked;
}

Result<> Registrar::forget_expired() {
  for (const std::string_view table : {store::kSignerTable, store::kCertificateTable}) {
    TRY_ASSIGN(records, store_->records(table));
    for (const store::Record& record : records) {
      if (table == store::kCertificateTable && !record.name.starts_with(rpc::kSuccessorPrefix)) continue;
      TRY_ASSIGN(certificate, crypto::Certificate::from_der(record.contents));
      if (now_ > end_of_full_life(certificate)) TRY(store_->remove_record(table, record.name));
    }
  }
  TRY_ASSIGN(all, registered_certificates(*store_));
  for (const RegisteredCertificate& entry : all) {
    if (now_ > end_of_full_life(entry.certificate) + kBackdating)
      TRY(store_->remove_record(kIssuedTable, to_hex(entry.certificate.fingerprint())));
  }
  return forget_unregistered_crl_entries(*store_, now_ - kCertificateLife - kBackdating);
}

// SPKM's peers ask no server, so only the CRL tells them of a disabled, expired or removed account.
Result<bool> Registrar::is_withdrawn(const Issued& entry) {
  if (entry.is_revoked || entry.account == 0) return entry.is_revoked;
  TRY_ASSIGN(account, store_->account(entry.holder));
  return !account || account->id != entry.account || account->is_disabled || account->has_expired(now_);
}

// Each number is under its hexadecimal form.
Result<std::map<std::string, Bytes>> Registrar::serial_numbers_to_list() {
  std::map<std::string, Bytes> numbers;
  const auto add = [&](const Bytes& number) { numbers.emplace(to_hex(number), number); };
  TRY_ASSIGN(all, registered_certificates(*store_));
  for (const RegisteredCertificate& entry : all) {
    TRY_ASSIGN(withdrawn, is_withdrawn(entry));
    if (withdrawn) add(entry.certificate.serial_number());
  }
  TRY_ASSIGN(unregistered, unregistered_crl_entries(*store_));
  for (const crypto::RevokedCertificate& entry : unregistered) add(entry.serial_number);
  return numbers;
}

Result<crypto::Crl> Registrar::refresh_crl() {
  TRY_ASSIGN(record, store_->record(store::kCertificateTable, store::kCrlRecord));
  std::optional<crypto::Crl> last;
  if (auto stored = crypto::Crl::from_der(record.value_or(Bytes()));
      stored && stored->is_signed_by(authority_->certificate)) {
    last = std::move(*stored);
  }
  std::map<std::string, Instant> since;
  if (last) {
    for (const crypto::RevokedCertificate& listed : last->entries())
      since.emplace(to_hex(listed.serial_number), listed.time);
  }

  TRY_ASSIGN(numbers, serial_numbers_to_list());
  std::vector<crypto::RevokedCertificate> entries;
  bool has_new_entry = false;
  for (const auto& [digits, number] : numbers) {
    const auto listed = since.find(digits);
    has_new_entry = has_new_entry || listed == since.end();
    entries.push_back({number, listed == since.end() ? now_ : std::min(now_, listed->second)});
  }
  // A list that a wrong clock dated in the future is of no use to MIT's PKINIT, and is replaced.
  const bool follows_last = last && last->this_update() <= now_;
  if (follows_last && !has_new_entry && entries.size() == since.size() &&
      now_ < last->this_update() + kBackdating + kCrlRenewal) {
    return *last;
  }

  // A verifier keeps the CRL with the higher number, and one of the first release that with the later date.
  const Instant date =
      std::max<Instant>(now_ - kBackdating, follows_last ? last->this_update() + Seconds(1) : Instant());
  TRY_ASSIGN(crl, authority_->issue_crl(entries, date, now_ + kCrlLife, last ? last->number() + 1 : 0));
  TRY(store_->put_record(store::kCertificateTable, {std::string(store::kCrlRecord), crl.to_der()}));
  TRY(store::mark_revocation_feed_changed(*store_));
  return crl;
}

}  // namespace sesame::admin
