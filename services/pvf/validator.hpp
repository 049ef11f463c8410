// The PVF: decides on first tokens for this host's applications, and releases only their dialogue keys.
#pragma once

#include "libtoken/ecma/first_token.hpp"
#include "libtoken/kerberos/ap_exchange.hpp"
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
  };

  explicit Validator(const Parts& parts) : parts_(parts) {}

  runtime::Answer handle(ByteView request, const runtime::Peer& peer, Instant now) override;
  Secret refuse(const Error& error, Instant now) override;

 private:
  struct Served {
    std::shared_ptr<const Briefing> briefing;
    const pac::Target* target;
  };

  Result<Secret> validate(ByteView message, const runtime::Peer& caller, runtime::Decision& decision,
                          Instant now);
  Result<krb::OpenTicket> open_key_block(const ecma::TargetAefPart& part, const krb::Principal& target,
                                         const krb::Clock& clock) const;
  Result<Served> find_served(const std::string& name, const runtime::Peer& caller, Instant now);

  Parts parts_;
};

}  // namespace sesame::pvf
