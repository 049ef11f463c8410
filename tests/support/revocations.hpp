// Reads a store's revocations as a PAS does.
#pragma once

#include "libpac/revocation_list.hpp"
#include "services/revocation/marks.hpp"
#include "services/revocation/revocations.hpp"
#include "services/store/revocation_record.hpp"
#include "services/store/tables.hpp"
#include "tests/support/results.hpp"

namespace sesame::test {

// All that the store has, in either form.
inline std::shared_ptr<pac::RevocationList> stored_revocations(store::Store& store) {
  auto list = std::make_shared<pac::RevocationList>();
  for (const store::Record& record : must(store.records(store::kRevokedTable)))
    list->add(must(store::revocation_in_record(record.contents)));
  for (const pac::Revocation& each : must(store::first_release_revocations(store))) list->add(each);
  return list;
}

// The standing of a PAC that is issued to the account now, in a role that it does not show.
inline pac::PacStanding standing_now(store::Store& store, const store::Account& account) {
  return pac::standing_after(must(store::revocations_concerning(store, account)), account.id,
                             pac::RevocationsSeen::kAnyRole);
}

// The greatest stamp of the account's own revocations, or zero.
inline std::int64_t last_stamp(store::Store& store, const store::Account& account) {
  std::int64_t last = 0;
  for (const pac::Revocation& each : must(store::revocations_concerning(store, account))) {
    if (!each.is_of_role) last = std::max(last, each.stamp);
  }
  return last;
}

}  // namespace sesame::test
