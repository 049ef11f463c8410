#include "services/cards/name_holders.hpp"

#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(cards::NameHolder);

namespace sesame::cards {
namespace {

constexpr store::TypedTable<NameHolder> kNameHolders{"name-holders"};

Result<> note_given_up(store::Store& store, const std::string& name, std::int64_t account_id, Instant now) {
  TRY_ASSIGN(since, name_held_since(store, name, account_id));
  return kNameHolders.put(store, ascii_lower(name),
                          {.account_id = account_id, .since = since, .given_up = whole_seconds(now)});
}

Result<> note_taken(store::Store& store, const std::string& name, std::int64_t account_id, Instant now) {
  TRY_ASSIGN(holder, kNameHolders.find(store, ascii_lower(name)));
  if (!holder || holder->account_id == account_id) return {};
  holder->account_id = account_id;
  holder->since = std::max(whole_seconds(now), holder->given_up);
  return kNameHolders.put(store, ascii_lower(name), *holder);
}

}  // namespace

Result<> note_names(store::Store& store, const store::Account& account, const store::Names& before,
                    const store::Names& after, Instant now) {
  if (account.kind != store::Kind::user) return {};
  for (const std::string& name : before) {
    if (std::ranges::count(after, name) == 0) TRY(note_given_up(store, name, account.id, now));
  }
  for (const std::string& name : after) {
    if (std::ranges::count(before, name) == 0) TRY(note_taken(store, name, account.id, now));
  }
  return {};
}

// The record is another account's if one change took the name before it gave it up, or if the name came back
// with `import-mit`.
Result<std::optional<Instant>> name_held_since(store::Store& store, std::string_view name,
                                               std::int64_t account_id) {
  TRY_ASSIGN(holder, kNameHolders.find(store, ascii_lower(name)));
  if (!holder) return std::nullopt;
  return holder->account_id == account_id ? holder->since : std::optional(holder->given_up);
}

}  // namespace sesame::cards
