// The PVF: decides on first tokens for this host's applications, and releases no key that outlasts one
// context.
#pragma once

#include "libpac/chain.hpp"
#include "libtoken/kerberos/ap_exchange.hpp"
#include "services/pvf/attribute_cache.hpp"
#include "services/pvf/briefing_keeper.hpp"
#include "services/pvf/replay_memory.hpp"
#include "services/runtime/audit.hpp"
#include "services/runtime/handler.hpp"

namespace sesame::pvf {

class Validator final : public runtime::Handler {
 public:
  // All workers share these.
  struct Parts {
    const Settings& settings;
    const runtime::AuditLog& audit;
    const krb::KeySet& keys;
    BriefingSource& briefings;
    ReplayMemory& replays;
    AttributeCache& attributes;
  };

  explicit Validator(const Parts& parts) : parts_(parts) {}

  runtime::Answer handle(ByteView request, const runtime::Peer& peer, Instant now) override;
  Secret refuse(const Error& error, Instant now) override;

 private:
  struct Case {
    const rpc::ValidateRequest& request;
    const runtime::Peer& caller;
    runtime::Decision& decision;
    krb::Clock clock;
  };

  // A ticket that was opened, for an application that the caller may accept for.
  struct Admitted {
    krb::OpenTicket ticket;
    std::shared_ptr<const Briefing> briefing;
    const pac::Target* target;
  };

  Result<Secret> validate(ByteView body, const runtime::Peer& caller, runtime::Decision& decision,
                          Instant now);
  Result<Secret> log_in(ByteView body, const runtime::Peer& caller, runtime::Decision& decision, Instant now);
  Result<pac::VerifiedChain> verify_pacs(const std::vector<pac::CertAndEcv>& presented,
                                         const pac::Occasion& occasion);
  Result<> check_login(const krb::OpenTicket& ticket, Instant now);
  Result<krb::KeySet> keys_of(const krb::Principal& service) const;
  Result<Secret> validate_ecma(const Case& at_hand);
  Result<Secret> validate_kerberos(const Case& at_hand);
  Result<Admitted> admit(const krb::Ticket& sealed, const Case& at_hand);
  Result<krb::OpenTicket> open_ticket(const krb::Ticket& sealed, const krb::Principal& service,
                                      const krb::Clock& clock) const;

  Parts parts_;
};

}  // namespace sesame::pvf
