#include "services/cards/name_holders.hpp"

#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(cards::NameHolder);

namespace sesame::cards {
namespace {

constexpr store::TypedTable<NameHolder> kNameHolders{"name-holders"};

}  // namespace

Result<> note_name_given_up(store::Store& store, const store::Account& account, Instant now) {
  if (account.kind != store::Kind::user) return {};
  TRY_ASSIGN(since, name_held_since(store, account.name, account.id));
  return kNameHolders.put(store, ascii_lower(account.name),
                          {.account_id = account.id, .since = since, .given_up = whole_seconds(now)});
}

Result<> note_name_taken(store::Store& store, const store::Account& account, Instant now) {
  if (account.kind != store::Kind::user) return {};
  TRY_ASSIGN(holder, kNameHolders.find(store, ascii_lower(account.name)));
  if (!holder || holder->account_id == account.id) return {};
  holder->account_id = account.id;
  holder->since = std::max(whole_seconds(now), holder->given_up);
  return kNameHolders.put(store, ascii_lower(account.name), *holder);
}

// The record is another account's if the name is now an alias, or came back with `import-mit`.
Result<std::optional<Instant>> name_held_since(store::Store& store, std::string_view name,
                                               std::int64_t account_id) {
  TRY_ASSIGN(holder, kNameHolders.find(store, ascii_lower(name)));
  if (!holder) return std::nullopt;
  return holder->account_id == account_id ? holder->since : std::optional(holder->given_up);
}

}  // namespace sesame::cards
