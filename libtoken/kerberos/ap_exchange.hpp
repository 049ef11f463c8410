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
  // Errors call the server by this name, such as "the KDS".
  std::string_view server_name;

  // Fails if the client's time is further from `now` than the skew allows.
  Result<> check(Instant clients_time) const;
};

// What a client chooses to put in an AP-REQ.
struct ApContents {
  Usage usage = Usage::authenticator;
  std::optional<Checksum> checksum;
  std::optional<EncryptionKey> subkey;
  std::optional<std::uint32_t> sequence_number;
  bool wants_reply = false;
};

// Encodes an AP-REQ with the credential's ticket and a new authenticator.
Bytes make_ap_request(const Credential& credential, const ApContents& contents, Instant now);

// A ticket that was issued under one of the server's keys and is valid now.
class OpenTicket {
 public:
  // Decrypts the ticket and checks its times.
  static Result<OpenTicket> open(const Ticket& ticket, const KeySet& server_keys, const Clock& clock);

  const EncTicketPart& part() const { return contents_->part.value; }
  const Principal& client() const { return contents_->client; }
  const Key& session_key() const { return contents_->session_key; }

  // Returns the server's key that opened the ticket.
  const Key& server_key() const { return contents_->sealed_under; }

  // Fails if the ticket's client is anonymous.
  Result<> refuse_if_anonymous() const;

  // Fails unless a KDC has checked the realms between a foreign client's and ours, as nobody else will
  // (§2.7).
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

// A cache of decrypted tickets, as a client presents one ticket many times. Each use still checks the
// ticket's times, and that its key is still the server's. Only one thread may use it at a time.
class RecentTickets {
 public:
  // Does as OpenTicket::open does, but decrypts only a ticket that is not in the cache.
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
  // This is the authenticator's time, to the microsecond.
  Instant time;
  std::uint32_t sequence_number = 0;
  std::optional<AuthorizationData> authorization;

  // Encodes the AP-REP (§3.2.4).
  Bytes reply(std::optional<EncryptionKey> own_subkey, std::uint32_t own_sequence_number) const;
};

// Decodes an AP-REQ, and verifies nothing. The result borrows from the message.
Result<ApRequest> decode_ap_request(ByteView message);

// Decrypts the request's authenticator with the ticket's session key, and checks its client and time.
Result<AuthenticRequest> verify_authenticator(const ApRequest& request, OpenTicket ticket, Usage usage,
                                              const Clock& clock);

// Decodes an AP-REQ, opens its ticket and verifies its authenticator, for a server with one name.
Result<AuthenticRequest> verify_ap_request(ByteView message, const Principal& server,
                                           const KeySet& server_keys, Usage usage, const Clock& clock,
                                           RecentTickets* recent = nullptr);

}  // namespace sesame::krb
