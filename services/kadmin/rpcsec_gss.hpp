// The server's side of one RPCSEC_GSS context (RFC 2203) under the Kerberos mechanism.
#pragma once

#include <mutex>

#include "libtoken/context/security_context.hpp"
#include "services/kadmin/onc_rpc.hpp"
#include "services/rights/permissions.hpp"

namespace sesame::kadmin {

// What a call does with its context (§5).
enum class GssProcedure : std::uint32_t { data = 0, init = 1, continue_init = 2, destroy = 3 };

// How a call's arguments and results are protected.
enum class GssService : std::uint32_t { none = 1, integrity = 2, privacy = 3 };

// The body of a call's credential, which borrows from it.
struct GssCredential {
  GssProcedure procedure = GssProcedure::data;
  std::uint32_t sequence_number = 0;
  GssService service = GssService::privacy;
  ByteView handle;

  // Decodes a credential of version 1, and fails for any other flavor.
  static Result<GssCredential> decode(const OpaqueAuth& credential);
};

// Who opened a context.
struct Initiator {
  rights::Login login;
  // This is the ticket's record of which version of her keys she logged in with.
  std::optional<Bytes> key_version;
};

// One context. It is safe for any number of threads.
class RpcContext {
 public:
  // Accepts the first token, and fails unless its ticket is for kadmin/admin and came straight from a login.
  static Result<std::shared_ptr<RpcContext>> accept(ByteView token, const krb::KeySet& keys,
                                                    const Settings& settings, Instant now);

  // Takes an open GSS context. Callers use `accept`.
  RpcContext(Initiator initiator, Handshake handshake)
      : initiator_(std::move(initiator)), handshake_(std::move(handshake)) {}

  const Initiator& initiator() const { return initiator_; }

  // Encodes the reply that completes the context's creation and gives the client its handle (§5.2.3.1).
  Result<Secret> creation_reply(std::uint32_t id, ByteView handle, Instant now);

  // Checks a call's verifier, and then that its sequence number is new (§5.3.3.1). A number that has been
  // used, or is below the window, fails with `replay`.
  Result<> admit(const RpcCall& call, std::uint32_t sequence_number, Instant now);

  // Decrypts the arguments of a call that has been admitted (§5.3.2.3).
  Result<Secret> open_arguments(const RpcCall& call, std::uint32_t sequence_number, Instant now);

  // Encodes the reply to such a call. Only a success has results, which are encrypted.
  Result<Secret> reply(const RpcCall& call, std::uint32_t sequence_number, AcceptStatus status,
                       ByteView results, Instant now);

 private:
  const Initiator initiator_;
  std::mutex mutex_;
  Handshake handshake_;
  SequenceWindow window_;
};

// Encodes the reply to a first token that was refused (§5.2.3.2).
Secret failed_creation_reply(std::uint32_t id);

}  // namespace sesame::kadmin
