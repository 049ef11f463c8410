// Choosing and reading a PAC's attributes (ECMA-235 §9.1.1, §9.1.2).
#include <map>

#include "libtoken/companion/storage.hpp"

namespace sesame::companion {
namespace {

constexpr der::OidConstant kDefaultMechanism{1, 3, {12, 0, 235, 4, 3, 5}};

Outcome<> add_wanted(const gss_sec_attr& attribute, rpc::PacRequest& request,
                     std::vector<rpc::Wanted>& only) {
  const der::Oid type = oid_in(attribute.attribute_type);
  if (type.contents.empty()) return refuse(GSS_S_CALL_BAD_STRUCTURE);
  if (type == pac::kIssuerDomain) return refuse(GSS_S_UNAUTHORIZED);  // §9.3.3.2
  if (type == pac::kValidityPeriods) {
    return periods_in(attribute).map(
        [&](const auto& periods) { std::ranges::copy(periods, std::back_inserter(request.periods)); });
  }

  const auto* kind = std::ranges::find(pac::kAttributeKinds, type, &pac::AttributeKind::type);
  const bool is_restriction = type == pac::kMandatoryRestrictions || type == pac::kOptionalRestrictions;
  const bool is_set =
      kind == pac::kAttributeKinds.end() ? !is_restriction && type != pac::kRoleName : kind->is_list;
  return texts_in(attribute, is_set).map([&](pac::Names texts) {
    if ((type == pac::kRoleName || (type == pac::kRole && !request.role)) && !texts.empty())
      request.role = texts.front();
    if (is_restriction) {
      std::ranges::move(
          texts, std::back_inserter(type == pac::kOptionalRestrictions ? request.optional_restrictions
                                                                       : request.mandatory_restrictions));
    } else if (type != pac::kRoleName) {
      only.push_back(
          {kind == pac::kAttributeKinds.end() ? type.text() : std::string(kind->name), std::move(texts)});
    }
  });
}

// A role name by itself stands for all of the role's attributes.
Outcome<rpc::PacRequest> request_for(std::span<const gss_sec_attr> attributes) {
  rpc::PacRequest request;
  std::vector<rpc::Wanted> only;
  for (const gss_sec_attr& attribute : attributes) {
    if (const auto added = add_wanted(attribute, request, only); !added) return tl::unexpected(added.error());
  }
  const auto is_role_name = [](const gss_sec_attr& each) {
    return oid_in(each.attribute_type) == pac::kRoleName;
  };
  if (!std::ranges::all_of(attributes, is_role_name)) request.only = std::move(only);
  return request;
}

class AttributeSet {
 public:
  AttributeSet(const pac::Claims& claims, gss_OID_set wanted) : claims_(&claims), wanted_(wanted) {
    storage_.defined_by(claims.issuer_domain);
  }

  gss_sec_attr_set* privileges() && {
    add_kinds(true);
    std::map<std::string_view, pac::Names> defined;
    for (const std::string& text : claims_->privileges.defined)
      defined[pac::key_of(text)].emplace_back(pac::value_of(text));
    for (const auto& [type, values] : defined) {
      if (const auto oid = pac::parse_oid(type)) add(storage_.many({*oid}, values));
    }
    return finish();
  }

  gss_sec_attr_set* miscellaneous() && {
    add_kinds(false);
    add(storage_.one(pac::kIssuerDomain, claims_->issuer_domain));
    add(storage_.periods(claims_->periods));
    for (const pac::AttributeKind& kind : pac::kRestrictionKinds) {
      for (const std::string& text : claims_->privileges.*kind.values) add(storage_.one(kind.type, text));
    }
    return finish();
  }

 private:
  void add_kinds(bool are_privileges) {
    for (const pac::AttributeKind& kind : pac::kAttributeKinds) {
      const pac::Names& values = claims_->privileges.*kind.values;
      if (kind.is_privilege != are_privileges || values.empty()) continue;
      for (const auto& [authority, defined] : by_authority(kind, values)) {
        storage_.defined_by(authority);
        add(kind.is_list ? storage_.many(kind.type, defined) : storage_.one(kind.type, defined.front()));
      }
    }
    storage_.defined_by(claims_->issuer_domain);
  }

  // A role or a group that ends in "@authority" keeps that ending, for programs that read only the value.
  std::map<std::string, pac::Names> by_authority(const pac::AttributeKind& kind,
                                                 const pac::Names& values) const {
    const bool is_identity = kind.type == pac::kAccessIdentity || kind.type == pac::kAuditIdentity;
    std::map<std::string, pac::Names> sorted;
    for (const std::string& value : values) {
      const std::size_t at = is_identity ? std::string::npos : value.find('@');
      sorted[at == std::string::npos ? claims_->issuer_domain : value.substr(at + 1)].push_back(value);
    }
    return sorted;
  }

  void add(const gss_sec_attr& attribute) {
    int is_wanted = 1;
    if (wanted_ != GSS_C_NO_OID_SET)
      std::ignore = call(gss_test_oid_set_member, attribute.attribute_type, wanted_, &is_wanted);
    if (is_wanted != 0) attributes_.push_back(attribute);
  }

  gss_sec_attr_set* finish() {
    const gss_sec_attr_set set{static_cast<OM_uint32>(attributes_.size()), storage_.keep(attributes_)};
    return std::move(storage_).finish(std::vector{set});
  }

  const pac::Claims* claims_;
  gss_OID_set wanted_;
  Storage storage_;
  std::vector<gss_sec_attr> attributes_;
};

}  // namespace
}  // namespace sesame::companion

using namespace sesame;
using namespace sesame::companion;

gss_OID GSS_ECMA_ROLE = &constant<pac::kRole>;
gss_OID GSS_ECMA_ACCESS_IDENTITY = &constant<pac::kAccessIdentity>;
gss_OID GSS_ECMA_PRIMARY_GROUP = &constant<pac::kPrimaryGroup>;
gss_OID GSS_ECMA_GROUP = &constant<pac::kGroup>;
gss_OID GSS_ECMA_ROLE_NAME = &constant<pac::kRoleName>;
gss_OID GSS_ECMA_AUDIT_IDENTITY = &constant<pac::kAuditIdentity>;
gss_OID GSS_ECMA_ISSUER_DOMAIN = &constant<pac::kIssuerDomain>;
gss_OID GSS_ECMA_VALIDITY_PERIODS = &constant<pac::kValidityPeriods>;
gss_OID GSS_ECMA_OPTIONAL_RESTRICTION = &constant<pac::kOptionalRestrictions>;
gss_OID GSS_ECMA_MANDATORY_RESTRICTION = &constant<pac::kMandatoryRestrictions>;
gss_OID GSS_ECMA_ACCEPTOR_NAME = &constant<pac::kAcceptorName>;
gss_OID GSS_ECMA_TRUST_GROUP = &constant<pac::kTrustGroup>;
gss_OID GSS_ECMA_MECHANISM = &constant<kDefaultMechanism>;

OM_uint32 gss_set_cred_attributes(gss_cred_id_t cred_handle, gss_sec_attr_set required_attributes,
                                  OM_uint32 new_cred_req, OM_uint32 commit_cred_req, OM_uint32* minor_status,
                                  gss_cred_id_t* output_cred_handle) {
  return enter(minor_status, [&]() -> Outcome<> {
    const auto& [count, attributes] = required_attributes;
    if (attributes == nullptr && count > 0) return refuse(GSS_S_CALL_INACCESSIBLE_READ);
    return request_for({attributes, count}).and_then([&](rpc::PacRequest request) {
      return change(cred_handle,
                    {rpc::CredentialChange::Kind::attributes, std::move(request), commit_cred_req != 0},
                    {attributes, count}, new_cred_req != 0, output_cred_handle);
    });
  });
}

OM_uint32 gss_get_sec_attributes(gss_cred_id_t cred_handle, gss_ctx_id_t context_handle,
                                 gss_OID_set attribute_types_required, OM_uint32* minor_status,
                                 gss_sec_attr_set** priv_attributes, gss_sec_attr_set** misc_attributes) {
  for (gss_sec_attr_set** output : {priv_attributes, misc_attributes}) {
    if (output != nullptr) *output = nullptr;
  }
  return enter(minor_status, [&] {
    return holder_of(cred_handle, context_handle).and_then([&](const rpc::Holder& holder) -> Outcome<> {
      if (priv_attributes != nullptr && holder.is_withheld) return refuse(GSS_S_UNAUTHORIZED);
      if (priv_attributes != nullptr)
        *priv_attributes = AttributeSet(holder.claims, attribute_types_required).privileges();
      if (misc_attributes != nullptr)
        *misc_attributes = AttributeSet(holder.claims, attribute_types_required).miscellaneous();
      return {};
    });
  });
}

OM_uint32 gss_release_sec_attr_set(OM_uint32* minor_status, gss_sec_attr_set** attributes) {
  return enter(minor_status, [&]() -> Outcome<> {
    if (attributes != nullptr) Storage::release(std::exchange(*attributes, nullptr));
    return {};
  });
}
