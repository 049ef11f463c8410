// The parts of an account that the store keeps as DER. See schemas/Store.asn1.
#pragma once

#include "libbase/der/codec.hpp"

namespace sesame::store {

// What an account's tickets may be, as client or as server, within the domain's own limits.
struct Limits {
  std::optional<Instant> expires;
  std::optional<std::int64_t> lifetime;  // These two are in seconds.
  std::optional<std::int64_t> renewable_lifetime;
  bool forwardable = true;
  bool proxiable = true;
  bool ok_as_delegate = false;
  bool initial_only = false;
  bool user_to_user = true;
  bool user_to_user_only = false;

  bool operator==(const Limits&) const = default;

  static constexpr auto schema() {
    using T = Limits;
    using der::Field;
    return der::sequence("Limits", Field<0, &T::expires>{"expires"}, Field<1, &T::lifetime>{"lifetime"},
                         Field<2, &T::renewable_lifetime>{"renewableLifetime"},
                         Field<3, &T::forwardable>{"forwardable"}, Field<4, &T::proxiable>{"proxiable"},
                         Field<5, &T::ok_as_delegate>{"okAsDelegate"},
                         Field<6, &T::initial_only>{"initialOnly"}, Field<7, &T::user_to_user>{"userToUser"},
                         Field<8, &T::user_to_user_only>{"userToUserOnly"});
  }
};

// These two tables give the key in domain.toml of each limit that is a duration, and of each that is a flag.
inline constexpr auto kLimitSpans =
    std::to_array<std::pair<std::string_view, std::optional<std::int64_t> Limits::*>>({
        {"lifetime", &Limits::lifetime},
        {"renewable_lifetime", &Limits::renewable_lifetime},
    });

inline constexpr auto kLimitSwitches = std::to_array<std::pair<std::string_view, bool Limits::*>>({
    {"forwardable", &Limits::forwardable},
    {"proxiable", &Limits::proxiable},
    {"ok_as_delegate", &Limits::ok_as_delegate},
    {"initial_only", &Limits::initial_only},
    {"user_to_user", &Limits::user_to_user},
    {"user_to_user_only", &Limits::user_to_user_only},
});

// What another KDC said of an account. It holds wherever domain.toml is silent.
struct Imported {
  bool is_disabled = false;
  Limits limits;

  bool operator==(const Imported&) const = default;

  static constexpr auto schema() {
    using T = Imported;
    return der::sequence("Imported", der::Field<0, &T::is_disabled>{"disabled"},
                         der::Field<1, &T::limits>{"limits"});
  }
};

// An account's wrong passwords, password dates and enrolled certificates. Policy does not set them.
struct LoginState {
  std::int64_t failures = 0;
  Instant last_failure;
  Bytes last_failed_proof;  // Its hash, by which a retransmission is known.
  Instant last_reset;       // The time in the proof that last cleared the failures.
  std::optional<Instant> password_set;
  std::optional<Instant> password_expires;  // Whatever the domain's policy says.
  Bytes changed_with;                       // The hash of the ticket with which the user set the password.
  std::vector<Bytes> certificates;          // The hashes of those that may log in.

  static constexpr auto schema() {
    using T = LoginState;
    using der::Field;
    return der::sequence(
        "LoginState", Field<0, &T::failures>{"failures"}, Field<1, &T::last_failure>{"lastFailure"},
        Field<2, &T::last_failed_proof>{"lastFailedProof"}, Field<3, &T::last_reset>{"lastReset"},
        Field<4, &T::password_set>{"passwordSet"}, Field<5, &T::password_expires>{"passwordExpires"},
        Field<6, &T::changed_with>{"changedWith"}, Field<7, &T::certificates>{"certificates"});
  }
};

}  // namespace sesame::store
