// The domain's certificate authority, and its register of what it has issued and revoked.
#pragma once

#include "libbase/crypto/authority.hpp"
#include "services/store/store.hpp"

namespace sesame::admin {

// Format 1 of the store's table "issued", under the certificate's fingerprint.
struct Issued {
  std::int32_t version = 1;
  std::string holder;
  std::int64_t account = 0;  // Zero for a daemon's.
  Bytes der;
  std::string file;  // Where `enroll` wrote it.
  bool is_renewed = false;
  bool is_revoked = false;

  static constexpr auto schema() {
    using der::Field;
    using T = Issued;
    return der::sequence("Issued", Field<0, &T::version>{"version"}, Field<1, &T::holder>{"holder"},
                         Field<2, &T::account>{"account"}, Field<3, &T::der>{"certificate"},
                         Field<4, &T::file>{"file"}, Field<5, &T::is_renewed>{"renewed"},
                         Field<6, &T::is_revoked>{"revoked"});
  }
};

struct Registered : Issued {
  crypto::Certificate certificate;
};

// `own` is a PEM file with the key and chain of an organisation's authority, to be used in place of a new
// one.
Result<> create_authority(const Settings& settings, const std::optional<std::string>& own, Instant now);

Result<std::vector<Registered>> registered_certificates(store::Store& store);

// When two thirds of its life have passed.
bool is_due(const crypto::Certificate& certificate, Instant now);

// It lives inside one writing transaction.
class Registrar {
 public:
  // Runs `body` in a transaction, with the CRL brought up to date in the store and then in its file.
  static Result<> run(const Settings& settings, store::Store& store, Instant now,
                      const std::function<Result<>(Registrar&)>& body);

  // The first name is the holder's, and decides what the certificate is good for. It ends no later than
  // the holder's account `expires`.
  template <class Key>
  Result<crypto::Certificate> issue(const Key& key, const std::vector<krb::Principal>& names,
                                    Issued entry = {}, std::optional<Instant> expires = std::nullopt) {
    entry.holder = names.front().name();
    crypto::Certificate certificate =
        authority_->issue(key, encoded(names), terms_for(names.front(), expires));
    TRY(put({std::move(entry), certificate}));
    return certificate;
  }

  // When a certificate that is issued now would end.
  Instant end_of_certificate(std::optional<Instant> expires) const;

  // Whether this authority signed the certificate for the account of that name, at whatever time. The AS can
  // write the store, so a certificate that is read from there must pass this before its key is certified.
  bool has_issued(const crypto::Certificate& certificate, std::string_view holder) const;

  Result<> put(Registered entry);
  Result<std::size_t> revoke_if(const std::function<bool(const Registered&)>& is_meant);
  Result<bool> is_revoked(const crypto::Certificate& certificate);
  Result<> forget_expired();

  const Settings& settings() const { return *settings_; }
  store::Store& store() const { return *store_; }
  const crypto::Authority& authority() const { return *authority_; }
  Instant now() const { return now_; }

 private:
  Registrar(const Settings& settings, store::Store& store, const crypto::Authority& authority, Instant now)
      : settings_(&settings), store_(&store), authority_(&authority), now_(now) {}

  static std::vector<Bytes> encoded(const std::vector<krb::Principal>& names);
  crypto::CertificateTerms terms_for(const krb::Principal& holder, std::optional<Instant> expires) const;
  Result<bool> is_withdrawn(const Issued& entry);
  Result<crypto::Crl> refresh_crl();

  const Settings* settings_;
  store::Store* store_;
  const crypto::Authority* authority_;
  Instant now_;
};

}  // namespace sesame::admin
