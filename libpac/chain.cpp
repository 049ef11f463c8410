#include "libpac/chain.hpp"

#include <algorithm>

#include "libbase/causes/pac.hpp"
#include "libbase/crypto/digest.hpp"

namespace sesame::pac {

Result<VerifiedChain> VerifiedChain::verify(const std::vector<CertAndEcv>& presented,
                                            const std::vector<Signer>& signers,
                                            const PresentationContext& presentation) {
  if (presented.empty()) return fail(cause::no_pac, "the token carries no PAC");
  if (presented.size() > kMaxDelegates + 1) {
    return fail(cause::limit_exceeded, "the token has passed through more than ", kMaxDelegates,
                " delegates");
  }
  VerifiedChain chain;
  for (const CertAndEcv& each : presented) {
    const bool is_first = &each == &presented.front();
    const bool is_between = !is_first && &each != &presented.back();
    auto pac = (is_between ? VerifiedPac::authenticate : VerifiedPac::verify)(each.certificate.value, signers,
                                                                              presentation);
    if (!is_first) pac = std::move(pac).within("a delegate's PAC");
    TRY(pac);
    if (pac->claims().is_initiator_only && presented.size() > 1)
      return fail(cause::bad_chain, "an initiatorOnlyPAC cannot be part of a chain of delegation");
    chain.pacs_.push_back(std::move(*pac));
  }
  if (const auto& link = chain.first().claims().link; link && !link->previous.empty()) {
    return fail(cause::bad_chain, "the first PAC is a delegate's link, and the PACs before it are missing");
  }
  if (const auto& link = chain.pacs_.back().claims().link; link && link->next != presentation.target.name) {
    return fail(cause::bad_chain, "the chain's last link leads to ", quote(link->next), ", not to ",
                quote(presentation.target.name));
  }
  TRY(presented.size() == 1 ? chain.check_alone(presentation) : chain.check_links(presented, presentation));
  return chain;
}

Result<> VerifiedChain::check_alone(const PresentationContext& presentation) {
  if (first().verdict().is_from_owner) return {};
  const Controls& controls = first().claims().controls;
  if (!controls.has_delegate(presentation.presenter.name)) {
    return fail(cause::pac_wrong_presenter, quote(presentation.presenter.name),
                " is neither the PAC's owner nor a delegate that it names");
  }
  if (controls.mode != Mode::simple) {
    return fail(cause::bad_chain, "the PAC demands ", name_of(controls.mode), " delegation, and ",
                quote(presentation.presenter.name), " sent no PAC of its own");
  }
  delegates_ = {presentation.presenter.name};
  return {};
}

// Each link holds the hash of the PAC before it, and in traced mode that PAC names the link's owner. So
// whoever drops, moves or adds one breaks a statement that a PAS has signed.
Result<> VerifiedChain::check_links(const std::vector<CertAndEcv>& presented,
                                    const PresentationContext& presentation) {
  const Controls& controls = first().claims().controls;
  const bool is_traced = controls.mode == Mode::traced;
  if (!is_traced && pacs_.size() > 2) {
    return fail(cause::bad_chain, name_of(controls.mode), " delegation carries one delegate's PAC, not ",
                pacs_.size() - 1);
  }
  for (std::size_t i = 1; i < pacs_.size(); ++i) {
    const Claims& claims = pacs_[i].claims();
    const std::optional<Link>& before = pacs_[i - 1].claims().link;
    const std::string holder = claims.owner();
    if (!claims.link ||
        !same_bytes(claims.link->previous, crypto::sha256({presented[i - 1].certificate.bytes}))) {
      return fail(cause::bad_chain, "the PAC of ", quote(holder), " is not linked to the one before it");
    }
    if (is_traced && (!before || before->next != holder)) {
      return fail(cause::bad_chain, "the chain was never passed to ", quote(holder),
                  " by the holder before it");
    }
    if (!controls.has_delegate(holder))
      return fail(cause::bad_chain, "the PAC does not name ", quote(holder), " as a delegate");
    TRY(check_restrictions(claims.privileges.mandatory_restrictions, presentation.target));
    delegates_.push_back(holder);
  }
  if (delegates_.back() == presentation.presenter.name && pacs_.back().verdict().is_from_owner) return {};
  return fail(cause::bad_chain, "the chain ends with ", quote(delegates_.back()), ", but ",
              quote(presentation.presenter.name), " presented it");
}

Instant VerifiedChain::expires() const {
  return std::ranges::min_element(pacs_, {}, &VerifiedPac::expires)->expires();
}

}  // namespace sesame::pac
