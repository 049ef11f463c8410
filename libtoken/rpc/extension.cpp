#include "libtoken/rpc/extension.hpp"

#include <algorithm>

#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(rpc::CredentialChange);

namespace sesame::rpc {

PacRequest CredentialChange::applied_to(PacRequest old) const {
  if (kind == Kind::attributes) {
    if (request.role) old.role = request.role;
    old.only = request.only;
    old.mandatory_restrictions = request.mandatory_restrictions;
    old.optional_restrictions = request.optional_restrictions;
    old.periods = request.periods;
    return old;
  }

  const auto merge = [this](pac::Names& to, const pac::Names& more) {
    if (kind == Kind::controls) to.clear();
    std::ranges::copy(more, std::back_inserter(to));
  };
  merge(old.targets, request.targets);
  merge(old.target_groups, request.target_groups);
  for (const auto acceptors : {&PacRequest::delegates, &PacRequest::carriers}) {
    merge((old.*acceptors).names, (request.*acceptors).names);
    merge((old.*acceptors).trust_groups, (request.*acceptors).trust_groups);
  }
  if (kind == Kind::controls) old.names_every_acceptor = !old.delegates.empty() || !old.carriers.empty();
  if (kind == Kind::controls || request.mode != pac::Mode::by_default) old.mode = request.mode;
  return old;
}

}  // namespace sesame::rpc
