#include "libtoken/gss/password_login.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/crypto/digest.hpp"
#include "libbase/crypto/random.hpp"
#include "libtoken/client/login.hpp"
#include "libtoken/client/mechanism_round.hpp"

namespace sesame::gss {
namespace {

using client::MechanismRound;

constexpr const char* kLastLoginStep = "last login";
constexpr std::size_t kLoginSaltSize = 16;

// The MechanismRound outlives the call, so it is given a salted hash and not the password.
std::string login_step(const ClientSettings& settings, const krb::Principal& client, ByteView password) {
  static const Bytes kSalt = crypto::random_bytes(kLoginSaltSize);
  return cat("login ", settings.path, " ", client.text(), " ", text_of(crypto::sha256({kSalt, password})));
}

}  // namespace

Result<std::shared_ptr<client::Cache>> log_in_with_password(const ClientSettings& settings,
                                                            const krb::Principal& client, ByteView password) {
  thread_local std::string last_step;
  thread_local std::weak_ptr<client::Cache> last_cache;  // It lives only as long as some credential does.

  const std::string step = login_step(settings, client, password);
  if (const auto earlier = MechanismRound::recall(step)) {
    TRY(*earlier);
    if (auto shared = last_cache.lock(); shared && last_step == step) return shared;
  }
  auto cache = client::Cache::in_memory();
  auto keys = client::KeySource::password(client, password);
  keys.may_repeat_a_guess = true;
  const auto started = client::Login::start(settings, *cache, client, keys, {});
  const Result<std::string> outcome = started ? Result<std::string>() : Failure(started.error());
  MechanismRound::record(step, outcome);
  MechanismRound::record(kLastLoginStep, outcome);
  TRY(started);
  last_step = step;
  last_cache = cache;
  return cache;
}

Failure refuse_password(std::string_view mechanism) {
  if (const auto login = MechanismRound::recall(kLastLoginStep); login && !*login)
    return Failure(login->error());
  return fail(cause::no_credentials, mechanism, " takes a certificate, and no password");
}

}  // namespace sesame::gss
