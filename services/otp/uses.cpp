#include "services/otp/uses.hpp"

#include <set>

#include "libbase/der/define.hpp"
#include "services/otp/totp.hpp"
#include "services/store/tables.hpp"

SESAME_DER_DEFINE(otp::LastUse);

namespace sesame::otp {
namespace {

constexpr store::TypedTable<LastUse> kUses{kUsesTable};

std::string use_name(std::int64_t account_id, std::string_view secret_id) {
  return cat(account_id, "/", secret_id);
}

bool is_repeat(const LastUse& wanted, const std::optional<LastUse>& last) {
  return last && last->step == wanted.step && last->request == wanted.request;
}

bool is_spent(const LastUse& wanted, const std::optional<LastUse>& last) {
  return last && last->step >= wanted.step && !is_repeat(wanted, last);
}

// A move may already have copied the table, and would then leave the use behind.
Result<> check_not_moving(store::Store& store) {
  TRY_ASSIGN(departure, store.record(store::kLocalTable, store::kDepartureRecord));
  if (departure) return fail(cause::unreachable, "the domain is moving to another store; try again later");
  return {};
}

}  // namespace

Result<std::optional<LastUse>> last_use(store::Store& store, std::int64_t account_id,
                                        std::string_view secret_id) {
  return kUses.find(store, use_name(account_id, secret_id));
}

// Every secret is tried, whichever matches.
Result<std::optional<CodeUse>> judge_code(store::Store& store, store::Keyring& keyring,
                                          std::int64_t account_id, ByteView typed, ByteView request_hash,
                                          Instant now) {
  const Secret code = normalised_code(typed);
  TRY_ASSIGN(held, tokens_of(store, account_id));
  TRY_ASSIGN(sealer, Sealer::of(store, keyring, account_id));
  const auto use_at = [&](std::int64_t step) {
    return LastUse{.step = step, .request = to_bytes(request_hash), .time = whole_seconds(now)};
  };
  std::optional<CodeUse> found;
  for (const SealedSecret& token : held.tokens) {
    TRY_ASSIGN(secret, sealer.open(token));
    if (const auto step = matching_step(secret.view(), code.view(), now))
      found = CodeUse{account_id, token.id, use_at(*step)};
  }
  for (const SealedSecret& recovery : held.recovery_codes) {
    TRY_ASSIGN(secret, sealer.open(recovery));
    if (same_secret(secret.view(), code.view())) found = CodeUse{account_id, recovery.id, use_at(0), true};
  }
  if (!found) return found;
  TRY_ASSIGN(last, last_use(store, account_id, found->secret_id));
  if (is_spent(found->use, last)) found.reset();
  return found;
}

Result<bool> record_use(store::Store& store, const CodeUse& wanted) {
  TRY(check_not_moving(store));
  TRY_ASSIGN(last, last_use(store, wanted.account_id, wanted.secret_id));
  if (is_spent(wanted.use, last)) return false;
  if (!is_repeat(wanted.use, last))
    TRY(kUses.put(store, use_name(wanted.account_id, wanted.secret_id), wanted.use));
  return true;
}

Result<> forget_uses(store::Store& store, std::int64_t account_id, std::span<const SealedSecret> secrets) {
  for (const SealedSecret& secret : secrets) TRY(kUses.remove(store, use_name(account_id, secret.id)));
  return {};
}

// A damaged record of either kind keeps the uses that it may concern.
Result<> prune_uses(store::Store& store, Instant now) {
  TRY_ASSIGN(holders, store.records(kTokens.name));
  std::set<std::string> current;
  std::set<std::string> damaged;
  for (const store::Record& holder : holders) {
    const Result<Tokens> held = kTokens.decode(holder.contents);
    if (!held) {
      damaged.insert(holder.name);
      continue;
    }
    for (const std::vector<SealedSecret>* secrets : {&held->tokens, &held->recovery_codes}) {
      for (const SealedSecret& secret : *secrets) current.insert(cat(holder.name, "/", secret.id));
    }
  }
  TRY_ASSIGN(uses, store.records(kUsesTable));
  for (const store::Record& record : uses) {
    if (current.contains(record.name) || damaged.contains(record.name.substr(0, record.name.find('/'))))
      continue;
    const Result<LastUse> use = kUses.decode(record.contents);
    if (use && now >= use->time + kUseMemory) TRY(kUses.remove(store, record.name));
  }
  return {};
}

}  // namespace sesame::otp
