// A domain whose handlers are called directly, and a root and an issuing authority that are not its own.
#pragma once

#include "libbase/causes/login.hpp"
#include "services/admin/cards/card_lists.hpp"
#include "tests/cards/openssl_authority.hpp"
#include "tests/kerberos/requests.hpp"

namespace sesame::test {

inline constexpr std::string_view kByUpn = "map = 'upn'\ndomain = 'corp.test'\nusers = ['*']\n";

class Cards : public Requests {
 protected:
  Cards() {
    trust(kByUpn);
    must(import_crl(root.crl(now)));
    must(import_crl(issuing.crl(now)));
  }

  admin::AdminSession session() const {
    return admin::AdminSession(settings, {.clock = [this] { return now; }});
  }

  // Returns the start of an entry for both authorities.
  std::string entry(std::string_view name = "corp") const {
    return cat("\n[card_authorities.", name, "]\ncertificates = ['", root.files().certificate, "', '",
               issuing.files().certificate, "']\n");
  }

  // Applies `accounts` and one entry with these lines.
  void trust(std::string_view lines, std::string_view accounts = kPolicy) const {
    apply(cat(accounts, entry(), lines));
  }

  Result<std::vector<admin::ImportedList>> import_crl(const std::string& file) const {
    admin::AdminSession importing = session();
    return admin::import_card_lists(importing, must(crypto::Crl::load_all(file)));
  }

  CardFiles card_of(std::string_view upn) { return issuing.issue({kLogonPurpose + upn_line(upn)}); }

  Bytes reply_to(std::string_view client, const CardFiles& card, const Ask& ask = {},
                 const std::function<void(krb::AuthPack&)>& change = {}) {
    const Enrolled signer{must(crypto::PrivateKey::load(card.key)),
                          must(crypto::Certificate::load(card.certificate))};
    return send_to_kds(pkinit_login(client, &signer, ask, change));
  }

  // Returns the code of the refusal, or 0.
  std::int32_t code_for(std::string_view client, const CardFiles& card, const Ask& ask = {}) {
    return error_code_in(reply_to(client, card, ask));
  }

  // Returns the TGT in a reply, with the session key that only the KDC and the client should know.
  krb::Credential tgt_of(std::string_view client, const Bytes& reply) const {
    krb::Credential held{.server = named("krbtgt/R"), .session_key = random_key()};
    held.client = named(client);
    held.ticket = to_bytes(must(krb::decode_message<krb::KdcReply>(reply, krb::kAsRep)).ticket.bytes);
    held.session_key = must(krb::Key::of(inside(held)->key));
    return held;
  }

  OpensslAuthority root{"Root"};
  OpensslAuthority issuing{"Issuing", &root};
};

}  // namespace sesame::test
