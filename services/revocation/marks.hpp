// A mark is a random value in the store that is replaced with each change of one kind. A PAS reads the marks
// to learn cheaply whether it has news for the PVFs.
#pragma once

#include "services/store/store.hpp"

namespace sesame::store {

// This mark changes with the revocations, the CRL and the signers' certificates. It must be replaced in the
// transaction that changes those.
Result<Bytes> revocation_feed_marker(Store& store);
Result<> mark_revocation_feed_changed(Store& store);

// This mark changes with whatever else a PVF is told: its applications, the rules, the features, the trusts
// and their keys. The first release does not replace it.
Result<Bytes> policy_marker(Store& store);
Result<> mark_policy_changed(Store& store);

}  // namespace sesame::store
