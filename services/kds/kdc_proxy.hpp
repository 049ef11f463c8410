// The KDC proxy (MS-KKDCP §3.2): Kerberos, password changes and calls to the KDS and the PAS, on one HTTPS
// port. A request says nothing of where it goes but by its kind, and each kind has one place in this domain.
#pragma once

#include "libbase/settings/settings.hpp"
#include "services/runtime/handler.hpp"

namespace sesame::kds {

// The state that the proxy's handlers share.
struct ProxyState {
  // This many calls may be with the PAS at once.
  static constexpr std::size_t kMaxPasCalls = 8;

  // These calls have threads of their own, so that a silent PAS cannot hold up tickets.
  runtime::BlockingPool pas_pool{kMaxPasCalls};
};

// Answers the HTTP requests that come to the proxy's ports, and leaves every other request to the KDS.
class KdcProxy final : public runtime::Handler {
 public:
  // Borrows the settings. `kds` is the KDS's own handler.
  KdcProxy(const Settings& settings, std::unique_ptr<runtime::Handler> kds,
           std::shared_ptr<ProxyState> state);

  runtime::awaitable<runtime::Answer> handle(const runtime::Request& request) override;
  Secret refuse(const runtime::Request& request, const Error& error) override;

 private:
  bool is_for_proxy(const runtime::Request& request) const;
  runtime::awaitable<runtime::Answer> answer_http(const runtime::Request& request);
  runtime::awaitable<runtime::Answer> pass_to_password_service(const runtime::Request& request);
  runtime::awaitable<runtime::Answer> pass_to_pas(const runtime::Request& request);

  const Settings* settings_;
  std::unique_ptr<runtime::Handler> kds_;
  std::shared_ptr<ProxyState> state_;
};

}  // namespace sesame::kds
