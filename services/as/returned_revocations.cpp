#include "services/as/returned_revocations.hpp"

#include "libtoken/rpc/envelope.hpp"
#include "services/revocation/certified_batch.hpp"

namespace sesame::as {
namespace {

// Anybody can get a batch of the feed. If one of those would do, a stranger could tell the far side of a
// partition of a revocation without the change that it is for.
Result<std::size_t> put_back(kdc::Realm& realm, ByteView body, Instant now) {
  store::Store& database = *realm.store;
  TRY_ASSIGN(batch, database.atomically(store::Access::read, [&] {
    return store::verify_batch(database, realm.settings, body, now);
  }));
  if (batch.kind != rpc::BatchKind::to_store)
    return fail(cause::forbidden, "the PAS has not asked for these revocations to be stored");
  return database.atomically(store::Access::write,
                             [&] { return store::put_back_revocations(database, batch.revocations); });
}

}  // namespace

runtime::awaitable<runtime::Answer> store_returned_revocations(const LoginContext& context, ByteView body) {
  const runtime::Request& request = context.request;
  const auto write = [&](kdc::Realm& realm) { return put_back(realm, body, request.now); };
  const Result<std::size_t> count = co_await context.realms.run_blocking(request, write);
  telemetry::AuditRecord audit_record("revocations", request.peer.address, request.now);
  if (count) audit_record.note("put_back", cat(*count));
  const Result<Secret> outcome = count ? Result<Secret>() : Failure(telemetry::for_peer(count.error()));
  co_return runtime::Answer{rpc::encode_reply(outcome), audit_record.concluded(count)};
}

}  // namespace sesame::as
