// The PAS: issues PACs, publishes revocations, and tells each PVF what it serves and what its Kerberos
// clients may do.
#pragma once

#include "libpac/issue.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "services/pas/publisher.hpp"
#include "services/runtime/audit.hpp"
#include "services/runtime/handler.hpp"
#include "services/store/store.hpp"

namespace sesame::pas {

class PrivilegeAttributeServer final : public runtime::Handler {
 public:
  static Result<std::unique_ptr<runtime::Handler>> open(const Settings& settings,
                                                        const runtime::AuditLog& audit);

  struct Parts {
    const Settings& settings;
    const runtime::AuditLog& audit;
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
  struct Caller {
    krb::Principal name;
    store::Account account;
    Result<pac::SecurityAttribute> holder;  // What a PAC would be bound to.
    Instant ends;
    ByteView body;
    runtime::AuditRecord& decision;
    Instant now;
    bool is_named_in_tokens = true;  // By her certificate, or by what her PAC is bound to.

    const std::string& pvf_host() const { return name.components.at(1); }
  };

  struct Service {
    rpc::Operation operation;
    std::string_view event;
    Result<Secret> (PrivilegeAttributeServer::*answer)(const Caller&) const;
    bool is_for_pvfs;
  };

  static const Service* service_for(rpc::Operation operation);
  std::optional<Result<Secret>> publish(const rpc::Request& request, Instant now);
  Result<Secret> answer_ticket(const rpc::AuthenticCall& call, runtime::AuditRecord& decision,
                               Instant now) const;
  Result<Secret> answer_certificate(ByteView certificate, const rpc::Request& request,
                                    runtime::AuditRecord& decision, Instant now) const;
  Result<Secret> answer(const rpc::Request& request, const Caller& caller) const;
  Result<Secret> find(const Caller& caller) const;
  Result<Secret> issue_pac(const Caller& caller) const;
  Result<Secret> list_served(const Caller& caller) const;
  Result<Secret> pull(const Caller& caller) const;
  Result<Secret> describe(const Caller& caller) const;

  void read_stamp_first(rpc::Operation operation, const std::function<Result<krb::Principal>()>& client);

  Parts parts_;
  krb::RecentTickets tickets_;
  std::int64_t stamp_before_ = 0;  // The latest revocation that this request's PAC may claim to come after.
};

}  // namespace sesame::pas
