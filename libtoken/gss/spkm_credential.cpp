#include "libtoken/gss/spkm_credential.hpp"

#include "libbase/causes/login.hpp"
#include "libtoken/client/replay_file.hpp"
#include "libtoken/spkm/context.hpp"

namespace sesame::gss {
namespace {

using spkm::Role;

bool is_anonymous(const SpkmCredential& credential) {
  return credential.name == krb::Principal::anonymous().text();
}

Role main_role(const SpkmCredential& credential) {
  return credential.usage == GSS_C_ACCEPT ? Role::acceptor : Role::initiator;
}

Result<std::optional<spkm::Name>> name_in(const SpkmCredential& credential) {
  if (!credential.name) return std::nullopt;
  TRY_ASSIGN(name, spkm::Name::parse(*credential.name));
  return name;
}

Result<std::shared_ptr<const spkm::LocalConfig>> config_in(const SpkmCredential& credential, Role role) {
  const bool initiates = role == Role::initiator;
  if (credential.usage == (initiates ? GSS_C_ACCEPT : GSS_C_INITIATE)) {
    return fail(cause::no_credentials, "the credential is only for ", initiates ? "accepting" : "initiating");
  }
  const std::string& identity = initiates ? credential.initiator_identity : credential.acceptor_identity;
  // Every program that acquires the default credentials reaches this point, so a missing identity is found
  // before any file is read.
  if (identity.empty() && !(initiates && is_anonymous(credential))) return spkm::no_identity(role);
  TRY_ASSIGN(settings, settings_if_any());
  spkm::Sources sources = spkm::Sources::from_environment(role, settings.get());
  sources.identity = identity;
  sources.anchors = credential.anchors;
  sources.crls = credential.crls;
  sources.peers = credential.peers;
  sources.algorithms = credential.algorithms;
  return spkm::LocalConfig::load(sources);
}

Result<spkm::Name> name_as(const SpkmCredential& credential, Role role) {
  TRY_ASSIGN(config, config_in(credential, role));
  if (role == Role::initiator && is_anonymous(credential)) return spkm::Name(krb::Principal::anonymous());
  TRY_ASSIGN(wanted, name_in(credential));
  return spkm::own_name(*config, role, wanted);
}

}  // namespace

Result<SpkmCredential> SpkmCredential::acquire(const std::optional<spkm::Name>& wanted,
                                               gss_cred_usage_t usage, gss_const_key_value_set_t store) {
  // A caller that names a Kerberos login does not mean the identity that happens to be in the environment.
  if (usage != GSS_C_ACCEPT && !value_in(store, "identity") &&
      (value_in(store, "ccache") || value_in(store, "client_keytab"))) {
    return fail(cause::no_credentials, "SPKM takes a certificate, and no Kerberos login");
  }
  const auto chosen = [&](std::string_view key, const std::string& otherwise) {
    return std::string(text_of(value_in(store, key).value_or(bytes_of(otherwise))));
  };
  const auto usual = spkm::Sources::from_environment(Role::initiator, nullptr);
  SpkmCredential credential{
      .usage = usage,
      .name = wanted ? std::optional(wanted->text()) : std::nullopt,
      .initiator_identity = chosen("identity", usual.identity),
      .acceptor_identity =
          chosen("identity", spkm::Sources::from_environment(Role::acceptor, nullptr).identity),
      .anchors = chosen("anchors", usual.anchors),
      .crls = chosen("crls", usual.crls),
      .peers = chosen("peers", usual.peers),
      .algorithms = chosen("algorithms", usual.algorithms)};
  if (usage != GSS_C_ACCEPT) {
    TRY_ASSIGN(own, name_as(credential, Role::initiator));
    credential.name = own.text();
  }
  if (usage != GSS_C_INITIATE) TRY(name_as(credential, Role::acceptor));
  return credential;
}

Result<spkm::Name> SpkmCredential::holder() const {
  return name_as(*this, main_role(*this));
}

Result<Instant> SpkmCredential::expires() const {
  TRY(holder());
  TRY_ASSIGN(config, config_in(*this, main_role(*this)));
  return config->identity && !is_anonymous(*this) ? config->identity.value().certificate().not_after()
                                                  : Instant::max();
}

Result<Handshake> SpkmCredential::initiate(der::Oid mechanism, spkm::InitiateOptions requested) const {
  TRY(name_as(*this, Role::initiator));
  TRY_ASSIGN(config, config_in(*this, Role::initiator));
  if (is_anonymous(*this)) requested.flags |= kAnonymousFlag;
  return spkm::initiate(mechanism, std::move(config), requested);
}

Result<std::unique_ptr<SecurityContext>> SpkmCredential::await_initiator(der::Oid mechanism,
                                                                         const Bindings& bindings) const {
  TRY(name_as(*this, Role::acceptor));
  TRY_ASSIGN(config, config_in(*this, Role::acceptor));
  return spkm::await_initiator(
      mechanism, std::move(config), bindings, [](ByteView fingerprint, Instant forget_at, Instant now) {
        return client::admit_once(client::default_replay_file(), fingerprint, forget_at, now);
      });
}

// A process that has no identity can still import a context, but cannot sign with it.
Result<std::unique_ptr<SecurityContext>> import_spkm_context(ByteView exported) {
  TRY_ASSIGN(settings, settings_if_any());
  TRY_ASSIGN(context, spkm::Context::import_state(exported, std::nullopt, settings->allow_legacy_algorithms));
  const Role role = context->facts().initiated_here ? Role::initiator : Role::acceptor;
  const auto config = spkm::LocalConfig::load(spkm::Sources::from_environment(role, settings.get()));
  if (!config) return context;
  return spkm::Context::import_state(exported, (*config)->identity, settings->allow_legacy_algorithms);
}

}  // namespace sesame::gss

SESAME_DER_DEFINE(gss::SpkmCredential);
