// The PVF: decides on first tokens for this host's applications, and releases no key that outlasts one
// context.
#pragma once

#include "libbase/bounded_cache.hpp"
#include "libpac/chain.hpp"
#include "libtoken/kerberos/ap_exchange.hpp"
#include "services/pvf/attribute_cache.hpp"
#include "services/pvf/key_schemes.hpp"
#include "services/pvf/pas_sync.hpp"
#include "services/pvf/replay_memory.hpp"
#include "services/runtime/handler.hpp"
#include "services/telemetry/audit.hpp"

namespace sesame::pvf {

// The PVF's request handler.
class Validator final : public runtime::Handler {
 public:
  // The objects that a validator borrows. All workers share them.
  struct Parts {
    const Settings& settings;
    const telemetry::AuditLog& audit;
    const krb::KeySet& keys;
    PolicySource& policy;
    ReplayMemory& replays;
    AttributeCache& attributes;
    KeySchemes& schemes;
  };

  explicit Validator(const Parts& parts) : parts_(parts) {}

  runtime::Answer handle(ByteView request, const runtime::Peer& peer, Instant now) override;
  Secret refuse(const Error& error, Instant now) override;

 private:
  // The request that is being validated, with its caller, its audit record and its clock.
  struct RequestContext {
    const rpc::ValidateRequest& request;
    const runtime::Peer& caller;
    telemetry::AuditRecord& audit_record;
    krb::Clock clock;
  };

  // An application that the caller may accept for.
  struct ServedTarget {
    std::shared_ptr<const ServedApplications> served_applications;
    const pac::Target* target;
  };

  // A decrypted ticket, with the served application that it is for.
  struct AdmittedTicket {
    krb::OpenTicket ticket;
    ServedTarget served;
  };

  // An opened key block of any scheme, with the served application that it is for.
  struct OpenedKeyBlock {
    std::shared_ptr<const OpenedBlock> block;
    ServedTarget served;
  };

  Result<Secret> validate(ByteView body, const runtime::Peer& caller, telemetry::AuditRecord& audit_record,
                          Instant now);
  Result<Secret> log_in(ByteView body, const runtime::Peer& caller, telemetry::AuditRecord& audit_record,
                        Instant now);
  Result<ServedTarget> find_served(const std::string& name, const RequestContext& context);
  Result<OpenedKeyBlock> open_key_block(const ecma::Mechanism& mechanism, const ecma::TargetAefPart& part,
                                        const RequestContext& context);
  Result<pac::VerifiedChain> verify_pacs(const ecma::Mechanism& mechanism,
                                         const std::vector<pac::CertAndEcv>& presented,
                                         const OpenedKeyBlock& keyed,
                                         const pac::PresentationContext& presentation);
  Result<> check_login(const ecma::BasicKey& basic, Instant now);
  Result<ecma::BasicKey> basic_key_of(const krb::OpenTicket& ticket) const;
  Result<krb::KeySet> keys_of(const krb::Principal& service) const;
  Result<Secret> validate_ecma(const RequestContext& context);
  Result<Secret> validate_kerberos(const RequestContext& context);
  Result<AdmittedTicket> admit(const krb::Ticket& sealed, const RequestContext& context);
  Result<krb::OpenTicket> open_ticket(const krb::Ticket& sealed, const krb::Principal& service,
                                      const krb::Clock& clock) const;

  static constexpr std::size_t kMaxServedKeys = 256;

  Parts parts_;

  // These caches depend only on the PVF's own keys, and a change of those makes a new validator. They say
  // nothing of who is served.
  mutable BoundedCache<krb::KeySet> served_keys_{kMaxServedKeys};

  mutable krb::RecentTickets tickets_;
};

}  // namespace sesame::pvf
