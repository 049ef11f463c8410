// The layout of a FILE credential cache. Versions 3 and 4 are read, and version 4 is written.
#pragma once

#include "libtoken/kerberos/credential.hpp"

namespace sesame::krb {

// A ticket or a configuration entry. It borrows from the file's bytes.
struct CacheEntry {
  Principal client;
  Principal server;
  EncryptionKey key;
  TicketTimes times;
  bool is_user_to_user = false;
  TicketFlags flags;
  // A configuration entry has its value here.
  ByteView ticket;
  std::size_t offset = 0;
  std::size_t size = 0;

  // Whether this is a ticket, and not a configuration entry or a ticket that has been removed.
  bool is_ticket() const;
  // Whether the entry only keeps the place of one that has been removed.
  bool is_removed() const;
  // Returns the key of a configuration entry, or an empty string for any other entry.
  std::string_view configuration_key() const;
  // Copies the ticket and its key out of the file's bytes.
  Result<Credential> credential() const;
};

// Bytes to write at an offset. Entries never move, as other programs keep their place in the file between
// reads.
struct CachePatch {
  std::size_t offset = 0;
  Secret bytes;
  // The bytes are a whole entry, unless they mark the entry at the offset as removed.
  bool is_removal = false;
};

// A decoded cache.
struct CacheContents {
  std::uint8_t version = 4;
  Duration clock_offset{};  // Added to this host's time, it gives the KDC's.
  Principal owner;
  std::vector<CacheEntry> entries;
  // The last whole entry ends at this offset.
  std::size_t end = 0;

  // Decodes a cache. The result borrows from `file`.
  static Result<CacheContents> decode(ByteView file);

  // Returns the owner's ticket for `server` that lasts longest, or null. It skips one whose key is not AES.
  // A ticket that starts after `starts_by` is passed over.
  const CacheEntry* ticket_for(const Principal& server, Instant starts_by = Instant::max()) const;
  // Returns the configuration entry with that key, or null.
  const CacheEntry* configuration(std::string_view key) const;

  // Returns the writes that add a ticket to the file.
  std::vector<CachePatch> adding(const Credential& credential) const;

  // Returns the writes that mark a ticket as removed, as MIT's library does, and overwrite its key.
  std::vector<CachePatch> removing(const CacheEntry& ticket) const;

  // Returns the writes that set a configuration entry. The value is padded with zeros, so that its next
  // revision can usually take the same place.
  std::vector<CachePatch> configuring(std::string_view key, ByteView value) const;
};

// The other types of cache keep the owner and each entry apart, as records in the layout of version 4.

// Encodes a principal as such a record.
Secret encode_principal_record(const Principal& principal);
// Decodes a record that holds a principal.
Result<Principal> decode_principal_record(ByteView record);
// Returns one of the entries of a decoded file as a record.
Secret entry_record(ByteView file, const CacheContents& contents, const CacheEntry& entry);
// Decodes a record that holds exactly one entry. The result borrows from `record`.
Result<CacheEntry> decode_entry_record(ByteView record);

// Encodes a new cache that holds nothing yet.
Secret encode_cache(const Principal& owner, Duration clock_offset = {});

// Encodes a new cache that holds one ticket.
Secret encode_cache(const Credential& first, Duration clock_offset);

}  // namespace sesame::krb
