#include "libtoken/interposer/credential.hpp"

#include <sys/mman.h>

#include "libtoken/kerberos/cache_format.hpp"

namespace sesame::interposer {
namespace {

// Returns a name under which MIT's library finds the initiator's login. `file` must outlive its use.
Result<std::string> cache_name_for_mit(const client::Initiator& initiator, Descriptor& file) {
  const std::shared_ptr<client::Cache>& cache = initiator.delegated ? initiator.delegated : initiator.cache;
  if (cache && !cache->name().empty() && !cache->name().starts_with("MEMORY:")) return cache->name();
  TRY_ASSIGN(settings, gss::current_settings());
  TRY_ASSIGN(login, initiator.delegated ? client::Login::open(cache) : initiator.login(*settings));
  file = Descriptor(memfd_create("sesame-login", MFD_CLOEXEC));
  if (file.get() < 0) return system_failure("cannot copy the login for MIT's mechanism");
  TRY(write_all(file, krb::encode_cache(login.tgt(), login.contents().clock_offset).view()));
  return cat("FILE:/proc/self/fd/", file.get());
}

}  // namespace

KerberosCredential KerberosCredential::of(Held<gss_cred_id_t> made) {
  if (made.side() == Side::mit) return {.mit = std::move(made), .has_keytab = true};
  return {.own = std::move(*gss::from_handle(made.get()))};
}

void KerberosCredential::put(gss_cred_id_t* output, KerberosCredential credential) {
  gss::put_handle(output, std::move(credential));
}

gss_cred_id_t KerberosCredential::handle_on(Side side) const {
  if (side == Side::mit) return mit.get();
  return own ? reinterpret_cast<gss_cred_id_t>(const_cast<gss::Credential*>(&*own)) : GSS_C_NO_CREDENTIAL;
}

Status KerberosCredential::inquire(Held<gss_name_t>* name, OM_uint32* lifetime,
                                   gss_cred_usage_t* usage) const {
  const Side side = main_side();
  if (name != nullptr) *name = Held<gss_name_t>(side);
  SESAME_RETURN_IF_FAILED(call(SESAME_ON(side, gss_inquire_cred), handle_on(side),
                               name != nullptr ? name->slot() : nullptr, lifetime, usage, nullptr));
  if (usage != nullptr && *usage == GSS_C_INITIATE && (own_accepts() || (side == Side::own && mit)))
    *usage = GSS_C_BOTH;
  return {};
}

std::optional<krb::Principal> KerberosCredential::owner() const {
  if (own_initiates()) return own.value().owner();
  Held<gss_name_t> name;
  OutputBuffer text;
  if (inquire(&name, nullptr, nullptr).failed() ||
      call(SESAME_ON(name.side(), gss_display_name), name.get(), text.slot(), nullptr).failed())
    return std::nullopt;
  auto principal = krb::Principal::parse(text_of(text.view()), "");
  return principal ? std::optional(std::move(*principal)) : std::nullopt;
}

Status KerberosCredential::mit_initiator(SharedLogin& storage, gss_cred_id_t& output) const {
  if (with_options.credential || !own_initiates()) {
    output = with_options.credential ? with_options.credential.get() : mit.get();
    // MIT's mechanism would take a null credential to mean the default login.
    return {output != GSS_C_NO_CREDENTIAL ? GSS_S_COMPLETE : GSS_S_NO_CRED};
  }
  const auto cache_name = cache_name_for_mit(own.value().initiator, storage.file);
  if (!cache_name) return Status::of(cache_name.error());
  // Without the second key, MIT's mechanism might replace the login with that of the client keytab.
  std::array<gss_key_value_element_desc, 2> keys{
      {{"ccache", cache_name->c_str()}, {"client_keytab", "FILE:/dev/null"}}};
  const gss_key_value_set_desc store{keys.size(), keys.data()};
  const Status status =
      call(SESAME_SYSTEM(gss_acquire_cred_from), GSS_C_NO_NAME, GSS_C_INDEFINITE, mechanisms_of(Side::mit),
           GSS_C_INITIATE, &store, storage.credential.slot(), nullptr, nullptr);
  output = storage.credential.get();
  return status;
}

Result<std::shared_ptr<client::Cache>> cache_in_store(gss_const_key_value_set_t store) {
  const auto name = gss::value_in(store, "ccache");
  return name ? client::Cache::named(text_of(*name)) : gss::default_cache();
}

}  // namespace sesame::interposer
