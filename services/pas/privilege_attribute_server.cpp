#include "services/pas/privilege_attribute_server.hpp"

namespace sesame::pas {

using runtime::Answer;
using runtime::awaitable;

SharedState::SharedState(const Settings& its_settings, crypto::Identity own)
    : settings(its_settings),
      publisher(settings, std::move(own)),
      sessions(std::make_shared<ObjectPool<PasSession>>(
          [this] { return PasSession::open(settings, rules, publisher.state()); })),
      directory(settings.directory) {}

Result<std::unique_ptr<runtime::Handler>> PrivilegeAttributeServer::open(
    std::shared_ptr<SharedState> shared) {
  TRY_ASSIGN(sessions, runtime::StoreAccess<PasSession>::open(shared->settings, shared->sessions));
  return std::make_unique<PrivilegeAttributeServer>(std::move(shared), std::move(sessions));
}

awaitable<Answer> PrivilegeAttributeServer::handle(const runtime::Request& request) {
  const auto outer = rpc::decode_request(request.message);
  const auto in_clear = [&](const Result<Secret>& outcome) {
    return Answer{outcome ? rpc::encode_reply(outcome) : refuse(request, outcome.error())};
  };
  if (outer && (outer->operation == rpc::Operation::get_revocation_feed ||
                outer->operation == rpc::Operation::follow_revocations)) {
    const Result<Secret> page = co_await read_feed(request, *outer);
    co_return in_clear(page);
  }
  if (outer && outer->operation == rpc::Operation::return_revocations)
    co_return co_await take_back(request, outer->body);
  if (outer && outer->operation == rpc::Operation::get_certificate) {
    const Result<Secret> certificate = co_await find_certificate(request, text_of(outer->body));
    co_return in_clear(certificate);
  }
  Result<Answer> answer = co_await answer_with_directory(request);
  if (answer) co_return std::move(*answer);
  telemetry::AuditRecord audit_record("pac", request.peer.address, request.now);
  co_return Answer{refuse(request, answer.error()), audit_record.concluded(answer)};
}

Secret PrivilegeAttributeServer::refuse(const runtime::Request& /*request*/, const Error& error) {
  return rpc::encode_reply(Failure(telemetry::for_peer(error)));
}

// Only a session can tell whose groups a request needs, and whether its sender may ask for them. A session of
// an LDAP store is on the blocking pool, and asks the directory itself. One of an SQLite store is on the
// event loop, so it first tries with the directory's cache alone. If that lacks the user, the answer is
// discarded, her groups are awaited, and the request is answered again.
awaitable<Result<Answer>> PrivilegeAttributeServer::answer_with_directory(const runtime::Request& request) {
  store::Directory& directory = shared_->directory;
  const bool is_on_pool = sessions_.reads_on_pool();
  std::optional<std::string> missing;
  Result<store::Memberships> fetched = fail(cause::directory_failure, "the directory has yet to be asked");
  const store::MembershipLookup look_up = [&](const std::string& user) -> Result<store::Memberships> {
    if (is_on_pool) return directory.memberships_of(user);
    if (user == missing) return fetched;
    if (auto cached = directory.cached_memberships_of(user)) return std::move(*cached);
    if (!missing) missing = user;
    return fail(cause::directory_failure, "the directory has yet to be asked");
  };
  const auto answer = [&](PasSession& session) { return session.answer(request, look_up); };

  Result<Answer> first = co_await sessions_.read(request, answer);
  if (!missing) co_return first;
  const auto fetch = [&] { return directory.memberships_of(*missing); };
  fetched = co_await request.run_blocking(fetch);
  co_return co_await sessions_.read(request, answer);
}

awaitable<Result<Secret>> PrivilegeAttributeServer::find_certificate(const runtime::Request& request,
                                                                     std::string_view name) {
  co_return co_await sessions_.read(request, [&](PasSession& session) {
    return session.store().atomically(store::Access::read, [&] {
      return shared_->publisher.certificate(session.store(), name, request.now);
    });
  });
}

// The answer reflects every revocation that was stored before the request came. Requests that wait together
// share one reading of the store.
awaitable<Result<Secret>> PrivilegeAttributeServer::read_feed(const runtime::Request& original,
                                                              const rpc::Request& asked) {
  const runtime::Request request = original.with_pool(shared_->feed_pool);
  Publisher& publisher = shared_->publisher;
  const auto refresh = [&] { return publisher.state().refresh(request.received, request.now); };
  CO_TRY(co_await request.run_blocking(refresh));
  if (asked.operation == rpc::Operation::follow_revocations)
    co_return publisher.feed().follow(asked.body, request.connection);
  const auto make_page = [&] { return publisher.bulletin().page(asked.body, request.now); };
  co_return co_await request.run_blocking(make_page);
}

// Anybody may hand a batch back, as it bears a PAS's signature and can only revoke. One that brings nothing
// new is not recorded, as every PVF hands back the same after a restore.
awaitable<Answer> PrivilegeAttributeServer::take_back(const runtime::Request& original, ByteView body) {
  const runtime::Request request = original.with_pool(shared_->feed_pool);
  const auto take = [&] { return shared_->publisher.state().take_back(body, request.now); };
  const Result<std::size_t> count = co_await request.run_blocking(take);
  Answer answer{count ? rpc::encode_reply(Secret()) : refuse(request, count.error())};
  if (count && *count == 0) co_return answer;
  telemetry::AuditRecord audit_record("revocations", request.peer.address, request.now);
  if (count) audit_record.note("handed_back", cat(*count));
  answer.record = audit_record.concluded(count);
  co_return answer;
}

}  // namespace sesame::pas
