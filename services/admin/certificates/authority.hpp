// The domain's certificate authority, and its register of what it has issued and revoked.
#pragma once

#include <map>

#include "libbase/crypto/authority.hpp"
#include "services/store/store.hpp"

namespace sesame::admin {

// This table of the store is the register.
inline constexpr std::string_view kIssuedTable = "issued";

// The register's record of one certificate. It is format 1 of the store's table "issued", where its name is
// the certificate's fingerprint.
struct Issued {
  std::int32_t version = 1;
  std::string holder;
  std::int64_t account = 0;  // The holder's account id, or zero for a daemon.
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

// A record of the register, with its certificate parsed.
struct RegisteredCertificate : Issued {
  crypto::Certificate certificate;
};

// Writes the authority's key and certificate. If `own` is given, it is a PEM file with the key and chain of
// an organisation's authority, which is used in place of a new one.
Result<> create_authority(const Settings& settings, const std::optional<std::string>& own, Instant now);

// Loads the authority's key and certificate.
Result<crypto::Authority> load_authority(const Settings& settings);

// Returns every record of the register.
Result<std::vector<RegisteredCertificate>> registered_certificates(store::Store& store);

// Takes the certificate off the account's list, so that the daemons no longer accept it.
Result<> unlist_certificate(store::Store& store, const store::Account& account,
                            const crypto::Certificate& certificate);

// Returns whether a certificate should be renewed, which is once two thirds of its life have passed. So
// should one that is not valid yet, as a wrong clock has dated it.
bool is_due(const crypto::Certificate& certificate, Instant now);

// Issues and revokes certificates, and keeps the register. It exists only inside one writing transaction.
class Registrar {
 public:
  // Runs `body` in a transaction, with the CRL brought up to date in the store and then in its file. If the
  // file is later than the store's CRL, the store has gone back, and first gets the file's entries. If the
  // clock has jumped, the registrar goes by the time that it would show otherwise.
  static Result<> run(const Settings& settings, store::Store& store, Instant now,
                      const std::function<Result<>(Registrar&)>& body);

  // Issues and registers a certificate. The first name is the holder's, and decides what the certificate may
  // be used for. It ends no later than `expires`, which is when the holder's account does.
  template <class Key>
  Result<crypto::Certificate> issue(const Key& key, const std::vector<krb::Principal>& names,
                                    Issued entry = {}, std::optional<Instant> expires = std::nullopt) {
    entry.holder = names.front().name();
    crypto::Certificate certificate =
        authority_->issue(key, encoded(names), terms_for(names.front(), expires));
    TRY(check_constraints(certificate));
    TRY(put({std::move(entry), certificate}));
    return certificate;
  }

  // Fails, with the reason, if a verifier would refuse a new certificate for what the authority's own or a
  // superior's says. It never fails while the feature `authority-constraints` is off.
  Result<> check_constraints(const crypto::Certificate& certificate);

  // Returns what `issue` would put into the holder's certificate.
  crypto::CertificateSpec terms_for(const krb::Principal& holder, std::optional<Instant> expires) const;

  // Returns the time at which a certificate that is issued now would end.
  Instant end_of_certificate(std::optional<Instant> expires) const;

  // Returns whether this authority signed the certificate for the account of that name, at whatever time. The
  // AS can write the store, so a certificate that is read from there must pass this before its key is
  // certified.
  bool has_issued(const crypto::Certificate& certificate, std::string_view holder) const;

  // Adds or replaces a record of the register.
  Result<> put(RegisteredCertificate entry);

  // Revokes the certificates that match, and returns how many were not revoked before.
  Result<std::size_t> revoke_if(const std::function<bool(const RegisteredCertificate&)>& matches);

  // Returns whether the register marks the certificate as revoked.
  Result<bool> is_revoked(const crypto::Certificate& certificate);

  // Returns whether the CRL has to list the certificate, as it is revoked or its account is shut out.
  Result<bool> is_withdrawn(const Issued& entry);

  // Removes the records of certificates whose full lifetime has passed.
  Result<> forget_expired();

  // Leaves the CRL as it is, for a change that concerns no certificate. Checking it reads the whole register.
  void keep_crl() { keeps_crl_ = true; }

  // Leaves the CRL's file as it is, for a process that may not write it.
  void keep_crl_file() { keeps_crl_file_ = true; }

  const Settings& settings() const { return *settings_; }
  store::Store& store() const { return *store_; }
  const crypto::Authority& authority() const { return *authority_; }
  Instant now() const { return now_; }

 private:
  Registrar(const Settings& settings, store::Store& store, const crypto::Authority& authority, Instant now)
      : settings_(&settings), store_(&store), authority_(&authority), now_(now) {}

  static std::vector<Bytes> encoded(const std::vector<krb::Principal>& names);
  Result<std::map<std::string, Bytes>> serial_numbers_to_list();
  Result<crypto::Crl> refresh_crl();

  const Settings* settings_;
  store::Store* store_;
  const crypto::Authority* authority_;
  Instant now_;
  bool keeps_crl_ = false;
  bool keeps_crl_file_ = false;
};

}  // namespace sesame::admin
