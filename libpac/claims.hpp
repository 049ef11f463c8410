// All that a PAC says, as plain values. Only those of a VerifiedPac may be believed.
#pragma once

#include "libbase/report.hpp"
#include "libpac/privileges.hpp"

namespace sesame::pac {

// ECMA-235 §9.2
enum class Mode : std::uint8_t { by_default, simple, traced, composite };

inline constexpr std::array<std::string_view, 4> kModeNames{"default", "simple", "traced", "composite"};

inline std::string_view name_of(Mode mode) {
  return kModeNames.at(static_cast<std::size_t>(mode));
}

struct Acceptors {
  Names names;  // In full.
  Names trust_groups;

  bool empty() const { return names.empty() && trust_groups.empty(); }
  bool operator==(const Acceptors&) const = default;

  static constexpr auto schema() {
    using T = Acceptors;
    return der::sequence("Acceptors", Field<0, &T::names>{"names"},
                         Field<1, &T::trust_groups>{"trustGroups"});
  }
};

// Where a PAC may go, and who may pass it on (ECMA-235 §9.2).
struct Controls {
  Acceptors targets;
  Acceptors delegates;  // They are targets too.
  Acceptors carriers;   // Delegates only: they are not shown the privileges.
  Mode mode = Mode::by_default;

  bool allow_delegation() const { return !delegates.empty() || !carriers.empty(); }
  bool name_delegate(std::string_view name) const;
  bool operator==(const Controls&) const = default;

  static constexpr auto schema() {
    using T = Controls;
    return der::sequence("Controls", Field<0, &T::targets>{"targetOnly"},
                         Field<1, &T::delegates>{"delegateTarget"}, Field<2, &T::carriers>{"delegateOnly"},
                         Field<3, &T::mode>{"delegationMode"});
  }
};

struct ControlKind {
  std::string_view name;
  MethodKind method;
  Acceptors Controls::*acceptors;
};

inline constexpr std::array<ControlKind, 3> kControlKinds{{
    {"target", MethodKind::target_qualification, &Controls::targets},
    {"delegate and target", MethodKind::delegate_target_qualification, &Controls::delegates},
    {"delegate only", MethodKind::delegate_only_qualification, &Controls::carriers},
}};

// A PAC's place in a chain of delegation.
struct Link {
  Bytes previous;    // The SHA-256 of the PAC before it. The initiator's has none.
  std::string next;  // The one acceptor to which its holder may take the chain.

  bool operator==(const Link&) const = default;

  static constexpr auto schema() {
    return der::sequence("Link", Field<0, &Link::previous>{"previous"}, Field<1, &Link::next>{"next"});
  }
};

struct Claims {
  std::string issuer_domain;
  Privileges privileges;
  Controls controls;
  std::vector<TimePeriod> periods;  // Never empty, and within the PAC's validity.
  std::int64_t serial_number = 0;
  std::optional<Link> link;

  static Result<Claims> of(const GeneralisedCertificate& certificate);
  static Result<Claims> of(ByteView encoded);

  // The full name of the access identity, or nothing.
  std::string owner() const;

  static constexpr auto schema() {
    using T = Claims;
    return der::sequence("Claims", Field<0, &T::issuer_domain>{"issuerDomain"},
                         Field<1, &T::privileges>{"privileges"}, Field<2, &T::controls>{"controls"},
                         Field<3, &T::periods>{"periods"}, Field<4, &T::serial_number>{"serialNumber"},
                         Field<5, &T::link>{"link"});
  }
};

// Only a PAC proper, in the one syntax version that there is.
Result<const PacContents*> contents_of(const GeneralisedCertificate& certificate);

// "any service", "trust group accounting", or a name, for each.
Names in_words(const Acceptors& acceptors);

// What a PAC claims, for a person to read.
Result<Report> summary_of(const GeneralisedCertificate& certificate);

}  // namespace sesame::pac
