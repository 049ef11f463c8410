// The PVF: decides on first tokens for this host's applications, and releases no key that outlasts one
// context.
#pragma once

#include "libbase/bounded_cache.hpp"
#include "libbase/settings/settings.hpp"
#include "libpac/chain.hpp"
#include "libtoken/kerberos/ap_exchange.hpp"
#include "services/pvf/attribute_cache.hpp"
#include "services/pvf/confined_logins.hpp"
#include "services/pvf/disclosure.hpp"
#include "services/pvf/key_schemes.hpp"
#include "services/pvf/policy_source.hpp"
#include "services/pvf/replay_memory.hpp"
#include "services/pvf/sessions.hpp"
#include "services/runtime/handler.hpp"

namespace sesame::pvf {

// The PVF's request handler.
class Validator final : public runtime::Handler {
 public:
  // The objects that a validator borrows. All workers share them.
  struct Parts {
    const Settings& settings;
    const krb::KeySet& keys;
    PolicySource& policy;
    ReplayMemory& replays;
    AttributeCache& attributes;
    KeySchemes& schemes;
    ConfinedLogins& confined;
    Sessions& sessions;
  };

  explicit Validator(const Parts& parts) : parts_(parts) {}

  runtime::awaitable<runtime::Answer> handle(const runtime::Request& request) override;
  Secret refuse(const runtime::Request& request, const Error& error) override;

 private:
  template <class T = void>
  using Awaited = runtime::awaitable<Result<T>>;

  // The request that is being validated, as it came and decoded, with its audit record and its clock.
  struct RequestContext {
    const runtime::Request& request;
    const rpc::ValidateRequest& asked;
    telemetry::AuditRecord& audit_record;
    krb::Clock clock;
    // The steps of a validation note here what could end the session.
    Session& session;
    // The caller has asked by `validate_kerberos`, and so knows DCE style and a ticket's details.
    bool is_extended = false;
  };

  // An application that the caller may accept for.
  struct ServedTarget {
    std::shared_ptr<const ServedApplications> served_applications;
    const Application* application;

    const pac::Target& target() const { return application->callee.target; }
  };

  // A decrypted ticket, with the served application that it is for.
  struct AdmittedTicket {
    krb::OpenTicket ticket;
    rpc::LoginFacts facts;
    ServedTarget served;
  };

  // An opened key block of any scheme, with the served application that it is for.
  struct OpenedKeyBlock {
    std::shared_ptr<const OpenedBlock> block;
    ServedTarget served;
    bool is_forwarded = false;
  };

  Awaited<Secret> validate(const runtime::Request& request, const rpc::Request& envelope,
                           telemetry::AuditRecord& audit_record);
  Awaited<Secret> confirm_kerberos(const runtime::Request& request, ByteView body,
                                   telemetry::AuditRecord& audit_record);
  Awaited<Secret> log_in(const runtime::Request& request, ByteView body,
                         telemetry::AuditRecord& audit_record);
  Awaited<Secret> validate_ecma(const RequestContext& context);
  Awaited<Secret> validate_kerberos(const RequestContext& context);
  Awaited<rpc::PulledPrivileges> admit_own_client(const AdmittedTicket& admitted,
                                                  const RequestContext& context);
  Awaited<rpc::PulledPrivileges> admit_foreign_client(const AdmittedTicket& admitted,
                                                      const RequestContext& context);
  runtime::awaitable<void> add_confined_login(const RequestContext& context,
                                              const pac::PresentationContext& presentation,
                                              const std::vector<pac::CertAndEcv>& presented,
                                              Disclosure& told);
  Awaited<OpenedKeyBlock> open_key_block(const ecma::Mechanism& mechanism, const ecma::TargetAefPart& part,
                                         const RequestContext& context);
  Awaited<AdmittedTicket> admit(const krb::Ticket& sealed, const RequestContext& context);
  Awaited<pac::VerifiedChain> verify_pacs(const runtime::Request& request, const ecma::Mechanism& mechanism,
                                          const std::vector<pac::CertAndEcv>& presented,
                                          const OpenedKeyBlock& keyed,
                                          const pac::PresentationContext& presentation);
  Awaited<> check_login(const RequestContext& context, const ecma::BasicKey& basic);
  Awaited<> admit_once(const runtime::Request& request, ByteView fingerprint, Instant made) const;
  Secret watch_sessions(const runtime::Request& request) const;
  Result<> begin_session(const RequestContext& context, const Application& application,
                         ContextFacts& facts) const;
  Result<ServedTarget> find_served(const std::string& name, const RequestContext& context);
  Result<ecma::BasicKey> basic_key_of(const krb::OpenTicket& ticket) const;
  Result<krb::KeySet> keys_of(const krb::Principal& service) const;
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
