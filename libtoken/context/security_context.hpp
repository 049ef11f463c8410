// What every mechanism's security context offers, in the terms of RFC 2743.
#pragma once

#include <functional>
#include <memory>

#include "libtoken/context/sequence_window.hpp"

namespace sesame {

// The context flags have the values of RFC 2744, appendix A.
inline constexpr std::uint32_t kDelegationFlag = 1;
inline constexpr std::uint32_t kMutualFlag = 2;
inline constexpr std::uint32_t kReplayFlag = 4;
inline constexpr std::uint32_t kSequenceFlag = 8;
inline constexpr std::uint32_t kConfidentialityFlag = 16;
inline constexpr std::uint32_t kIntegrityFlag = 32;
inline constexpr std::uint32_t kAnonymousFlag = 64;
inline constexpr std::uint32_t kTransferableFlag = 256;
inline constexpr std::uint32_t kChannelBoundFlag =
    2048;  // MIT's: both sides gave bindings, and they matched.

inline constexpr std::uint32_t kDelegateByPolicyFlag = 32768;  // RFC 5896

// Channel bindings, in the layout of RFC 4121 §4.1.1.2.
using Bindings = std::optional<ByteView>;

// The names of our own name attributes begin with this.
inline constexpr std::string_view kAttributePrefix = "urn:sesame:";

// An attribute of a name, with its values (RFC 6680).
struct NameAttribute {
  std::string name;
  std::vector<std::string> values;

  static constexpr auto schema() {
    using T = NameAttribute;
    return der::sequence("NameAttribute", der::Field<0, &T::name>{"name"},
                         der::Field<1, &T::values>{"values"});
  }
};

// Says where an accepted context learns that its session has ended. The session lasts while that slot of the
// PVF's table holds the token.
struct SessionHandle {
  std::uint32_t slot = 0;
  std::int64_t token = 0;
  // The process that accepts the context is to be sent SIGTERM when the session ends.
  bool terminates = false;

  static constexpr auto schema() {
    using T = SessionHandle;
    return der::sequence("SessionHandle", der::Field<0, &T::slot>{"slot"}, der::Field<1, &T::token>{"token"},
                         der::Field<2, &T::terminates>{"terminates"});
  }
};

// What an application can learn about a context.
struct ContextFacts {
  std::string initiator;
  std::string target;
  // These are the initiator's verified attributes. Only an acceptor has them.
  std::vector<NameAttribute> attributes;
  std::uint32_t flags = 0;
  // This time is by this host's clock.
  Instant expires;
  bool initiated_here = false;
  bool is_open = false;
  // This is set only if the service's `on_revoke` ends sessions. A library of the first release cannot decode
  // it, and so refuses a session that it could not end.
  std::optional<SessionHandle> session;

  static constexpr auto schema() {
    using T = ContextFacts;
    using der::Field;
    return der::sequence("ContextFacts", Field<0, &T::initiator>{"initiator"}, Field<1, &T::target>{"target"},
                         Field<2, &T::attributes>{"attributes"}, Field<3, &T::flags>{"flags"},
                         Field<4, &T::expires>{"expires"}, Field<5, &T::initiated_here>{"initiatedHere"},
                         Field<6, &T::is_open>{"open"}, Field<7, &T::session>{"session"});
  }
};

// A message that was taken out of a wrap token.
struct Unwrapped {
  Secret message;
  bool was_encrypted = false;
  Arrival arrival = Arrival::in_order;
};

// Returns the buffer in which to leave a result of this size, so that a long one need not be copied there.
// After a failure, the buffer's owner must wipe and drop it.
using OutputAllocator = std::function<MutableBytes(std::size_t size)>;

// Quality of protection (RFC 2743 §1.2.4). Zero is the mechanism's default.
using Qop = std::uint32_t;

// What a call reports beside its result, whether it failed or not.
struct CallDetails {
  // This is the mechanism's own status, where the cause alone would not give it.
  std::uint32_t minor_status = 0;
  // The message that was received had this quality of protection.
  Qop qop = 0;
  // This token tells the peer that the handshake has failed.
  Bytes token;
};

// One end of a security context. Only one thread may use it at a time.
class SecurityContext {
 public:
  SecurityContext() = default;
  SecurityContext(const SecurityContext&) = delete;
  SecurityContext& operator=(const SecurityContext&) = delete;
  virtual ~SecurityContext() = default;

  // Returns the identifier of the context's mechanism.
  virtual der::Oid mechanism() const = 0;
  // Returns the names, flags and expiry, as far as the handshake has established them.
  virtual const ContextFacts& facts() const = 0;

  // Takes the peer's next token of the handshake, and returns ours, which may be empty.
  virtual Result<Bytes> advance(ByteView token) = 0;

  // These four protect and check messages (RFC 2743 §2.3).
  virtual Result<Bytes> get_mic(ByteView message, Instant now) = 0;
  virtual Result<Arrival> verify_mic(ByteView message, ByteView token, Instant now) = 0;
  virtual Result<Bytes> wrap(ByteView message, bool encrypt, Instant now) = 0;
  virtual Result<Unwrapped> unwrap(ByteView token, Instant now) = 0;

  // Returns the most by which a wrap token is longer than its message.
  virtual std::size_t wrap_overhead(bool encrypt) const = 0;

  // These three take a quality of protection. Unless a mechanism offers a choice, any but the default fails
  // with `bad_qop`.
  virtual Result<Bytes> get_mic_with(Qop qop, ByteView message, Instant now);
  virtual Result<Bytes> wrap_with(Qop qop, ByteView message, bool encrypt, Instant now);
  virtual Result<std::size_t> wrap_overhead_with(Qop qop, bool encrypt) const;

  // These do as `wrap_with` and `unwrap` do, but leave the token or the message in a buffer from `allocator`.
  virtual Result<> wrap_into(const OutputAllocator& allocator, Qop qop, ByteView message, bool encrypt,
                             Instant now);
  virtual Result<Unwrapped> unwrap_into(const OutputAllocator& allocator, ByteView token, Instant now);

  // Returns the details of the calls since it was last called, and clears them.
  virtual CallDetails take_details() { return {}; }

  // Returns the value by which a token can be traced to this context. It is empty if the mechanism has none.
  virtual ByteView identifier() const { return {}; }

  // Returns the token that tells the peer that the context is over. It may be empty.
  virtual Bytes delete_token(Instant now) = 0;

  // Takes a token that is no part of the handshake and carries no message.
  virtual Result<> process_token(ByteView token) = 0;

  // Computes the pseudo-random function of RFC 4401. `from_full_key` stands for GSS_C_PRF_KEY_FULL.
  virtual Result<Secret> pseudo_random(bool from_full_key, ByteView input, std::size_t size) const;

  // Returns how many bits of key protect the context's messages.
  virtual std::size_t strength() const = 0;

  // Encodes the context with its keys, in a frame that names the mechanism.
  virtual Result<Secret> export_state() const = 0;
};

// A new context and the token, if any, to send to the peer. With no context, the peer is asked to begin
// again.
struct Handshake {
  std::unique_ptr<SecurityContext> context;
  Bytes token;
  Secret delegated;  // A credential cache, if the initiator delegated her login.
};

// Fails unless the context is open and has not expired.
Result<> check_usable(const ContextFacts& facts, Instant now);

}  // namespace sesame
