// Presenting a ticket and checking one: the AP exchange of RFC 4120 §3.2.
#pragma once

#include "libbase/bounded_cache.hpp"
#include "libtoken/kerberos/credential.hpp"
#include "libtoken/kerberos/keytab.hpp"
#include "libtoken/kerberos/session_messages.hpp"

namespace sesame::krb {

// A server's time, and how far from it a client's may be.
struct Clock {
  Instant now;
  Seconds skew{};
  std::string_view keeper;  // "the KDS"

  Result<> check(Instant clients_time) const;
};

struct ApContents {
  Usage usage = Usage::authenticator;
  std::optional<Checksum> checksum;
  std::optional<EncryptionKey> subkey;
  std::optional<std::uint32_t> sequence_number;
  bool wants_reply = false;
};

Bytes make_ap_request(const Credential& credential, const ApContents& contents, Instant now);

// A ticket that was issued under one of the server's keys and is valid now.
class OpenTicket {
 public:
  static Result<OpenTicket> open(const Ticket& ticket, const KeySet& server_keys, const Clock& clock);

  const EncTicketPart& part() const { return contents_->part.value; }
  const Principal& client() const { return contents_->client; }
  const Key& session_key() const { return contents_->session_key; }

  Result<> refuse_if_anonymous() const;

  // That the realms between a foreign client's and ours were checked by a KDC, as nobody else will (§2.7).
  Result<> check_transit() const;

 private:
  friend class RecentTickets;

  struct Contents {
    Opened<EncTicketPart> part;
    Principal client;
    Key session_key;
    Key sealed_under;
  };

  explicit OpenTicket(std::shared_ptr<const Contents> contents) : contents_(std::move(contents)) {}
  static Result<Contents> unseal(const Ticket& ticket, const KeySet& server_keys);
  static Result<OpenTicket> if_valid(std::shared_ptr<const Contents> contents, const Clock& clock);

  std::shared_ptr<const Contents> contents_;
};

// A client presents one ticket many times, and what it decrypts to stays the same. That its key is still the
// server's, and its times, are checked each time. One thread at a time.
class RecentTickets {
 public:
  // As OpenTicket::open.
  Result<OpenTicket> open(const Ticket& ticket, const KeySet& server_keys, const Clock& clock);

 private:
  static constexpr std::size_t kMaxTickets = 64;
  static constexpr std::size_t kMaxTicketSize = 2048;

  BoundedCache<std::shared_ptr<const OpenTicket::Contents>> by_ciphertext_{kMaxTickets};
};

// A request whose sender holds its ticket's session key. Whether it is a replay is left to the caller.
struct AuthenticRequest {
  OpenTicket ticket;
  std::optional<Checksum> checksum;
  std::optional<Key> subkey;
  Instant time;  // To the microsecond.
  std::uint32_t sequence_number = 0;
  std::optional<AuthorizationData> authorization;

  // The AP-REP (§3.2.4).
  Bytes reply(std::optional<EncryptionKey> own_subkey, std::uint32_t own_sequence_number) const;
};

Result<ApRequest> decode_ap_request(ByteView message);
Result<AuthenticRequest> verify_authenticator(const ApRequest& request, OpenTicket ticket, Usage usage,
                                              const Clock& clock);

// Both of the above, for a server with one name.
Result<AuthenticRequest> verify_ap_request(ByteView message, const Principal& server,
                                           const KeySet& server_keys, Usage usage, const Clock& clock,
                                           RecentTickets* recent = nullptr);

}  // namespace sesame::krb
