// Choosing and reading where a PAC may go (ECMA-235 §9.2.1, §9.2.2).
#include "libtoken/companion/storage.hpp"

namespace sesame::companion {
namespace {

Outcome<> add_qualifier(const gss_sec_attr& attribute, pac::Acceptors& to) {
  if (attribute.attribute_type == GSS_C_NO_OID) return {};
  const der::Oid type = oid_in(attribute.attribute_type);
  return texts_in(attribute, true).and_then([&](pac::Names texts) -> Outcome<> {
    if (texts.empty() || (type != pac::kAcceptorName && type != pac::kTrustGroup))
      return refuse(GSS_S_CALL_BAD_STRUCTURE);
    std::ranges::move(texts, std::back_inserter(type == pac::kAcceptorName ? to.names : to.trust_groups));
    return {};
  });
}

// A PAC has one mode, so the controls may not state two.
Outcome<rpc::PacRequest> request_for(std::span<const gss_acceptor_control> controls) {
  rpc::PacRequest request;
  pac::Acceptors targets;
  for (const gss_acceptor_control& control : controls) {
    const auto added =
        add_qualifier(control.target_only, targets)
            .and_then([&] { return add_qualifier(control.delegate_target, request.delegates); })
            .and_then([&] { return add_qualifier(control.delegate_only, request.carriers); });
    if (!added) return tl::unexpected(added.error());
    if (control.delegation_mode == GSS_C_DELEGATION_DEFAULT) continue;
    const auto mode = static_cast<pac::Mode>(control.delegation_mode);
    if (control.delegation_mode > GSS_C_DELEGATION_COMPOSITE ||
        (request.mode != pac::Mode::by_default && request.mode != mode)) {
      return refuse(GSS_S_CALL_BAD_STRUCTURE);
    }
    request.mode = mode;
  }
  request.targets = std::move(targets.names);
  request.target_groups = std::move(targets.trust_groups);
  return request;
}

std::vector<gss_sec_attr> qualifiers_in(std::span<const gss_acceptor_control> controls) {
  std::vector<gss_sec_attr> qualifiers;
  for (const gss_acceptor_control& control : controls) {
    qualifiers.insert(qualifiers.end(),
                      {control.target_only, control.delegate_only, control.delegate_target});
  }
  return qualifiers;
}

// Acceptors are reported as one control for their names and another for their trust groups.
gss_control_set control_set(const pac::Controls& controls) {
  Storage storage;
  std::vector<gss_acceptor_control> set;
  for (const auto list : {&pac::Acceptors::names, &pac::Acceptors::trust_groups}) {
    bool is_used = false;
    const auto qualifier = [&](const pac::Acceptors& acceptors) {
      if ((acceptors.*list).empty()) return gss_sec_attr{};
      is_used = true;
      return storage.many(list == &pac::Acceptors::names ? pac::kAcceptorName : pac::kTrustGroup,
                          acceptors.*list);
    };
    const gss_acceptor_control control{
        qualifier(controls.targets), qualifier(controls.carriers), qualifier(controls.delegates),
        static_cast<OM_uint32>(controls.allow_delegation() ? controls.mode : pac::Mode::by_default)};
    if (is_used) set.push_back(control);
  }
  return {static_cast<OM_uint32>(set.size()), std::move(storage).finish(set)};
}

}  // namespace
}  // namespace sesame::companion

using namespace sesame;
using namespace sesame::companion;

OM_uint32 gss_set_cred_controls(gss_cred_id_t cred_handle, gss_control_set required_control,
                                OM_uint32 replace_old_controls, OM_uint32 new_cred_req,
                                OM_uint32 commit_cred_req, OM_uint32* minor_status,
                                gss_cred_id_t* output_cred_handle) {
  using Kind = rpc::CredentialChange::Kind;
  return enter(minor_status, [&]() -> Outcome<> {
    const auto& [count, controls] = required_control;
    if (controls == nullptr && count > 0) return refuse(GSS_S_CALL_INACCESSIBLE_READ);
    return request_for(std::span<const gss_acceptor_control>(controls, count))
        .and_then([&](rpc::PacRequest request) {
          return change(cred_handle,
                        {replace_old_controls != 0 ? Kind::controls : Kind::more_controls, std::move(request),
                         commit_cred_req != 0},
                        qualifiers_in({controls, count}), new_cred_req != 0, output_cred_handle);
        });
  });
}

OM_uint32 gss_get_sec_controls(gss_cred_id_t cred_handle, gss_ctx_id_t context_handle,
                               OM_uint32* minor_status, gss_control_set* acceptor_controls) {
  return enter(minor_status, [&]() -> Outcome<> {
    if (acceptor_controls == nullptr) return refuse(GSS_S_CALL_INACCESSIBLE_WRITE);
    *acceptor_controls = {};
    return holder_of(cred_handle, context_handle).map([&](const rpc::Holder& holder) {
      *acceptor_controls = control_set(holder.claims.controls);
    });
  });
}

OM_uint32 gss_release_control_set(OM_uint32* minor_status, gss_control_set* controls) {
  return enter(minor_status, [&]() -> Outcome<> {
    if (controls != nullptr) Storage::release(std::exchange(*controls, {}).acceptor_controls);
    return {};
  });
}
