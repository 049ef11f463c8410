// RFC 4121's MIC and wrap tokens (§4.2).
#pragma once

#include "libtoken/kerberos/encryption.hpp"

namespace sesame::krb {

enum class Sender : std::uint8_t { initiator, acceptor };

// The tokens that one side sends, for that side to make and the other to check. One thread at a time.
class TokenStream {
 public:
  struct Message {
    Secret bytes;
    std::uint64_t sequence_number = 0;
    bool was_encrypted = false;
  };

  TokenStream(const Key& key, Sender sender, bool is_acceptor_subkey);

  Bytes mic(std::uint64_t sequence_number, ByteView message);
  Bytes wrap(std::uint64_t sequence_number, ByteView message, bool encrypt);
  static std::size_t wrap_overhead(const Enctype& type, bool encrypt);

  // Returns the sequence number.
  Result<std::uint64_t> verify_mic(ByteView message, ByteView token);
  Result<Message> unwrap(ByteView token);

 private:
  Result<> check_flags(std::uint8_t flags) const;

  crypto::Hmac& wrap_checksum();
  crypto::Hmac& mic_checksum();

  Key key_;
  Sender sender_;
  std::uint8_t flags_;
  std::size_t mac_size_;
  Cipher cipher_;
  std::optional<crypto::Hmac> wrap_checksum_;  // These two are prepared with their first message.
  std::optional<crypto::Hmac> mic_checksum_;
};

// For a key that protects one encrypted message each way.
Bytes wrap(const Key& key, Sender sender, std::uint64_t sequence_number, ByteView message);
Result<Secret> unwrap(const Key& key, Sender sender, std::uint64_t sequence_number, ByteView token);

}  // namespace sesame::krb
