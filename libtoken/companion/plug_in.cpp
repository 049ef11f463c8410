#include "libtoken/companion/plug_in.hpp"

namespace sesame::companion {
namespace {

// These identifiers cover ECMA-235's mechanisms and SESAME V5's.
constexpr std::array kArcs{der::OidConstant{1, 3, {12, 0, 235, 4}},
                           der::OidConstant{1, 3, {12, 1, 46, 1, 5}}};

bool has_pacs(ByteView mechanism) {
  return std::ranges::any_of(
      kArcs, [&](der::Oid arc) { return text_of(mechanism).starts_with(text_of(arc.contents)); });
}

Outcome<OwnedCredential> default_credential() {
  gss_OID_set_desc mechanisms{1, GSS_ECMA_MECHANISM};
  gss_cred_id_t credential = GSS_C_NO_CREDENTIAL;
  return call(gss_acquire_cred, GSS_C_NO_NAME, GSS_C_INDEFINITE, &mechanisms, GSS_C_INITIATE, &credential,
              nullptr, nullptr)
      .map([&] { return OwnedCredential(credential); });
}

Outcome<Secret> export_whole(gss_cred_id_t credential) {
  gss_buffer_desc token = GSS_C_EMPTY_BUFFER;
  return call(gss_export_cred, credential, &token).map([&] {
    Secret copy = Secret::copy_of(bytes_in(token));
    wipe({static_cast<std::uint8_t*>(token.value), token.length});
    std::ignore = call(gss_release_buffer, &token);
    return copy;
  });
}

Outcome<OwnedCredential> import_whole(const Secret& whole) {
  gss_buffer_desc token{whole.size(), const_cast<std::uint8_t*>(whole.view().data())};
  gss_cred_id_t credential = GSS_C_NO_CREDENTIAL;
  return call(gss_import_cred, &token, &credential).map([&] { return OwnedCredential(credential); });
}

std::vector<Bytes> take_items(gss_buffer_set_t set) {
  std::vector<Bytes> items;
  for (std::size_t i = 0; set != nullptr && i < set->count; ++i)
    items.push_back(to_bytes(bytes_in(set->elements[i])));
  std::ignore = call(gss_release_buffer_set, &set);
  return items;
}

}  // namespace

void ReleaseCredential::operator()(gss_cred_id_t credential) const {
  std::ignore = call(gss_release_cred, &credential);
}

ByteView bytes_in(const gss_buffer_desc& buffer) {
  return {static_cast<const std::uint8_t*>(buffer.value), buffer.value == nullptr ? 0 : buffer.length};
}

der::Oid oid_in(gss_const_OID oid) {
  return {oid == nullptr ? ByteView() : bytes_in({oid->length, oid->elements})};
}

gss_OID_desc as_gss_oid(der::Oid oid) {
  return {static_cast<OM_uint32>(oid.contents.size()), const_cast<std::uint8_t*>(oid.contents.data())};
}

// In a credential that the system's library exports, the mechanism's identifier and its token each follow
// their length.
Outcome<Exported> Exported::of(gss_cred_id_t credential) {
  if (credential == GSS_C_NO_CREDENTIAL) {
    return default_credential().and_then([](const OwnedCredential& own) { return of(own.get()); });
  }
  return export_whole(credential).and_then([](const Secret& whole) -> Outcome<Exported> {
    for (ByteCursor in(whole.view()); !in.rest().empty() && !in.overran();) {
      const ByteView mechanism = in.counted<std::uint32_t>();
      const ByteView token = in.counted<std::uint32_t>();
      if (has_pacs(mechanism)) return Exported{to_bytes(mechanism), Secret::copy_of(token)};
    }
    return refuse(GSS_S_UNAVAILABLE);
  });
}

Outcome<OwnedCredential> Exported::import() const {
  Secret whole;
  whole.append_counted<std::uint32_t>(mechanism);
  whole.append_counted<std::uint32_t>(token.view());
  return import_whole(whole);
}

Outcome<> set_option(gss_cred_id_t credential, der::Oid option, ByteView value) {
  gss_OID_desc oid = as_gss_oid(option);
  gss_buffer_desc buffer{value.size(), const_cast<std::uint8_t*>(value.data())};
  return call(gss_set_cred_option, &credential, &oid, &buffer);
}

Outcome<std::vector<Bytes>> inquire(gss_ctx_id_t context, der::Oid question) {
  if (context == GSS_C_NO_CONTEXT) return refuse(GSS_S_NO_CONTEXT);
  gss_OID_desc oid = as_gss_oid(question);
  gss_buffer_set_t set = GSS_C_NO_BUFFER_SET;
  return call(gss_inquire_sec_context_by_oid, context, &oid, &set).map([&] { return take_items(set); });
}

Outcome<rpc::Holder> holder_of(gss_cred_id_t credential, gss_ctx_id_t context) {
  const auto ask_credential = [](const OwnedCredential& part) {
    gss_OID_desc oid = as_gss_oid(rpc::kHolderInquiry);
    gss_buffer_set_t set = GSS_C_NO_BUFFER_SET;
    return call(gss_inquire_cred_by_oid, part.get(), &oid, &set).map([&] { return take_items(set); });
  };
  const auto items = credential == GSS_C_NO_CREDENTIAL && context != GSS_C_NO_CONTEXT
                         ? inquire(context, rpc::kHolderInquiry)
                         : Exported::of(credential).and_then(&Exported::import).and_then(ask_credential);
  if (!items) return tl::unexpected(items.error());
  auto holder = der::decode<rpc::Holder>(items->empty() ? ByteView() : items->front());
  if (!holder) return refuse(GSS_S_UNAVAILABLE);
  return std::move(*holder);
}

Outcome<> change(gss_cred_id_t credential, const rpc::CredentialChange& asked,
                 std::span<const gss_sec_attr> attributes, bool makes_new, gss_cred_id_t* output) {
  const bool is_in_place = credential != GSS_C_NO_CREDENTIAL && !makes_new;
  if (output == nullptr && !is_in_place) return refuse(GSS_S_CALL_INACCESSIBLE_WRITE);
  Outcome<OwnedCredential> copy;
  if (!is_in_place) {
    copy = credential == GSS_C_NO_CREDENTIAL ? default_credential()
                                             : export_whole(credential).and_then(import_whole);
  }
  if (!copy) return tl::unexpected(copy.error());
  gss_cred_id_t changed = is_in_place ? credential : copy->get();
  for (const gss_sec_attr& attribute : attributes) {
    if (attribute.attribute_type == GSS_C_NO_OID || attribute.defining_authority == GSS_C_NO_BUFFER) continue;
    const ByteView authority = bytes_in(*attribute.defining_authority);
    if (authority.empty()) continue;
    if (auto checked = set_option(changed, rpc::kAuthorityOption, authority); !checked) return checked;
  }
  return set_option(changed, rpc::kChangeOption, der::encode(asked)).map([&] {
    if (output != nullptr) *output = is_in_place ? credential : copy->release();
  });
}

}  // namespace sesame::companion
