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
    Bytes certificate;
  };

  explicit PrivilegeAttributeServer(Parts parts) : parts_(std::move(parts)) {}

  runtime::Answer handle(ByteView request, const runtime::Peer& peer, Instant now) override;
  Secret refuse(const Error& error, Instant now) override;

 private:
  // An authenticated request, from an account that may still make one.
  struct Caller {
    const rpc::AuthenticCall& call;
    store::Account account;
    runtime::Decision& decision;
    Instant now;

    const std::string& pvf_host() const { return call.ticket.client().components.at(1); }
  };

  struct Service {
    rpc::Operation operation;
    std::string_view event;
    Result<Secret> (PrivilegeAttributeServer::*answer)(const Caller&) const;
    bool is_for_pvfs;
  };

  static const Service* service_for(rpc::Operation operation);
  Result<Secret> publish(ByteView request, Instant now);
  Result<Secret> answer(const rpc::AuthenticCall& call, runtime::Decision& decision, Instant now);
  Result<Secret> issue_pac(const Caller& caller) const;
  Result<Secret> list_served(const Caller& caller) const;
  Result<Secret> pull(const Caller& caller) const;
  Result<Secret> describe(const Caller& caller) const;

  Parts parts_;
  Publisher publisher_;
};

}  // namespace sesame::pas
