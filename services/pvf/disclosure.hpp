// What an application is told of a verified chain of PACs, and what it is handed to pass on.
#pragma once

#include "libpac/chain.hpp"
#include "libtoken/rpc/messages.hpp"
#include "services/telemetry/audit.hpp"

namespace sesame::pvf {

// The context flag that says that the initiator is anonymous (RFC 2744 §5.19).
inline constexpr std::uint32_t kAnonymityFlag = 64;

// The part of a validation's result that comes from the PACs.
struct Disclosure {
  std::vector<NameAttribute> attributes;
  std::vector<rpc::Holder> holders;  // The first has the name by which the application knows the initiator.
  std::uint32_t flags = 0;

  // This is an encoded credential cache, or empty if nothing is delegated.
  Secret delegated;
  // The application may act for a named user of this domain, so it can have a Kerberos login in her name too.
  bool earns_confined_login = false;
};

// Decides what the application learns from `chain`. `may_delegate` is the initiator's flag, as the basic key
// sealed it. `indicators` are those of the first PAC that count in this domain.
Result<Disclosure> disclose(const pac::VerifiedChain& chain, const std::vector<pac::CertAndEcv>& presented,
                            const pac::PresentationContext& presentation, const pac::Names& indicators,
                            bool may_delegate);

// Notes in an audit record which groups an application is shown, and which rule lets its caller in.
void note_shown(telemetry::AuditRecord& audit_record, const std::vector<NameAttribute>& attributes,
                const std::string& rule);

}  // namespace sesame::pvf
