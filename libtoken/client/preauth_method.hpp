// The client's pre-authentication methods (RFC 6113 §2), and what each of them sees of the conversation.
#pragma once

#include "libtoken/client/as_exchange.hpp"

namespace sesame::client {

// The state of a conversation with the AS.
struct PreauthState {
  const ClientSettings& settings;
  const AsRequest& request;
  // Each request of the conversation has this encoded body, with this nonce.
  Bytes body;
  std::int64_t nonce = 0;
  // This is null unless the conversation is armored.
  const krb::Key* armor_key = nullptr;
  // These are the padata of the KDC's last error, and the last PA-ETYPE-INFO2 that it sent.
  krb::MethodData hints;
  std::optional<krb::PaData> etype_info;
  // Without armor nothing authenticates this, so it serves only to date what is sent back.
  Duration claimed_offset{};

  // Returns the hint of that type, or null.
  const krb::PaData* hint(std::int32_t type) const { return krb::find_padata(hints, type); }
  // Whether the KDC may be other than Sesame's.
  bool is_foreign_kdc() const { return settings.foreign_kdc || request.client.realm != settings.realm; }
  // Returns the time that the KDC says it is.
  Instant kdc_time() const { return current_time() + claimed_offset; }
  // Derives the long-term key that the KDC has described.
  Result<krb::Key> long_term_key() const;
};

// One run of one method.
class PreauthMethod {
 public:
  PreauthMethod() = default;
  PreauthMethod(const PreauthMethod&) = delete;
  PreauthMethod& operator=(const PreauthMethod&) = delete;
  virtual ~PreauthMethod() = default;

  // Returns the padata for the next request. It is not called again once the proof has been sent.
  virtual Result<krb::PaData> next(const PreauthState& state) = 0;

  // Whether `next` has returned the proof, and not only a step towards it.
  virtual bool has_sent_proof() const { return true; }

  // Checks what the method needs of a reply's padata, and returns the reply key, which is of type `enctype`.
  virtual Result<krb::Key> reply_key(const PreauthState& state, const krb::MethodData& padata,
                                     std::int32_t enctype) = 0;

  // Checks the ticket's session key, once the reply has been opened with `key`.
  virtual Result<> check_session_key(const PreauthState& /*state*/, const krb::MethodData& /*padata*/,
                                     const krb::Key& /*key*/, const krb::Key& /*session_key*/) const {
    return {};
  }
};

// These start the methods: the encrypted timestamp (RFC 4120 §5.2.7.2), the encrypted challenge (RFC 6113
// §5.4.6), SPAKE (RFC 9588), a one-time code (RFC 6560) and PKINIT (RFC 4556).
std::unique_ptr<PreauthMethod> start_timestamp();
std::unique_ptr<PreauthMethod> start_encrypted_challenge();
std::unique_ptr<PreauthMethod> start_spake();
std::unique_ptr<PreauthMethod> start_one_time_code();
std::unique_ptr<PreauthMethod> start_pkinit();

// Whether the KDC's offer of SPAKE is already a challenge, in one of the client's groups.
bool has_spake_challenge(const PreauthState& state);

// Returns the long-term key under which a reply with these padata is encrypted.
Result<krb::Key> long_term_reply_key(const KeySource& keys, const krb::MethodData& padata,
                                     std::int32_t enctype);

}  // namespace sesame::client
