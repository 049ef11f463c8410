#include "services/pas/issuing/issuers.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/file.hpp"
#include "libtoken/ecma/key_block.hpp"
#include "libtoken/ecma/signing.hpp"
#include "libtoken/rpc/key_messages.hpp"
#include "services/store/lookup.hpp"

namespace sesame::pas {
namespace {

Result<pac::Protector> sealer_for(const ecma::Mechanism& mechanism, const rpc::PacForm& form,
                                  store::Store& store, const std::string& realm, const krb::KeySet& own_keys,
                                  Instant now) {
  TRY_ASSIGN(target, krb::Principal::parse(form.target, realm));
  if (target.realm == realm) {
    TRY_ASSIGN(service, store::find_server(store, target, realm, now));
    if (service.pvf.empty()) {
      return fail(cause::not_served_here, "no PVF serves ", quote(target.text()),
                  ", so no PAC can be sealed for it");
    }
    TRY_ASSIGN(pvf, store::find_client(store, krb::Principal::pvf(service.pvf, realm), realm, now));
    return ecma::sealing_with(mechanism, sealing_keys(own_keys, pvf).front().bytes());
  }
  TRY_ASSIGN(sealed, der::decode<krb::EncryptedData>(form.sealing_key));
  TRY_ASSIGN(key, krb::key_for(own_keys, sealed));
  TRY_ASSIGN(opened,
             krb::unseal<rpc::SealingKey>(*key, rpc::kSealingKeyUsage, sealed).within("the sealing key"));
  if (opened->target != target.text())
    return fail(cause::bad_key_block, "the sealing key is for another target");
  return ecma::sealing_with(mechanism, opened->key);
}

Result<pac::Protector> legacy_signer(ecma::Signing signing, const Settings& settings) {
  if (signing == ecma::Signing::modern)
    return fail(cause::malformed, "the mechanism's PACs have the usual form");
  const auto pem = read_key_file(legacy_key_path(settings, signing == ecma::Signing::dsa ? "dsa" : "rsa"));
  if (pem.failed_with(cause::not_found)) {
    return fail(cause::legacy_algorithm,
                "the PAS has no keys for legacy profiles yet; run `sesamectl maintain`");
  }
  TRY(pem);
  return ecma::protector_for(signing, pem->view());
}

}  // namespace

std::string legacy_key_path(const Settings& settings, std::string_view kind) {
  return cat(settings.pas.signing_key, ".", kind);
}

std::vector<krb::Key> sealing_keys(const krb::KeySet& own_keys, const store::Account& pvf) {
  std::vector<krb::Key> keys;
  for (std::optional<std::uint32_t> version; const krb::LongTermKey& held : own_keys) {
    if (held.version != std::exchange(version, held.version))
      keys.push_back(ecma::sealing_key(held.key, cat(pvf.name, " ", pvf.id)));
  }
  return keys;
}

Result<pac::Issuer> issuer_for(const rpc::PacForm& form, store::Store& store, const Settings& settings,
                               const krb::KeySet& own_keys, Instant now) {
  TRY_ASSIGN(mechanism, ecma::Mechanism::find({form.mechanism}));
  TRY(mechanism->check_allowed(settings.allow_legacy_algorithms));
  TRY_ASSIGN(protector, mechanism->option->seals_pac
                            ? sealer_for(*mechanism, form, store, settings.realm, own_keys, now)
                            : legacy_signer(mechanism->profile->signing, settings));
  return pac::Issuer(settings.realm, krb::Principal::pas(settings.realm).text(), std::move(protector));
}

}  // namespace sesame::pas
