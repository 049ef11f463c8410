// RFC 4121's MIC and wrap tokens (§4.2).
#pragma once

#include "libtoken/context/iov_context.hpp"
#include "libtoken/kerberos/encryption.hpp"

namespace sesame::krb {

// The side of a context that sends a token.
enum class Sender : std::uint8_t { initiator, acceptor };

// How a wrap token differs from a plain one of §4.2.4.
struct TokenOptions {
  SignOnlyList sign_only;
  // Without a trailer, the sender rotates what would follow the message to the front (§4.2.5).
  bool has_trailer = true;
  // An encrypted token of DCE style has a block of filler, which its rotation count leaves out.
  bool is_dce_style = false;
};

// The tokens that one side sends, for that side to make and the other to check. Only one thread may use it at
// a time.
class TokenStream {
 public:
  // The contents of a wrap token.
  struct Message {
    Secret bytes;
    std::uint64_t sequence_number = 0;
    bool was_encrypted = false;
    // The message begins here in a token that is not rotated.
    std::size_t offset = 0;
  };

  TokenStream(const Key& key, Sender sender, bool is_acceptor_subkey);

  // These two make a MIC token and a wrap token.
  Bytes mic(std::uint64_t sequence_number, ByteView message);
  Bytes wrap(std::uint64_t sequence_number, ByteView message, bool encrypt, const TokenOptions& options = {});
  // These two return the size of a MIC token, and the layout of a wrap token.
  static std::size_t mic_size(const Enctype& type);
  static WrapLayout layout(const Enctype& type, bool encrypt, const TokenOptions& options);
  // Returns the most by which a wrap token is longer than its message.
  static std::size_t wrap_overhead(const Enctype& type, bool encrypt);

  // Verifies a MIC token, and returns its sequence number.
  Result<std::uint64_t> verify_mic(ByteView message, ByteView token);
  // Verifies a wrap token, and returns its contents. The caller must check the sequence number.
  Result<Message> unwrap(ByteView token, const TokenOptions& options = {});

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

// These two are for a key that protects just one encrypted message in each direction.
Bytes wrap(const Key& key, Sender sender, std::uint64_t sequence_number, ByteView message);
Result<Secret> unwrap(const Key& key, Sender sender, std::uint64_t sequence_number, ByteView token);

}  // namespace sesame::krb
