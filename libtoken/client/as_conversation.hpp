// One conversation with the AS (RFC 6113 §2): requests that share a body and their armor, if they have any.
#pragma once

#include "libtoken/client/armor.hpp"
#include "libtoken/client/preauth_method.hpp"

namespace sesame::client {

// Chooses a method from the KDC's offer, and follows it until there is a ticket. It borrows its arguments.
class AsConversation {
 public:
  // `armor` may be null.
  AsConversation(const ClientSettings& settings, const AsRequest& request, const InitialTicket* armor);
  AsConversation(const AsConversation&) = delete;
  AsConversation& operator=(const AsConversation&) = delete;

  // Holds the conversation. Call it once.
  Result<InitialTicket> run();

  // Whether `run` failed without armor, before it sent any proof, and in a way that armor may mend.
  bool armor_may_help() const { return armor_may_help_ && !armor_; }

  // Whether the KDC may be other than Sesame's.
  bool is_foreign_kdc() const { return state_.is_foreign_kdc(); }

 private:
  Result<Secret> send_request();
  Result<Error> read_error(ByteView message);
  Error take_error(const krb::KrbError& error, krb::MethodData hints);
  Result<> react_to(const Error& error);
  Result<> choose_method();
  Failure no_usable_method();
  Result<> leave_spake();
  Result<InitialTicket> read_reply(ByteView message);
  Result<InitialTicket> open_ticket(const krb::KdcReply& reply, const krb::MethodData& padata,
                                    const krb::Key& key);

  std::optional<Armor> armor_;
  PreauthState state_;
  std::unique_ptr<PreauthMethod> method_;
  std::int32_t method_type_ = 0;
  Bytes last_request_;
  bool has_left_spake_ = false;
  bool armor_may_help_ = false;
};

}  // namespace sesame::client
