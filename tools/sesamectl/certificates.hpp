// The daemons' certificates: making them, renewing them, and listing all that the authority has issued.
#pragma once

#include "libbase/report.hpp"
#include "tools/sesamectl/authority.hpp"

namespace sesame::admin {

// Of the KDS's and the PVFs' keys, and of those that `enroll` makes.
inline constexpr std::size_t kRsaBits = 2048;

struct RenewOptions {
  std::vector<std::string> daemons;  // These are renewed whether due or not.
  bool new_key = false;
  bool revoke = false;  // Their earlier certificates, whose keys are then replaced too.
};

// Makes what this host's daemons lack and renews what is due, enrolled certificates included. Returns a line
// for each thing done.
Result<store::Names> renew_certificates(const Settings& settings, Instant now,
                                        const RenewOptions& options = {});

// A PVF's certificate lists its applications (SESAME §7.2), so policy changes it.
Result<store::Names> recertify_pvfs(Registrar& registrar);
Result<crypto::Certificate> certify_pvf(Registrar& registrar, const std::string& host,
                                        const crypto::PublicKey& key);

// Fails if the store holds a certificate of an account or a PVF that the authority does not vouch for.
// Renewal passes over such a record in silence.
Result<store::Names> check_certificate_records(const Settings& settings, Instant now);

Result<Report> list_certificates(const Settings& settings);

}  // namespace sesame::admin
