// What our KDC puts in a ticket's authorization data, and what it keeps out (RFC 4120 §5.2.6).
#pragma once

#include "libtoken/kerberos/messages.hpp"

namespace sesame::krb {

// These are types of authorization data.
inline constexpr std::int32_t kAdIfRelevant = 1;
inline constexpr std::int32_t kAdPpid = 65;         // ECMA-235 §5.3.5
inline constexpr std::int32_t kAdAccountId = -235;  // Negative types are for local use.

inline constexpr std::int32_t kAdEvidence = -236;
inline constexpr std::int32_t kAdKeyVersion = -237;
inline constexpr std::int32_t kAdLoginRecord = -238;
inline constexpr std::int32_t kAdDelegationEvidence = -239;
inline constexpr std::int32_t kAdRevocationsSeen = -242;
// A client puts these two in a TGS request, and they never reach a ticket. The first holds a scope for her
// new TGT. The second is empty, and asks for a ticket that serves only to present a PAC.
inline constexpr std::int32_t kAdScopeRequest = -240;
inline constexpr std::int32_t kAdPacOnlyRequest = -241;

// Wraps an entry in AD-IF-RELEVANT, so that a service which does not know its type may ignore it.
AuthorizationEntry if_relevant(std::int32_t type, const Bytes& data);

// Returns the data of the first entry of that type that is wrapped in that way.
std::optional<Bytes> find_if_relevant(const std::optional<AuthorizationData>& list, std::int32_t type);

// Wraps a login record in AD-MANDATORY-FOR-KDC, so that a KDC which does not know it refuses the ticket.
AuthorizationEntry mandatory_login_record(const Bytes& data);

// Returns the data of an entry that `mandatory_login_record` made, and nothing for any other entry.
std::optional<ByteView> mandatory_login_record_in(const AuthorizationEntry& entry);

// Makes the entry that records the id of the client's account, and the counters of the revocations that her
// login came after.
AuthorizationEntry account_id_entry(std::int64_t account_id,
                                    const std::optional<Bytes>& revocations_seen = std::nullopt);

// These three read an entry of a ticket, and look only where the KDC puts it.
std::optional<std::int64_t> account_id_in(const EncTicketPart& ticket);
std::optional<Bytes> revocations_seen_in(const EncTicketPart& ticket);
std::optional<ByteView> ppid_entry_in(const EncTicketPart& ticket);

// A server must refuse a ticket with an entry that it does not understand, unless AD-IF-RELEVANT holds it.
// Only a server that `reads_login_record` understands a mandatory login record.
Result<> refuse_if_restricted(const EncTicketPart& ticket, bool reads_login_record = false);

// Drops, at any depth, every entry that a service would believe to come from the KDC.
Result<AuthorizationData> without_kdc_entries(const AuthorizationData& supplied);

// Returns the entries of a ticket that its client added, which every ticket that is issued on it must keep.
Result<AuthorizationData> restrictions_to_copy(const EncTicketPart& ticket);

}  // namespace sesame::krb
