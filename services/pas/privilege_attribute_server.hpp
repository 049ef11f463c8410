// The PAS: publishes revocations and certificates to anybody, and passes every other request to a session.
#pragma once

#include "services/pas/pas_session.hpp"
#include "services/pas/publisher.hpp"
#include "services/runtime/store_access.hpp"
#include "services/store/directory.hpp"

namespace sesame::pas {

// The state that all of the PAS's workers share.
struct SharedState {
  // This is the size of `feed_pool`.
  static constexpr std::size_t kMaxFeedThreads = 16;

  // Borrows the settings. `own` is the PAS's key and certificate.
  SharedState(const Settings& its_settings, crypto::Identity own);

  const Settings& settings;
  access::RuleCache rules;
  Publisher publisher;
  runtime::StoreAccess<PasSession>::SharedSessions sessions;
  store::Directory directory;

  // The revocation feed has threads of its own, so that a slow directory cannot hold back revocations.
  runtime::BlockingPool feed_pool{kMaxFeedThreads};
};

// The PAS's request handler.
class PrivilegeAttributeServer final : public runtime::Handler {
 public:
  // Opens the store, loads the keys and returns a handler.
  static Result<std::unique_ptr<runtime::Handler>> open(std::shared_ptr<SharedState> shared);

  // Callers use `open`.
  PrivilegeAttributeServer(std::shared_ptr<SharedState> shared, runtime::StoreAccess<PasSession> sessions)
      : shared_(std::move(shared)), sessions_(std::move(sessions)) {}

  runtime::awaitable<runtime::Answer> handle(const runtime::Request& request) override;
  Secret refuse(const runtime::Request& request, const Error& error) override;

 private:
  runtime::awaitable<Result<Secret>> find_certificate(const runtime::Request& request, std::string_view name);
  runtime::awaitable<Result<Secret>> read_feed(const runtime::Request& original, const rpc::Request& asked);
  runtime::awaitable<runtime::Answer> take_back(const runtime::Request& original, ByteView body);
  runtime::awaitable<Result<runtime::Answer>> answer_with_directory(const runtime::Request& request);

  std::shared_ptr<SharedState> shared_;
  runtime::StoreAccess<PasSession> sessions_;
};

}  // namespace sesame::pas
