// The administration server's handler. It authenticates a request, and services/admin does the rest.
#pragma once

#include "libbase/object_pool.hpp"
#include "services/admin/protocol/messages.hpp"
#include "services/admin/session.hpp"
#include "services/admind/challenges.hpp"
#include "services/kadmin/context_table.hpp"
#include "services/runtime/framing.hpp"
#include "services/runtime/handler.hpp"

namespace sesame::admind {

// Both of the server's protocols use the record marking of RFC 5531 §11.
inline constexpr runtime::Framing kRecordMarking{
    sizeof(std::uint32_t),
    [](ByteView header) {
      const auto mark = ByteCursor(header).big_endian<std::uint32_t>();
      return runtime::Framing::Fragment{mark & ~admin::kLastFragment, (mark & admin::kLastFragment) != 0};
    },
    [](std::size_t size, MutableBytes header) {
      store_big_endian(static_cast<std::uint32_t>(size) | admin::kLastFragment, header);
    }};

// What outlasts a reload of the settings.
struct LastingState {
  Challenges challenges;
  kadmin::ContextTable kadmin_contexts;
};

// The sessions with the store, which only the blocking pool's threads use.
using Sessions = ObjectPool<admin::AdminSession>;

// Returns a pool of sessions for this domain.
std::shared_ptr<Sessions> make_sessions(const Settings& settings);

// Answers requests. It borrows the settings and the log.
class AdministrationServer final : public runtime::Handler {
 public:
  AdministrationServer(const Settings& settings, const telemetry::AuditLog& audit,
                       std::shared_ptr<Sessions> sessions, std::shared_ptr<LastingState> state)
      : settings_(&settings), audit_(&audit), sessions_(std::move(sessions)), state_(std::move(state)) {}

  runtime::awaitable<runtime::Answer> handle(const runtime::Request& request) override;
  Secret refuse(const runtime::Request& request, const Error& error) override;

 private:
  runtime::awaitable<runtime::Answer> handle_kadmin(const runtime::Request& request);
  Result<runtime::Answer> answer_call(admin::AdminSession& session, const runtime::Request& request) const;

  const Settings* settings_;
  const telemetry::AuditLog* audit_;
  std::shared_ptr<Sessions> sessions_;
  std::shared_ptr<LastingState> state_;
};

}  // namespace sesame::admind
