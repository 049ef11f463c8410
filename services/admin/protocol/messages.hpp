// An everyday command and its result, as they travel to the administration server. See schemas/Sesame.asn1.
#pragma once

#include "libbase/der/codec.hpp"
#include "libbase/report.hpp"

namespace sesame::admin {

// These limit the size of a request, and of a reply, which may list every account.
inline constexpr std::size_t kMaxRequestSize = 128U << 10U;
inline constexpr std::size_t kMaxReplySize = 256U << 20U;

// The server shares its port with ONC RPC, so each message follows a record mark (RFC 5531 §11): its length
// in four bytes, with this bit set in the last fragment.
inline constexpr std::uint32_t kLastFragment = 1U << 31U;

// One argument of a command. A flag has no values.
struct Argument {
  std::string name;
  std::vector<std::string> values;

  static constexpr auto schema() {
    return der::sequence("AdminArgument", der::Field<0, &Argument::name>{"name"},
                         der::Field<1, &Argument::values>{"values"});
  }
};

// A command, such as "disable", with its arguments.
struct Request {
  std::string command;
  std::vector<Argument> arguments;
  std::optional<ByteView> password;

  // These add an argument. One that is absent, empty or false is left out.
  Request& with(std::string name, std::vector<std::string> values);
  Request& with(std::string name, const std::string& value);
  Request& with(std::string name, const std::optional<std::string>& value);
  Request& with_flag(std::string name, bool is_set);

  // These read an argument: whether it is there, all its values, its first value, and that or an empty text.
  bool has(std::string_view name) const;
  std::vector<std::string> values(std::string_view name) const;
  std::optional<std::string> value(std::string_view name) const;
  std::string text(std::string_view name) const { return value(name).value_or(""); }

  static constexpr auto schema() {
    using T = Request;
    return der::sequence("AdminRequest", der::Field<0, &T::command>{"command"},
                         der::Field<1, &T::arguments>{"arguments"}, der::Field<2, &T::password>{"password"});
  }
};

// What a command gives back.
struct Reply {
  Report report;
  // This is what the command writes to a file: a keytab, or a key with its certificates.
  Secret file;
  // The command fails with these once it has printed the report.
  std::vector<std::string> problems;

  // These convert between a reply and the body of a message.
  Secret encode() const;
  static Result<Reply> decode(ByteView body);
};

// The body of `Operation::administer`. The server takes each challenge of its own once, so that a call cannot
// be replayed to it or to another server.
struct Call {
  std::int32_t version = 1;
  ByteView challenge;
  Request request;

  static constexpr auto schema() {
    using T = Call;
    return der::sequence("AdminCall", der::Field<0, &T::version>{"version"},
                         der::Field<1, &T::challenge>{"challenge"}, der::Field<2, &T::request>{"request"});
  }
};

// A Reply as it is sent.
struct EncodedReply {
  std::int32_t version = 1;
  ByteView report;  // It is JSON.
  ByteView file;
  std::vector<std::string> problems;

  static constexpr auto schema() {
    using T = EncodedReply;
    using der::Field;
    return der::sequence("AdminReply", Field<0, &T::version>{"version"}, Field<1, &T::report>{"report"},
                         Field<2, &T::file>{"file"}, Field<3, &T::problems>{"problems"});
  }
};

}  // namespace sesame::admin
