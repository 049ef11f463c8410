#include "libtoken/interposer/acquisition.hpp"

#include "libtoken/client/client_keytab.hpp"
#include "libtoken/client/served_name.hpp"
#include "libtoken/gss/mechanisms.hpp"
#include "libtoken/kerberos/gss_context.hpp"

SESAME_SPI OM_uint32 gssspi_acquire_cred_with_password(OM_uint32* minor, gss_name_t name,
                                                       gss_buffer_t password, OM_uint32 wanted_lifetime,
                                                       gss_OID_set wanted, int usage, gss_cred_id_t* output,
                                                       gss_OID_set* mechanisms, OM_uint32* lifetime);

namespace sesame::interposer {
namespace {

bool has_password(const Acquisition& request) {
  return request.password != GSS_C_NO_BUFFER || gss::value_in(request.store, "password");
}

Status acquire_on(Side side, const Acquisition& request, const HostSetup& setup,
                  Held<gss_cred_id_t>& output) {
  Held<gss_name_t> name;
  if (request.name != nullptr) SESAME_RETURN_IF_FAILED(request.name->on(side, setup, name, request.usage));
  output = Held<gss_cred_id_t>(side);
  if (request.password == GSS_C_NO_BUFFER) {
    return call(SESAME_ON(side, gss_acquire_cred_from), name.get(), request.wanted_lifetime,
                mechanisms_of(side), request.usage, request.store, output.slot(), nullptr, nullptr);
  }
  return call(
      side == Side::mit ? SESAME_SYSTEM(gss_acquire_cred_with_password) : &gssspi_acquire_cred_with_password,
      name.get(), request.password, request.wanted_lifetime, mechanisms_of(side), request.usage,
      output.slot(), nullptr, nullptr);
}

Status acquire_own(const Acquisition& request, const HostSetup& setup, KerberosCredential& output) {
  Held<gss_cred_id_t> made;
  SESAME_RETURN_IF_FAILED(acquire_on(Side::own, request, setup, made));
  output.own = KerberosCredential::of(std::move(made)).own;
  return {};
}

// Returns the principal that the request names, as our side reads it.
std::optional<krb::Principal> principal_named(const Acquisition& request, const HostSetup& setup) {
  Held<gss_name_t> name;
  if (request.name == nullptr || request.name->on(Side::own, setup, name).failed()) return std::nullopt;
  return gss::from_handle(name.get())->principal;
}

// Our side proves a password once for all of our mechanisms, and finds armor by itself where policy demands
// it.
Side side_for_initiator(const Acquisition& request, const HostSetup& setup) {
  if (setup.domain() == nullptr) return Side::mit;
  if (!has_password(request)) return has_narrowed_login(request.store) ? Side::own : setup.side_for_logins();
  // MIT's mechanism refuses these beside a password, and says why.
  if (gss::value_in(request.store, "ccache") || gss::value_in(request.store, "client_keytab"))
    return Side::mit;
  // The key "verify" is MIT's, and programs that use it expect that mechanism's errors.
  if (gss::value_in(request.store, "verify")) return setup.side_for_logins();
  const auto user = principal_named(request, setup);
  return user && user->realm == setup.domain()->realm ? Side::own : setup.side_for_logins();
}

// MIT's mechanism takes the keytab and the login as one credential, as S4U2Proxy needs both.
Status add_mit_initiator(Acquisition request, const HostSetup& setup, KerberosCredential& output) {
  request.usage = output.has_keytab ? GSS_C_BOTH : GSS_C_INITIATE;
  Held<gss_cred_id_t> made;
  SESAME_RETURN_IF_FAILED(acquire_on(Side::mit, request, setup, made));
  output.mit = std::move(made);
  return {};
}

// A service that MIT's mechanism has no login for may be one that the PVF logs in for. MIT's grants a
// credential even for a login that has expired.
Status add_mit_or_served_initiator(const Acquisition& request, const HostSetup& setup,
                                   KerberosCredential& output) {
  const Status status = add_mit_initiator(request, setup, output);
  if (setup.domain() == nullptr || has_password(request)) return status;
  const auto service = principal_named(request, setup);
  if (!service || service->components.size() < 2) return status;
  OM_uint32 lifetime = 0;
  if (!(status.failed() ? status : output.inquire(nullptr, &lifetime, nullptr)).lacks_credential())
    return status;

  const auto served = client::check_served_initiator(*setup.domain(), *service);
  if (!served) return status.failed() ? status.followed_by(served.error().message) : status;
  if (!output.has_keytab) output.mit = Held<gss_cred_id_t>(Side::mit);
  output.own = any_served_acceptor();
  output.own->usage = GSS_C_INITIATE;
  output.own->initiator.name = *service;
  return {};
}

Status add_initiator(Acquisition request, const HostSetup& setup, KerberosCredential& output) {
  if (side_for_initiator(request, setup) == Side::mit)
    return add_mit_or_served_initiator(request, setup, output);
  request.usage = GSS_C_INITIATE;
  const Status status = acquire_own(request, setup, output);
  // MIT's mechanism has caches in its own memory. But a password gets one try, and a narrowed login or a
  // delegation must not give way to a wider login.
  if (!status.lacks_credential() || has_password(request) || has_narrowed_login(request.store)) return status;
  return add_mit_initiator(request, setup, output).failed() ? status : Status();
}

// Acquires MIT's credential for accepting alone. MIT's mechanism refuses a password for that.
Status add_keytab(Acquisition request, const HostSetup& setup, KerberosCredential& output) {
  std::vector<gss_key_value_element_desc> keys;
  gss_key_value_set_desc store{};
  if (request.usage == GSS_C_BOTH && request.store != GSS_C_NO_CRED_STORE) {
    for (const gss_key_value_element_desc& each : std::span(request.store->elements, request.store->count)) {
      if (each.key == std::string_view("keytab") || each.key == std::string_view("rcache"))
        keys.push_back(each);
    }
    store = {static_cast<OM_uint32>(keys.size()), keys.data()};
    request.store = keys.empty() ? GSS_C_NO_CRED_STORE : &store;
  }
  request.usage = GSS_C_ACCEPT;
  request.password = GSS_C_NO_BUFFER;
  SESAME_RETURN_IF_FAILED(acquire_from_mit(request, setup, output.mit));
  output.has_keytab = true;
  return {};
}

// Lets the credential accept through the PVF. With no keytab, which `keytab` then says, the PVF is asked now
// whether it would accept for this process.
Status add_pvf(const Acquisition& request, const HostSetup& setup, const Status& keytab,
               KerberosCredential& output) {
  if (!setup.has_sesame_toml()) return keytab;
  const auto or_else = [&](std::string_view reason) {
    return keytab.failed() ? keytab.followed_by(reason, krb::GssStatus::keytab_no_match) : keytab;
  };
  const auto settings = gss::current_settings();
  if (!settings) return or_else(settings.error().message);
  client::Acceptor acceptor;
  if (request.name != nullptr) {
    Held<gss_name_t> name;
    const Status imported = request.name->on(Side::own, setup, name);
    if (imported.failed()) return or_else(imported.text().value_or(""));
    const gss::Name& service = *gss::from_handle(name.get());
    acceptor = client::Acceptor::named(service.principal, service.match);
  }
  // A copy of the credential must look in the same keytab.
  if (const auto named = gss::value_in(request.store, "keytab")) acceptor.keytab = text_of(*named);
  if (keytab.failed()) {
    acceptor.keytab_problem = keytab.text().value_or("");
    const auto served = client::check_acceptor(**settings, acceptor, false);
    if (!served) return or_else(served.error().message);
  }
  if (output.own) output.own->usage = GSS_C_BOTH;
  if (!output.own) output.own = any_served_acceptor();
  output.own->acceptor = std::move(acceptor);
  return {};
}

// Some language bindings ask for both usages by default. A user cannot accept, and then gets a credential for
// initiating alone.
bool is_for_a_user(const KerberosCredential& credential, const HostSetup& setup) {
  const auto owner = setup.domain() != nullptr ? credential.owner() : std::nullopt;
  return owner && owner->components.size() == 1;
}

}  // namespace

Status acquire(const Acquisition& request, const HostSetup& setup, KerberosCredential& output) {
  if (!setup.has_mit()) return acquire_own(request, setup, output);
  if (request.usage == GSS_C_INITIATE) return add_initiator(request, setup, output);

  const Status keytab = add_keytab(request, setup, output);
  if (keytab.failed() && (!keytab.lacks_credential() || !setup.has_sesame_toml())) return keytab;
  if (request.usage == GSS_C_ACCEPT) return add_pvf(request, setup, keytab, output);

  SESAME_RETURN_IF_FAILED(add_initiator(request, setup, output));
  const Status accepts = add_pvf(request, setup, keytab, output);
  return accepts.failed() && !is_for_a_user(output, setup) ? accepts : Status();
}

Status acquire_from_mit(const Acquisition& request, const HostSetup& setup, Held<gss_cred_id_t>& output) {
  // MIT's mechanism leaks an acceptor's name each time that it finds no key for it, which behind the PVF may
  // be for every connection. So it is first asked, with no name, whether there is a keytab at all.
  if (request.usage == GSS_C_ACCEPT && request.name != nullptr && setup.has_sesame_toml()) {
    Acquisition for_anybody = request;
    for_anybody.name = nullptr;
    Held<gss_cred_id_t> unused;
    Status keytab = acquire_on(Side::mit, for_anybody, setup, unused);
    if (keytab.lacks_credential()) return keytab;
  }
  return acquire_on(Side::mit, request, setup, output);
}

bool has_narrowed_login(gss_const_key_value_set_t store) {
  const auto cache = cache_in_store(store);
  if (!cache) return false;
  const auto contents = (*cache)->read();
  return contents && client::is_narrowed(contents->value);
}

gss::Credential any_served_acceptor() {
  return {gss::find_mechanism(krb::kMechanism).value(), GSS_C_ACCEPT};
}

}  // namespace sesame::interposer
