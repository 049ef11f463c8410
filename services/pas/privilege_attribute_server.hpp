// The PAS: issues PACs, publishes revocations, and tells each PVF what it serves and what its Kerberos
// clients may do.
#pragma once

#include "libpac/issue.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "services/pas/publisher.hpp"
#include "services/runtime/handler.hpp"
#include "services/store/store.hpp"
#include "services/telemetry/audit.hpp"

namespace sesame::pas {

// The PAS's request handler.
class PrivilegeAttributeServer final : public runtime::Handler {
 public:
  // Opens the store, loads the keys and returns a handler, which borrows both arguments.
  static Result<std::unique_ptr<runtime::Handler>> open(const Settings& settings,
                                                        const telemetry::AuditLog& audit);

  // Everything that one handler works with.
  struct Parts {
    const Settings& settings;
    const telemetry::AuditLog& audit;
    std::unique_ptr<store::Store> store;
    krb::KeySet keys;
    pac::Issuer issuer;
    Publisher publisher;
  };

  explicit PrivilegeAttributeServer(Parts parts) : parts_(std::move(parts)) {}

  runtime::Answer handle(ByteView request, const runtime::Peer& peer, Instant now) override;
  Secret refuse(const Error& error, Instant now) override;

 private:
  // An authenticated request, from an account that may still make one.
  struct Requester {
    krb::Principal name;
    store::Account account;

    // A PAC for this requester would be bound to this attribute.
    Result<pac::SecurityAttribute> holder;

    Instant ends;
    ByteView body;
    telemetry::AuditRecord& audit_record;
    Instant now;

    // The requester's tokens reveal her name, through her certificate or through what her PAC is bound to.
    bool is_named_in_tokens = true;

    const std::string& pvf_host() const { return name.components.at(1); }
  };

  // One row of the table of operations, with its audit event and the function that answers it.
  struct Service {
    rpc::Operation operation;
    std::string_view event;
    Result<Secret> (PrivilegeAttributeServer::*answer)(const Requester&) const;
    bool is_for_pvfs;
  };

  static const Service* service_for(rpc::Operation operation);
  std::optional<Result<Secret>> publish(const rpc::Request& request, Instant now);
  Result<Secret> answer_ticket(const rpc::AuthenticCall& call, telemetry::AuditRecord& audit_record,
                               Instant now) const;
  Result<Secret> answer_certificate(ByteView certificate, const rpc::Request& request,
                                    telemetry::AuditRecord& audit_record, Instant now) const;
  Result<Secret> answer(const rpc::Request& request, const Requester& caller) const;
  Result<Secret> find(const Requester& caller) const;
  Result<Secret> issue_pac(const Requester& caller) const;
  Result<Secret> list_served(const Requester& caller) const;
  Result<Secret> pull(const Requester& caller) const;
  Result<Secret> describe(const Requester& caller) const;

  void read_stamp_first(rpc::Operation operation, const std::function<Result<krb::Principal>()>& client);

  Parts parts_;
  krb::RecentTickets tickets_;
  std::int64_t stamp_before_ = 0;  // The latest revocation that this request's PAC may claim to come after.
};

}  // namespace sesame::pas
