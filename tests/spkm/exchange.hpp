// Two ends of SPKM in one process, with clocks that stand still and with the tokens in the test's hands.
#pragma once

#include <set>

#include "libbase/crypto/authority.hpp"
#include "libtoken/spkm/outline.hpp"
#include "libtoken/spkm/spkm.hpp"
#include "libtoken/spkm/status.hpp"
#include "tests/support/results.hpp"

namespace sesame::test {

inline constexpr std::uint32_t kUnilateral = kReplayFlag | kSequenceFlag;
inline constexpr std::uint32_t kMutual = kUnilateral | kMutualFlag;
inline constexpr Qop kSigned = 1U << 11U;

// Returns the contents of an SPKM-REQ.
inline spkm::ReqContents& request_in(spkm::Token& token) {
  return token.req.value().token.contents.value;
}

// Returns the contents of an SPKM-REP-TI.
inline spkm::RepTiContents& reply_in(spkm::Token& token) {
  return token.rep_ti.value().token.contents.value;
}

class Spkm : public ::testing::Test {
 protected:
  using Edit = std::function<void(spkm::Token&)>;

  crypto::Identity enroll(const std::string& name,
                          const crypto::PrivateKey& key = crypto::PrivateKey::generate(),
                          crypto::KeyUsage usage = crypto::KeyUsage::both) const;
  spkm::LocalConfig party_of(crypto::Identity identity) const;

  // Gives both ends RSA keys, and alice the service's certificate if `is_known`.
  void use_rsa(bool is_known);
  static void use(spkm::LocalConfig& party, std::string_view algorithms, bool allow_legacy = false);

  // Makes both ends anew, and returns the request.
  Bytes begin(der::Oid chosen, std::uint32_t flags = kMutual);
  void await(der::Oid chosen);

  // The whole handshake, whose tokens are left in `tokens`.
  Result<> handshake(der::Oid chosen, std::uint32_t flags = kMutual);
  Result<> finish(Bytes request);
  void expect_messages_to_cross(Qop qop = 0);

  // The token after `edit`, signed again if there is a `signer`.
  Bytes edited(ByteView token, const Edit& edit, const spkm::LocalConfig* signer = nullptr) const;

  spkm::Token decoded(ByteView token) const { return must(spkm::decode_token(mechanism, token)); }
  static spkm::TokenKind kind_of(ByteView token) { return must(spkm::outline_of(token)).kind.value(); }
  static spkm::Status minor_of(SecurityContext& context) {
    return spkm::Status{context.take_details().minor_status};
  }
  static spkm::AlgorithmId id_of(std::string_view name) { return spkm::Algorithm::named(name)->identifier; }

  Instant now = whole_seconds(current_time());
  crypto::Authority authority =
      crypto::Authority::create({"Authority", now - std::chrono::days(9), now + std::chrono::days(9)});
  spkm::LocalConfig alice = party_of(enroll("alice@R"));
  spkm::LocalConfig web = party_of(enroll("web/host@R"));
  spkm::InitiateOptions wishes{must(spkm::Name::parse("web/host"))};

  Bindings servers_bindings;
  std::set<std::string> seen;

  der::Oid mechanism = spkm::kSpkm1;
  std::unique_ptr<SecurityContext> client;
  std::unique_ptr<SecurityContext> server;
  std::vector<Bytes> tokens;
};

}  // namespace sesame::test
