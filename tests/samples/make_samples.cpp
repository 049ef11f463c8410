// make_samples FOLDER: writes first tokens, and the verdict that each must get. It runs no verifier: every
// verdict is stated here, from the standards.
#include <iostream>

#include "libbase/crypto/authority.hpp"
#include "libbase/crypto/random.hpp"
#include "libbase/file.hpp"
#include "libpac/issue.hpp"
#include "libpac/revocation.hpp"
#include "libtoken/ecma/first_token.hpp"
#include "libtoken/ecma/key_block.hpp"
#include "libtoken/kerberos/pkinit_messages.hpp"

namespace sesame::samples {
namespace {

using pac::Mode;
using Change = std::function<void(pac::PacSpec&)>;

constexpr Instant kNow = std::chrono::sys_days(std::chrono::year(2030) / 1 / 1);
constexpr Duration kHour = std::chrono::hours(1);
constexpr std::int64_t kRevokedAccount = 7;

std::string full(const std::string& name) {
  return name + "@R";
}

class Writer {
 public:
  explicit Writer(std::string folder) : folder_(std::move(folder)) {
    pvf_keys_.push_back({1, krb::Key::random(krb::kEnctypes.front())});
    Bytes revocations;
    pac::Revocation{kRevokedAccount, 1, {}, kNow + kHour}.append_for_first_release(revocations);
    verdicts_ =
        cat("# Made by make_samples. These keys protect nothing.\nversion = 1\nrealm = \"R\"\ntime = \"",
            format_time(kNow), "\"\npvf_key = \"", to_hex(pvf_keys_.front().key.bytes()),
            "\"\nrevocations = \"", to_hex(revocations), "\"\nauthority = '''\n",
            authority_.certificate.to_pem(), "'''\npas = '''\n", pas_certificate_.to_pem(), "'''\n");
    for (const std::string name : {"web/h", "ledger/h", "mail/h"}) {
      verdicts_ +=
          cat("\n[services.\"", name, "\"]\nkey = \"", to_hex(key_of(name).bytes()), "\"\n",
              name == "ledger/h" ? "trust_groups = [\"accounting\"]\nunderstands = [\"limit\"]\n" : "");
    }
  }

  // Valid anywhere, and for `holder`'s login alone, until `change` says otherwise.
  Bytes pac(const std::string& holder, const Change& change = nullptr, bool is_forged = false) const {
    pac::PacSpec terms{
        .privileges = {.access_identity = {holder}, .groups = {"staff"}, .audit_identity = {full(holder)}},
        .holder = pac::ppid_attribute(bytes_of(holder)),
        .controls = {.targets = {.trust_groups = {std::string(pac::kUniversalTrustGroup)}}},
        .subject = pac::subject_of(1, 0, std::nullopt),
        .serial_number = 1,
        .validity = {kNow - kHour, kNow + kHour}};
    if (change) change(terms);
    if (terms.controls.allow_delegation()) terms.control_value = control_value;
    const crypto::PrivateKey key = is_forged ? crypto::PrivateKey::generate() : pas_key_;
    const auto certificate = is_forged ? certify(key) : pas_certificate_;
    return pac::Issuer::create("R", "pas/R@R", key, certificate).value().issue(terms).value();
  }

  Bytes token(const std::string& client, const std::string& target, const std::vector<Bytes>& pacs,
              bool has_control_value = false, Instant made = kNow) const {
    const ecma::BasicKey basic{principal(client), ecma::BasicKey::random_key(), kNow - kHour, kNow + kHour,
                               to_bytes(bytes_of(client))};
    const krb::Credential ticket{basic.client,
                                 principal(target),
                                 basic.key.copy(),
                                 {},
                                 {},
                                 basic.ticket(principal(target), key_of(target), 1)};
    ecma::Proposal proposal{.ticket = ticket, .flags = kMutualFlag, .now = made};
    for (const Bytes& each : pacs) proposal.pacs.push_back({.certificate = {each}});
    if (has_control_value) proposal.control_values = {{1, control_value}};
    return ecma::make_first_token(proposal).value().token;
  }

  void write(const std::string& name, const std::string& verdict, const Bytes& bytes,
             const std::string& shown = "") {
    ++count_;
    const std::string file = cat(count_ < 10 ? "0" : "", count_, "-", name, ".token");
    save(file, bytes);
    verdicts_ +=
        cat("\n[tokens.\"", file, "\"]\nverdict = \"", verdict, "\"\n", shown, shown.empty() ? "" : "\n");
  }

  void finish() const { save("verdicts.toml", bytes_of(verdicts_)); }

  const Bytes control_value = crypto::random_bytes(32);

 private:
  static krb::Principal principal(const std::string& name) {
    return krb::Principal::parse(name, "R").value();
  }
  krb::Key key_of(const std::string& service) const {
    return krb::served_keys(pvf_keys_, principal(service)).front().key.copy();
  }

  void save(const std::string& file, ByteView bytes) const {
    if (const auto saved = replace_file(path_in(folder_, file), bytes, kPublicFile); !saved)
      throw std::runtime_error(saved.error().message);
  }

  crypto::Certificate certify(const crypto::PrivateKey& key) const {
    const krb::Principal pas = principal("pas/R");
    return authority_.issue(key.public_key(), der::encode(krb::CertifiedName{"R", pas.wire()}),
                            {"SesamePAS.R", kNow - kHour, kNow + kHour});
  }

  std::string folder_;
  crypto::Authority authority_ = crypto::Authority::create({"Samples", kNow - kHour, kNow + kHour});
  crypto::PrivateKey pas_key_ = crypto::PrivateKey::generate();
  crypto::Certificate pas_certificate_ = certify(pas_key_);
  krb::KeySet pvf_keys_;
  std::string verdicts_;
  int count_ = 0;
};

void write_direct(Writer& out) {
  const std::string alice = "access-identity = [\"alice\"]\ngroup = [\"staff\"]";
  const auto from_alice = [&](const std::string& target, const Change& change) {
    return out.token("alice", target, {out.pac("alice", change)});
  };
  const Bytes plain = from_alice("web/h", nullptr);
  out.write("valid-anywhere", "accepted", plain, alice);
  out.write("replayed", "replay", plain);
  Bytes altered = from_alice("web/h", nullptr);
  altered.back() ^= 1U;
  out.write("altered-seal", "bad_integrity", altered);
  out.write("stale", "clock_behind",
            out.token("alice", "web/h", {out.pac("alice")}, false, kNow - kHour / 2));
  out.write("no-pac", "no_pac", out.token("alice", "web/h", {}));
  out.write("another-login", "pac_wrong_presenter", out.token("bob", "web/h", {out.pac("alice")}));
  out.write("unlisted-signer", "untrusted_signer",
            out.token("alice", "web/h", {out.pac("alice", nullptr, true)}));
  out.write("expired", "pac_expired",
            from_alice("web/h", [](auto& terms) { terms.validity.not_after = kNow; }));
  out.write("outside-period", "pac_outside_period", from_alice("web/h", [](auto& terms) {
              terms.periods = {{kNow + kHour / 2, kNow + kHour}};
            }));
  out.write("revoked", "pac_revoked", from_alice("web/h", [](auto& terms) {
              terms.subject = pac::subject_of(kRevokedAccount, 0, std::nullopt);
            }));

  const Change named = [](auto& terms) { terms.controls.targets = {.names = {full("ledger/h")}}; };
  const Change grouped = [](auto& terms) { terms.controls.targets = {.trust_groups = {"accounting"}}; };
  const Change restricted = [](auto& terms) { terms.privileges.mandatory_restrictions = {"limit=100"}; };
  out.write("named-target", "accepted", from_alice("ledger/h", named), alice);
  out.write("other-target", "pac_wrong_target", from_alice("web/h", named));
  out.write("in-trust-group", "accepted", from_alice("ledger/h", grouped), alice);
  out.write("outside-trust-group", "pac_wrong_target", from_alice("web/h", grouped));
  out.write("restriction-understood", "accepted", from_alice("ledger/h", restricted), alice);
  out.write("restriction-unknown", "pac_restricted", from_alice("web/h", restricted));
}

void write_delegated(Writer& out) {
  const auto delegating = [&](Mode mode) {
    return out.pac("alice", [mode](pac::PacSpec& terms) {
      terms.controls = {.targets = {{full("ledger/h")}}, .delegates = {{full("web/h")}}, .mode = mode};
      if (mode == Mode::traced) terms.link = pac::Link{{}, full("web/h")};
    });
  };
  const auto link = [&](const Bytes& previous) {
    return out.pac("web/h", [&](pac::PacSpec& terms) {
      terms.link = pac::Link{to_bytes(crypto::sha256({previous})), full("ledger/h")};
    });
  };
  const std::string through_web = "access-identity = [\"alice\"]\ndelegate = [\"web/h@R\"]";
  const Bytes simple = delegating(Mode::simple);
  out.write("simple", "accepted", out.token("web/h", "ledger/h", {simple}, true), through_web);
  out.write("no-control-value", "pac_wrong_presenter", out.token("web/h", "ledger/h", {simple}));
  out.write("unnamed-delegate", "pac_wrong_presenter", out.token("mail/h", "ledger/h", {simple}, true));
  out.write("delegate-strays", "pac_wrong_target", out.token("web/h", "mail/h", {simple}, true));

  const Bytes traced = delegating(Mode::traced);
  out.write("traced", "accepted", out.token("web/h", "ledger/h", {traced, link(traced)}, true), through_web);
  out.write("link-dropped", "bad_chain", out.token("web/h", "ledger/h", {traced}, true));
  out.write("link-to-another-pac", "bad_chain", out.token("web/h", "ledger/h", {traced, link(simple)}, true));
  const Bytes composite = delegating(Mode::composite);
  out.write("composite", "accepted", out.token("web/h", "ledger/h", {composite, link(composite)}, true),
            through_web);
}

}  // namespace
}  // namespace sesame::samples

int main(int argc, char** argv) try {
  if (argc != 2) {
    std::cerr << "usage: make_samples FOLDER\n";
    return 2;
  }
  sesame::samples::Writer out(argv[1]);
  sesame::samples::write_direct(out);
  sesame::samples::write_delegated(out);
  out.finish();
} catch (const std::exception& exception) {
  std::cerr << "make_samples: " << exception.what() << "\n";
  return 1;
}
