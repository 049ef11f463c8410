#include "services/otp/tokens.hpp"

#include "libbase/crypto/random.hpp"
#include "libbase/der/define.hpp"
#include "services/otp/uses.hpp"

SESAME_DER_DEFINE(otp::SealedSecret);
SESAME_DER_DEFINE(otp::Tokens);

namespace sesame::otp {
namespace {

constexpr std::size_t kSecretIdSize = 4;

Result<> reseal_record(store::Store& store, store::Keyring& keyring, const store::TypedTable<Tokens>& table,
                       const std::string& name) {
  TRY_ASSIGN(held, table.find(store, name));
  if (!held) return {};
  TRY_ASSIGN(sealer, Sealer::of(store, keyring, static_cast<std::int64_t>(parse_number(name).value_or(0))));
  bool is_changed = false;
  for (std::vector<SealedSecret>* secrets : {&held->tokens, &held->recovery_codes}) {
    for (SealedSecret& secret : *secrets) {
      TRY_ASSIGN(was_old, sealer.reseal(secret));
      is_changed = is_changed || was_old;
    }
  }
  return is_changed ? table.put(store, name, *held) : Result<>();
}

}  // namespace

Result<bool> has_token(store::Store& store, const store::Account& account) {
  if (account.kind != store::Kind::user) return false;
  TRY_ASSIGN(record, store.record(kTokens.name, record_name(account.id)));
  return record.has_value();
}

Result<Tokens> tokens_of(store::Store& store, std::int64_t account_id) {
  TRY_ASSIGN(held, kTokens.find(store, record_name(account_id)));
  return std::move(held).value_or(Tokens());
}

Result<Sealer> Sealer::of(store::Store& store, store::Keyring& keyring, std::int64_t account_id) {
  TRY_ASSIGN(master, keyring.master_for({.id = account_id, .kind = store::Kind::user}));
  return Sealer(store, *master, account_id);
}

Bytes Sealer::associated_data(const SealedSecret& secret) const {
  return to_bytes(bytes_of(cat("sesame otp ", account_id_, " ", secret.id)));
}

Result<SealedSecret> Sealer::seal(ByteView secret, std::string label, Instant now) const {
  TRY_ASSIGN(active, master_->active(*store_));
  SealedSecret made{to_hex(crypto::random_bytes(kSecretIdSize)), std::move(label), whole_seconds(now)};
  made.sealed = master_->seal(active, associated_data(made), secret);
  return made;
}

Result<Secret> Sealer::open(const SealedSecret& secret) const {
  if (auto opened = master_->open(associated_data(secret), secret.sealed))
    return std::move(opened->plaintext);
  return fail(cause::bad_settings, "the master key does not open the token or recovery code ",
              quote(secret.id));
}

Result<bool> Sealer::reseal(SealedSecret& secret) const {
  TRY_ASSIGN(active, master_->active(*store_));
  const auto opened = master_->open(associated_data(secret), secret.sealed);
  if (!opened || opened->key == active) return false;
  secret.sealed = master_->seal(active, associated_data(secret), opened->plaintext.view());
  return true;
}

Result<> forget_tokens(store::Store& store, std::int64_t account_id) {
  TRY_ASSIGN(held, tokens_of(store, account_id));
  TRY(forget_uses(store, account_id, held.tokens));
  TRY(forget_uses(store, account_id, held.recovery_codes));
  TRY(kUnconfirmedTokens.remove(store, record_name(account_id)));
  return kTokens.remove(store, record_name(account_id));
}

Result<> reseal_tokens(store::Store& store, store::Keyring& keyring) {
  for (const store::TypedTable<Tokens>& table : {kTokens, kUnconfirmedTokens}) {
    TRY_ASSIGN(records, store.records(table.name));
    for (const store::Record& record : records) {
      TRY(store.transaction(store::Access::write,
                            [&] { return reseal_record(store, keyring, table, record.name); }));
    }
  }
  return {};
}

}  // namespace sesame::otp
