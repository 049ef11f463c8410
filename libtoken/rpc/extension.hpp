// How the companion library reaches the plug-in through the system's GSS-API library, which wraps every
// handle.
#pragma once

#include "libtoken/rpc/pac_messages.hpp"

namespace sesame::rpc {

// ECMA-235 has no option 0, so nothing else is named under it.
inline constexpr der::OidConstant kChangeOption{1, 3, {12, 0, 235, 4, 0, 1}};  // A CredentialChange.
inline constexpr der::OidConstant kCompoundOption{
    1, 3, {12, 0, 235, 4, 0, 2}};  // An exported delegated credential.
inline constexpr der::OidConstant kHolderInquiry{1, 3, {12, 0, 235, 4, 0, 3}};  // The first Holder.
inline constexpr der::OidConstant kChainInquiry{
    1, 3, {12, 0, 235, 4, 0, 4}};  // An exported credential for each.
// This option changes nothing. It fails unless its value names the domain that issues the credential's PACs.
inline constexpr der::OidConstant kAuthorityOption{1, 3, {12, 0, 235, 4, 0, 5}};

// A change to what a credential asks of the PAS (ECMA-235 §9.1.1, §9.2.1).
struct CredentialChange {
  // `controls` replaces the credential's controls, and `more_controls` adds to them.
  enum class Kind : std::uint8_t { attributes, controls, more_controls };

  Kind kind = Kind::attributes;
  PacRequest request;  // Only the fields of that kind count.
  // Whether to get the PAC at once, so that a refusal fails the change.
  bool commits = false;

  // Returns the request with this change made.
  PacRequest applied_to(PacRequest old) const;

  static constexpr auto schema() {
    using T = CredentialChange;
    return der::sequence("CredentialChange", Field<0, &T::kind>{"kind"}, Field<1, &T::request>{"request"},
                         Field<2, &T::commits>{"commit"});
  }
};

}  // namespace sesame::rpc
