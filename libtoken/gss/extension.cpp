// The plug-in's side of ECMA-235 §9: the options and inquiries that the companion library sends.
#include "libtoken/rpc/extension.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/causes/pac.hpp"
#include "libbase/crypto/directory_name.hpp"
#include "libpac/authority.hpp"
#include "libtoken/client/presentation.hpp"
#include "libtoken/ecma/association.hpp"
#include "libtoken/gss/handles.hpp"
#include "libtoken/gss/mechanisms.hpp"

namespace sesame::gss {
namespace {

Result<> check_initiates(const Credential& credential) {
  if (credential.usage != GSS_C_ACCEPT && !credential.received) return {};
  return fail(cause::bad_usage, "the credential cannot start a context");
}

// Applies a CredentialChange. A refusal leaves the credential as it was.
Result<> change(Credential& credential, ByteView value) {
  TRY(check_initiates(credential));
  if (credential.initiator.delegated)
    return fail(cause::not_granted, "only its owner can change what a delegated PAC says");
  TRY_ASSIGN(asked, der::decode<rpc::CredentialChange>(value));
  TRY_ASSIGN(settings, current_settings());
  TRY(client::name_in_full(asked.request, *settings));

  client::Initiator changed = credential.initiator;
  TRY_ASSIGN(old, changed.request());
  changed.choice = asked.applied_to(std::move(old));
  if (asked.commits) TRY(client::holder_of(changed, *settings, *credential.mechanism->with_pacs));
  credential.initiator = std::move(changed);
  return {};
}

// A PAS grants only what its own domain defines, so a value of another authority's cannot be had (§9.1).
Result<> check_authority(const Credential& credential, std::string_view text) {
  TRY_ASSIGN(settings, current_settings());
  const std::string& realm = credential.initiator.name ? credential.initiator.name->realm : settings->realm;
  const auto directory_name = crypto::parse_name(text);
  const pac::Identifier authority = directory_name
                                        ? pac::Identifier{.directory_name = der::Any{*directory_name}}
                                        : pac::identifier_of(text);
  if (text == realm || pac::authority_named(authority) == realm) return {};
  return fail(cause::not_granted, "the PAS of ", quote(realm), " grants no value that the authority ",
              quote(text), " defines");
}

// Joins a delegated credential to the service's own (§9.2.3).
Result<> compound(Credential& own, ByteView exported) {
  TRY(check_initiates(own));
  TRY_ASSIGN(others, Credential::imported(*own.mechanism, exported));
  if (!others.initiator.delegated)
    return fail(cause::not_delegable, "the credential was not delegated to this service");
  TRY_ASSIGN(delegation, others.initiator.delegation());
  if (!own.initiator.name || own.initiator.name->text() != delegation->delegate) {
    return fail(cause::not_delegable, "the credential was delegated to ", quote(delegation->delegate),
                ", and the other one is not that service's");
  }
  own.initiator.delegated = others.initiator.delegated;
  own.initiator.is_compounded = true;
  own.delegation_mark = others.delegation_mark;
  return {};
}

std::string as_item(ByteView encoded) {
  return std::string(text_of(encoded));
}

}  // namespace

Result<> set_extension_option(Credential& credential, der::Oid option, ByteView value) {
  const bool has_pacs = credential.mechanism->with_pacs != nullptr;
  if (has_pacs && option == rpc::kChangeOption) return change(credential, value);
  if (has_pacs && option == rpc::kAuthorityOption) return check_authority(credential, text_of(value));
  if (has_pacs && option == rpc::kCompoundOption) return compound(credential, value);
  return fail(cause::unsupported, "the credential option ", quote(option.text()), " is not known");
}

Result<std::vector<std::string>> inquire_extension(const Mechanism& mechanism, const SecurityContext& context,
                                                   der::Oid question) {
  const auto* association = dynamic_cast<const ecma::Association*>(&context);
  const bool is_known =
      association != nullptr && (question == rpc::kHolderInquiry || question == rpc::kChainInquiry);
  TRY_ASSIGN(holders, is_known ? association->holders().decoded() : std::vector<rpc::Holder>());
  if (holders.empty()) {
    return fail(cause::unsupported, "the inquiry ", quote(question.text()), " is not known for this context");
  }
  TRY(check_usable(context.facts(), current_time()));
  if (question == rpc::kHolderInquiry) return std::vector{as_item(der::encode(holders.front()))};

  if (context.facts().initiated_here)
    return fail(cause::forbidden, "only an acceptor has received credentials");  // §9.1
  std::vector<std::string> credentials;
  for (const rpc::Holder& holder : holders) {
    TRY_ASSIGN(exported,
               (Credential{.mechanism = &mechanism, .usage = GSS_C_INITIATE, .received = holder}.exported()));
    credentials.push_back(as_item(exported.view()));
  }
  return credentials;
}

}  // namespace sesame::gss

using namespace sesame;
using namespace sesame::gss;

OM_uint32 gss_inquire_cred_by_oid(OM_uint32* minor, gss_cred_id_t handle, gss_OID question,
                                  gss_buffer_set_t* answer) {
  return enter(minor, [&]() -> Result<> {
    const Credential* credential = from_handle(handle);
    if (credential == nullptr || credential->mechanism->with_pacs == nullptr ||
        oid_in(question) != rpc::kHolderInquiry) {
      return fail(cause::unsupported, "the inquiry ", quote(oid_in(question).text()), " is not known");
    }
    if (credential->usage == GSS_C_ACCEPT)
      return fail(cause::bad_usage, "an acceptor's credential has no PAC");
    TRY_ASSIGN(settings, current_settings());
    TRY_ASSIGN(holder, credential->received ? *credential->received
                                            : client::holder_of(credential->initiator, *settings,
                                                                *credential->mechanism->with_pacs));
    put_texts(answer, {as_item(der::encode(holder))});
    return {};
  });
}

SESAME_SPI OM_uint32 gssspi_set_cred_option(OM_uint32* minor, gss_cred_id_t* handle, gss_OID option,
                                            gss_buffer_t value) {
  return enter(minor, [&]() -> Result<> {
    if (handle == nullptr || *handle == GSS_C_NO_CREDENTIAL || bytes_in(value).empty())
      return fail(cause::unsupported, "the option has no credential or no value");
    return set_extension_option(*from_handle(*handle), oid_in(option), bytes_in(value));
  });
}
