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
  ByteView ticket;  // Or a configuration entry's value.
  std::size_t offset = 0;
  std::size_t size = 0;

  bool is_ticket() const;
  Result<Credential> credential() const;
};

// Bytes to write at an offset. Entries never move, as other programs keep their place in the file between
// reads.
struct CachePatch {
  std::size_t offset = 0;
  Secret bytes;
};

struct CacheContents {
  std::uint8_t version = 4;
  Duration clock_offset{};  // Added to this host's time, it gives the KDC's.
  Principal owner;
  std::vector<CacheEntry> entries;
  std::size_t end = 0;  // Of the last whole entry.

  static Result<CacheContents> decode(ByteView file);

  // The owner's ticket for `server` that lasts longest, or null. One whose key is not AES is passed over.
  const CacheEntry* ticket_for(const Principal& server) const;
  const CacheEntry* configuration(std::string_view key) const;

  std::vector<CachePatch> adding(const Credential& credential) const;

  // The value is padded with zeros, so that its next revision can usually take the same place.
  std::vector<CachePatch> configuring(std::string_view key, ByteView value) const;
};

// A new cache that holds nothing yet.
Secret encode_cache(const Principal& owner, Duration clock_offset = {});

// A new cache that holds one ticket.
Secret encode_cache(const Credential& first, Duration clock_offset);

}  // namespace sesame::krb
