// The PAS: issues PACs, and tells each PVF what it serves, whom to trust, and the privileges of its Kerberos
// clients.
#pragma once

#include "libpac/issue.hpp"
#include "libtoken/rpc/envelope.hpp"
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
  Result<Secret> answer(const rpc::AuthenticCall& call, runtime::Decision& decision, Instant now);
  Result<Bytes> issue_pac(const rpc::AuthenticCall& call, const store::Account& caller,
                          runtime::Decision& decision, Instant now) const;
  Result<Bytes> list_served(const std::string& host, Instant now) const;
  Result<Bytes> pull(const rpc::AuthenticCall& call, const std::string& host, runtime::Decision& decision,
                     Instant now) const;

  Parts parts_;
};

}  // namespace sesame::pas
