#include "services/pvf/policy_source.hpp"

#include "libbase/causes/login.hpp"

namespace sesame::pvf {

// Before the PVF has its policy it knows of no trust, which must not be taken for the end of one.
Result<std::shared_ptr<const pac::RevocationList>> PolicySource::revocations_heard(std::string_view realm,
                                                                                   Instant now) {
  if (!current(now)) return fail(cause::unreachable);
  TRY_ASSIGN(known, domain(realm, now));
  return known->revocations();
}

runtime::awaitable<void> PolicySource::await_refresh(const runtime::Request& request) {
  const std::function<void()> call = [this] { refresh(); };
  const runtime::OnBehalfOf client = request.client();
  std::ignore = co_await request.pool.run(call, client);
}

runtime::awaitable<void> PolicySource::await_domain_refresh(const runtime::Request& request,
                                                            std::string_view realm) {
  const std::function<void()> call = [this, realm] { refresh_domain(realm); };
  const runtime::OnBehalfOf client = request.client();
  std::ignore = co_await request.pool.run(call, client);
}

runtime::awaitable<Result<std::shared_ptr<const client::KnownDomain>>> PolicySource::await_domain(
    const runtime::Request& request, std::string_view realm) {
  auto known = domain(realm, request.now);
  if (known || known.failed_with(cause::untrusted_domain)) co_return known;
  co_await await_domain_refresh(request, realm);
  co_return domain(realm, request.now);
}

}  // namespace sesame::pvf
