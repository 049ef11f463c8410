// The credentials of a chain of delegation (ECMA-235 §9.1.3, §9.2.3).
#include "libtoken/companion/storage.hpp"

namespace sesame::companion {
namespace {

Outcome<gss_cred_list*> list_of(gss_const_OID mechanism, const std::vector<Bytes>& tokens) {
  std::vector<OwnedCredential> owned;
  std::vector<gss_cred_id_t> handles;
  for (const Bytes& token : tokens) {
    auto credential = Exported{to_bytes(oid_in(mechanism).contents), Secret::copy_of(token)}.import();
    if (!credential) return tl::unexpected(credential.error());
    handles.push_back(owned.emplace_back(std::move(*credential)).get());
  }
  Storage storage;
  const gss_cred_list list{static_cast<OM_uint32>(handles.size()), storage.keep(handles)};
  gss_cred_list* finished = std::move(storage).finish(std::vector{list});
  for (OwnedCredential& credential : owned) std::ignore = credential.release();
  return finished;
}

}  // namespace
}  // namespace sesame::companion

using namespace sesame;
using namespace sesame::companion;

OM_uint32 gss_get_received_creds(gss_ctx_id_t context_handle, OM_uint32* minor_status,
                                 gss_cred_list** received_creds) {
  return enter(minor_status, [&]() -> Outcome<> {
    if (received_creds == nullptr) return refuse(GSS_S_CALL_INACCESSIBLE_WRITE);
    *received_creds = nullptr;
    gss_OID mechanism = GSS_C_NO_OID;
    return call(gss_inquire_context, context_handle, nullptr, nullptr, nullptr, &mechanism, nullptr, nullptr,
                nullptr)
        .and_then([&] { return inquire(context_handle, rpc::kChainInquiry); })
        .and_then([&](const std::vector<Bytes>& tokens) { return list_of(mechanism, tokens); })
        .map([&](gss_cred_list* list) { *received_creds = list; });
  });
}

OM_uint32 gss_compound_cred(gss_cred_id_t delegated_cred_handle, gss_cred_id_t cred_handle,
                            OM_uint32* minor_status, gss_cred_id_t* cred_handle_new) {
  return enter(minor_status, [&]() -> Outcome<> {
    if (cred_handle_new == nullptr) return refuse(GSS_S_CALL_INACCESSIBLE_WRITE);
    *cred_handle_new = GSS_C_NO_CREDENTIAL;
    if (delegated_cred_handle == GSS_C_NO_CREDENTIAL) return refuse(GSS_S_NO_CRED);
    return Exported::of(delegated_cred_handle).and_then([&](const Exported& delegated) {
      return Exported::of(cred_handle == GSS_C_NO_CREDENTIAL ? delegated_cred_handle : cred_handle)
          .and_then(&Exported::import)
          .and_then([&](OwnedCredential own) {
            return set_option(own.get(), rpc::kCompoundOption, delegated.token.view()).map([&] {
              *cred_handle_new = own.release();
            });
          });
    });
  });
}

OM_uint32 gss_release_cred_list(OM_uint32* minor_status, gss_cred_list** credentials) {
  return enter(minor_status, [&]() -> Outcome<> {
    if (credentials == nullptr || *credentials == nullptr) return {};
    std::ranges::for_each(std::span((*credentials)->cred_list, (*credentials)->cred_count),
                          ReleaseCredential());
    Storage::release(std::exchange(*credentials, nullptr));
    return {};
  });
}
