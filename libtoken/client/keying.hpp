// The initiator's side of key distribution: finding where a target is, and getting a key block for it.
#pragma once

#include "libtoken/client/session.hpp"
#include "libtoken/ecma/mechanism.hpp"
#include "libtoken/rpc/key_messages.hpp"

namespace sesame::client {

// A key block as a credential cache keeps it. Format 1 of the cache's configuration entries "sesame_key_N".
struct StoredKeyBlock {
  std::int32_t version = 1;
  Bytes purpose;  // A hash of the login, the mechanism and the name that was asked for.
  std::string target;
  ecma::Scheme scheme{};
  Instant fetched;
  rpc::KeyInformation information;

  static constexpr auto schema() {
    using T = StoredKeyBlock;
    using der::Field;
    return der::sequence("StoredKeyBlock", Field<0, &T::version>{"version"}, Field<1, &T::purpose>{"purpose"},
                         Field<2, &T::target>{"target"}, Field<3, &T::scheme>{"scheme"},
                         Field<4, &T::fetched>{"fetched"}, Field<5, &T::information>{"information"});
  }
};

// A basic key, and the key block that brings it to the target.
struct Keying {
  krb::Credential credential;  // Its `server` is the target's full name, and its `ticket` the scheme's block.
  ecma::Scheme scheme = ecma::Scheme::intradomain;
  // This is the encrypted key with which the PAS seals a PAC for the target, if GetKI gave one.
  Bytes sealing_key;
  // The cache keeps the block in this entry, unless the block is a plain ticket.
  std::string entry;
  // This is the `purpose` of the StoredKeyBlock in that entry.
  Bytes purpose;
};

// Gets a key block for the target, from the cache if it can. The mechanism's option and the target's domain
// choose the scheme. The session must be of the kind that it needs.
Result<Keying> key_for(const ClientSettings& settings, const ecma::Mechanism& mechanism, Session& session,
                       const krb::Principal& target);

}  // namespace sesame::client
