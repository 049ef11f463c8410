#include "services/pvf/disclosure.hpp"

#include "libtoken/client/initiator.hpp"
#include "libtoken/rpc/attributes.hpp"

namespace sesame::pvf {
namespace {

// An application that may not use the privileges gets an anonymous initiator, lest it go by the name. It
// keeps the audit identity, for its own log.
rpc::Holder shown(const pac::VerifiedPac& pac, bool is_withheld) {
  rpc::Holder holder{.claims = pac.claims(), .is_withheld = is_withheld};
  if (is_withheld) holder.claims.privileges = {.audit_identity = pac.privileges().audit_identity};
  holder.name = holder.claims.owner();
  if (holder.name.empty())
    holder.name = cat(krb::Principal::anonymous().name(), "@", holder.claims.issuer_domain);
  if (pac.is_foreign())
    holder.claims.privileges = rpc::qualified(holder.claims.privileges, holder.claims.issuer_domain);
  return holder;
}

// Only a traced chain keeps the PACs of those before the last delegate.
Result<Secret> delegation_of(const pac::VerifiedChain& chain, const std::vector<pac::CertAndEcv>& presented,
                             const pac::PresentationContext& presentation, const rpc::Holder& initiator) {
  const bool is_traced = initiator.claims.controls.mode == pac::Mode::traced;
  rpc::Delegation delegation{.initiator = initiator,
                             .delegate = presentation.target.name,
                             .expires = is_traced ? chain.expires() : chain.first().expires(),
                             .control_values = presentation.presenter.control_values};
  for (const pac::CertAndEcv& each : std::span(presented).first(is_traced ? presented.size() : 1)) {
    delegation.pacs.push_back(each.certificate.bytes);
  }
  return client::cache_holding(delegation);
}

}  // namespace

Result<Disclosure> disclose(const pac::VerifiedChain& chain, const std::vector<pac::CertAndEcv>& presented,
                            const pac::PresentationContext& presentation, const pac::Names& indicators,
                            bool may_delegate) {
  const pac::VerifiedPac& first = chain.first();
  const pac::AcceptorRole acceptor_role = first.verdict().acceptor_role;
  Disclosure told;
  for (const pac::VerifiedPac& pac : chain.pacs()) {
    told.holders.push_back(shown(pac, &pac == &first && acceptor_role == pac::AcceptorRole::delegate_only));
  }
  const rpc::Holder& initiator = told.holders.front();
  told.attributes = rpc::attributes_of(initiator.claims.privileges, initiator.claims.issuer_domain);
  rpc::add_login_attributes(told.attributes, chain.delegates(), indicators);
  if (initiator.claims.privileges.access_identity.empty()) told.flags |= kAnonymityFlag;

  if (may_delegate && acceptor_role != pac::AcceptorRole::target &&
      first.claims().controls.has_delegate(presentation.target.name) &&
      !presentation.presenter.control_values.empty()) {
    TRY_ASSIGN(cache, delegation_of(chain, presented, presentation, initiator));
    told.delegated = std::move(cache);
    told.flags |= kDelegationFlag;
    told.earns_confined_login = !first.is_foreign() && (told.flags & kAnonymityFlag) == 0;
  }
  return told;
}

void note_shown(telemetry::AuditRecord& audit_record, const std::vector<NameAttribute>& attributes,
                const std::string& rule) {
  if (const pac::Names groups = rpc::values_in(attributes, "group"); !groups.empty())
    audit_record.note("groups", join(groups));
  if (!rule.empty()) audit_record.note("rule", rule);
}

}  // namespace sesame::pvf
