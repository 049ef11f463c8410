// The messages between our own programs. See schemas/Sesame.asn1.
#pragma once

#include "libtoken/context/security_context.hpp"

namespace sesame::rpc {

using der::Field;

// On a stream, each message follows its length in four bytes.
inline constexpr std::size_t kLargestMessage = 1U << 20U;

enum class Operation : std::uint8_t {
  authenticated = 1,  // The body is a whole Request, wrapped. So is the reply's.
  relay = 2,          // KDS to AS. Answered with a Kerberos message.
  get_pac = 3,        // Anyone to the PAS, authenticated. Answered with a PAC.
  get_served = 4,     // A PVF to the PAS, authenticated. Its body is empty.
  validate = 5,       // An application to its PVF.
};

struct Request {
  std::int32_t version = 1;
  Operation operation{};
  std::optional<ByteView> ap_request;
  ByteView body;

  static constexpr auto schema() {
    using T = Request;
    return der::sequence("Request", Field<0, &T::version>{"version"}, Field<1, &T::operation>{"operation"},
                         Field<2, &T::ap_request>{"apReq"}, Field<3, &T::body>{"body"});
  }
};

struct Refusal {
  std::string_view cause;
  std::string_view message;

  static constexpr auto schema() {
    using T = Refusal;
    return der::sequence("Refusal", Field<0, &T::cause>{"cause"}, Field<1, &T::message>{"message"});
  }
};

struct Reply {
  std::int32_t version = 1;
  std::optional<Refusal> refusal;
  std::optional<ByteView> body;

  static constexpr auto schema() {
    using T = Reply;
    return der::sequence("Reply", Field<0, &T::version>{"version"}, Field<1, &T::refusal>{"refusal"},
                         Field<2, &T::body>{"body"});
  }
};

struct Relayed {
  std::string_view peer;
  ByteView message;

  static constexpr auto schema() {
    using T = Relayed;
    return der::sequence("Relayed", Field<0, &T::peer>{"peer"}, Field<1, &T::message>{"message"});
  }
};

struct PacRequest {
  std::optional<std::string> role;
  std::vector<std::string> targets;  // Full names.

  bool operator==(const PacRequest&) const = default;

  static constexpr auto schema() {
    using T = PacRequest;
    return der::sequence("PacRequest", Field<0, &T::role>{"role"}, Field<1, &T::targets>{"targets"});
  }
};

struct ServedApplication {
  std::string name;  // In full.
  std::optional<std::string> run_as;
  std::vector<std::string> trust_groups;

  static constexpr auto schema() {
    using T = ServedApplication;
    return der::sequence("ServedApplication", Field<0, &T::name>{"name"}, Field<1, &T::run_as>{"runAs"},
                         Field<2, &T::trust_groups>{"trustGroups"});
  }
};

struct ServedList {
  std::vector<ServedApplication> applications;
  std::vector<Bytes> signer_certificates;

  static constexpr auto schema() {
    using T = ServedList;
    return der::sequence("ServedList", Field<0, &T::applications>{"applications"},
                         Field<1, &T::signer_certificates>{"signerCertificates"});
  }
};

struct ValidateRequest {
  ByteView token;
  std::optional<std::string_view> acceptor;  // If the application accepts under one name only.
  std::optional<ByteView> bindings;

  static constexpr auto schema() {
    using T = ValidateRequest;
    return der::sequence("ValidateRequest", Field<0, &T::token>{"token"}, Field<1, &T::acceptor>{"acceptor"},
                         Field<2, &T::bindings>{"bindings"});
  }
};

struct Acceptance {
  ContextFacts facts;
  ByteView integrity_key;
  ByteView confidentiality_key;

  static constexpr auto schema() {
    using T = Acceptance;
    return der::sequence("Acceptance", Field<0, &T::facts>{"facts"},
                         Field<1, &T::integrity_key>{"integrityKey"},
                         Field<2, &T::confidentiality_key>{"confidentialityKey"});
  }
};

}  // namespace sesame::rpc
