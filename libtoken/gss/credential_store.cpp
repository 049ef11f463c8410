#include "libtoken/gss/credential_store.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libtoken/client/login_verification.hpp"

namespace sesame::gss {

Result<> check_credential_store(const CredentialRequest& request) {
  const gss_const_key_value_set_t store = request.store;
  if (store == GSS_C_NO_CRED_STORE || store->elements == nullptr) return {};
  for (const std::string_view key : {"ccache", "client_keytab", "keytab", "password", "rcache", "verify"}) {
    const auto has_key = [key](const gss_key_value_element_desc& each) {
      return each.key != nullptr && key == each.key;
    };
    if (std::ranges::count_if(std::span(store->elements, store->count), has_key) > 1)
      return fail(cause::already_exists, "the credential store has the key ", quote(key), " twice");
  }
  if (!request.password) {
    if (value_in(store, "verify")) return fail(cause::bad_usage, "only a login by password can be verified");
    return {};
  }
  if (request.usage == GSS_C_ACCEPT) return fail(cause::bad_usage, "a password is only for initiating");
  if (request.cache_name || value_in(store, "client_keytab"))
    return fail(cause::bad_usage, "a password cannot go with a credential cache or a client keytab");
  return {};
}

Result<> verify_if_asked(const CredentialRequest& request, const ClientSettings& settings,
                         const std::shared_ptr<client::Cache>& cache) {
  const std::optional<ByteView> service = value_in(request.store, "verify");
  if (!service) return {};
  TRY_ASSIGN(name, krb::Principal::parse(service->empty() ? "host" : text_of(*service), settings.realm));
  client::Acceptor verifier{
      .name = std::move(name),
      .match = service->empty() ? client::NameMatch::any_host : client::NameMatch::exact};
  if (request.keytab) verifier.keytab = text_of(*request.keytab);
  TRY_ASSIGN(login, client::Login::open(cache));
  return client::verify_login(settings, login, verifier).within("cannot verify the login");
}

}  // namespace sesame::gss
