// The PVF: decides on first tokens for this host's applications, and releases no key that outlasts one
// context.
#pragma once

#include "libbase/bounded_cache.hpp"
#include "libpac/chain.hpp"
#include "libtoken/kerberos/ap_exchange.hpp"
#include "services/pvf/attribute_cache.hpp"
#include "services/pvf/briefing_keeper.hpp"
#include "services/pvf/key_schemes.hpp"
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
    KeySchemes& schemes;
  };

  explicit Validator(const Parts& parts) : parts_(parts) {}

  runtime::Answer handle(ByteView request, const runtime::Peer& peer, Instant now) override;
  Secret refuse(const Error& error, Instant now) override;

 private:
  struct Case {
    const rpc::ValidateRequest& request;
    const runtime::Peer& caller;
    runtime::AuditRecord& decision;
    krb::Clock clock;
  };

  // An application that the caller may accept for.
  struct Served {
    std::shared_ptr<const Briefing> briefing;
    const pac::Target* target;
  };

  // A ticket for one, opened.
  struct Admitted {
    krb::OpenTicket ticket;
    Served served;
  };

  // The same for a key block of any scheme.
  struct Keyed {
    std::shared_ptr<const OpenedBlock> block;
    Served served;
  };

  Result<Secret> validate(ByteView body, const runtime::Peer& caller, runtime::AuditRecord& decision,
                          Instant now);
  Result<Secret> log_in(ByteView body, const runtime::Peer& caller, runtime::AuditRecord& decision,
                        Instant now);
  Result<Served> find_served(const std::string& name, const Case& at_hand);
  Result<Keyed> open_key_block(const ecma::Mechanism& mechanism, const ecma::TargetAefPart& part,
                               const Case& at_hand);
  Result<pac::VerifiedChain> verify_pacs(const ecma::Mechanism& mechanism,
                                         const std::vector<pac::CertAndEcv>& presented, const Keyed& keyed,
                                         const pac::Occasion& occasion);
  Result<> check_login(const ecma::BasicKey& basic, Instant now);
  Result<ecma::BasicKey> basic_key_of(const krb::OpenTicket& ticket) const;
  Result<krb::KeySet> keys_of(const krb::Principal& service) const;
  Result<Secret> validate_ecma(const Case& at_hand);
  Result<Secret> validate_kerberos(const Case& at_hand);
  Result<Admitted> admit(const krb::Ticket& sealed, const Case& at_hand);
  Result<krb::OpenTicket> open_ticket(const krb::Ticket& sealed, const krb::Principal& service,
                                      const krb::Clock& clock) const;

  static constexpr std::size_t kMaxServedKeys = 256;

  Parts parts_;
  // They follow from the PVF's own keys, which a new validator takes up, and say nothing of who is served.
  mutable BoundedCache<krb::KeySet> served_keys_{kMaxServedKeys};
  mutable krb::RecentTickets tickets_;
};

}  // namespace sesame::pvf
