// This header gives all that a PAC says as plain values. Only the claims of a VerifiedPac may be believed.
#pragma once

#include "libbase/report.hpp"
#include "libpac/privileges.hpp"

namespace sesame::pac {

// The mode of delegation says which PACs a delegate sends on (ECMA-235 §9.2). In simple mode it is the
// initiator's alone, in composite mode the last delegate's too, and in traced mode every delegate's.
// `by_default` leaves the choice to the PAS.
enum class Mode : std::uint8_t { by_default, simple, traced, composite };

// These are the names of the modes, in the order of the enumeration.
inline constexpr std::array<std::string_view, 4> kModeNames{"default", "simple", "traced", "composite"};

// Returns the mode's name, as PACs and reports spell it.
inline std::string_view name_of(Mode mode) {
  return kModeNames.at(static_cast<std::size_t>(mode));
}

// Acceptors are a set of services, given by name or by trust group.
struct Acceptors {
  Names names;  // These are full principal names.
  Names trust_groups;

  // Says whether the set names no service and no trust group.
  bool empty() const { return names.empty() && trust_groups.empty(); }
  bool operator==(const Acceptors&) const = default;

  static constexpr auto schema() {
    using T = Acceptors;
    return der::sequence("Acceptors", Field<0, &T::names>{"names"},
                         Field<1, &T::trust_groups>{"trustGroups"});
  }
};

// Controls say where a PAC may be used, and who may pass it on (ECMA-235 §9.2).
struct Controls {
  Acceptors targets;
  Acceptors delegates;  // These may pass the PAC on, and are targets too.
  Acceptors carriers;   // These may only pass it on, and are not shown the privileges.
  Mode mode = Mode::by_default;

  // Says whether any service may pass the PAC on.
  bool allow_delegation() const { return !delegates.empty() || !carriers.empty(); }
  // Says whether `name` is listed among the delegates or the carriers. Trust groups do not count.
  bool has_delegate(std::string_view name) const;
  bool operator==(const Controls&) const = default;

  static constexpr auto schema() {
    using T = Controls;
    return der::sequence("Controls", Field<0, &T::targets>{"targetOnly"},
                         Field<1, &T::delegates>{"delegateTarget"}, Field<2, &T::carriers>{"delegateOnly"},
                         Field<3, &T::mode>{"delegationMode"});
  }
};

// A control kind ties one list of Controls to the protection method that carries it in a PAC, and to its name
// in reports.
struct ControlKind {
  std::string_view name;
  MethodKind method;
  Acceptors Controls::*acceptors;
};

// This table has a row for each list of Controls. `AcceptorRole` is an index into it.
inline constexpr std::array<ControlKind, 3> kControlKinds{{
    {"target", MethodKind::target_qualification, &Controls::targets},
    {"delegate and target", MethodKind::delegate_target_qualification, &Controls::delegates},
    {"delegate only", MethodKind::delegate_only_qualification, &Controls::carriers},
}};

// A link records a PAC's place in a chain of delegation.
struct Link {
  Bytes previous;    // This is the SHA-256 of the PAC before it, and is empty in the initiator's.
  std::string next;  // This is the one acceptor to which the PAC's holder may take the chain.

  bool operator==(const Link&) const = default;

  static constexpr auto schema() {
    return der::sequence("Link", Field<0, &Link::previous>{"previous"}, Field<1, &Link::next>{"next"});
  }
};

// Claims are an owned copy of what one PAC says.
struct Claims {
  std::string issuer_domain;
  Privileges privileges;
  Controls controls;
  // The PAC may be used in these periods. There is one for its whole validity if it states none, and each is
  // clipped to that validity.
  std::vector<TimePeriod> periods;
  std::int64_t serial_number = 0;
  std::optional<Link> link;
  // These two say how the owner's login was proved, and whether it was forwarded. They are for the PVF, and
  // are not part of the encoding that an application is sent.
  Names indicators;
  bool is_forwarded = false;
  // Only its owner may present an initiatorOnlyPAC, so its controls have no delegates. This field and the
  // next are not part of the encoding either.
  bool is_initiator_only = false;
  PassedOver passed_over;

  // These overloads read the claims of a decoded or an encoded PAC. They verify nothing, and they keep
  // every restriction, whatever its targets.
  static Result<Claims> of(const GeneralisedCertificate& certificate);
  static Result<Claims> of(ByteView encoded);

  // Returns the access identity as a full name, "name@domain", or an empty string if the PAC has none.
  std::string owner() const;

  static constexpr auto schema() {
    using T = Claims;
    return der::sequence("Claims", Field<0, &T::issuer_domain>{"issuerDomain"},
                         Field<1, &T::privileges>{"privileges"}, Field<2, &T::controls>{"controls"},
                         Field<3, &T::periods>{"periods"}, Field<4, &T::serial_number>{"serialNumber"},
                         Field<5, &T::link>{"link"});
  }
};

// Returns a pointer to the PAC contents within `certificate`. Fails with `pac_syntax` if the body is
// encrypted, is neither a PAC nor an initiatorOnlyPAC, or is not of syntax version 1.
Result<const PacContents*> contents_of(const GeneralisedCertificate& certificate);

// Describes each acceptor for a person: by its name, or as "any service" or "trust group accounting".
Names in_words(const Acceptors& acceptors);

// Returns what a PAC claims, for a person to read. It verifies nothing.
Result<Report> summary_of(const GeneralisedCertificate& certificate);

}  // namespace sesame::pac
