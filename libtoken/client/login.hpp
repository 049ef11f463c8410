// A user's login: her TGT, and the tickets and PAC that are fetched with it when they are first needed.
#pragma once

#include "libbase/crypto/digest.hpp"
#include "libtoken/client/cache.hpp"
#include "libtoken/client/kdc_client.hpp"
#include "libtoken/rpc/messages.hpp"

namespace sesame::client {

// Format 1 of the cache's configuration entry "sesame_pac".
struct StoredPac {
  std::int32_t version = 1;
  Bytes login;  // Which TGT's login it belongs to.
  rpc::PacRequest request;
  Instant fetched;
  Instant expires;
  Bytes pac;

  static constexpr auto schema() {
    using T = StoredPac;
    using der::Field;
    return der::sequence("StoredPac", Field<0, &T::version>{"version"}, Field<1, &T::login>{"login"},
                         Field<2, &T::request>{"request"}, Field<3, &T::fetched>{"fetched"},
                         Field<4, &T::expires>{"expires"}, Field<5, &T::pac>{"pac"});
  }
};

// A view of a cache as it was when opened. One thread at a time.
class Login {
 public:
  // Replaces what the cache held, and only once the PAS, if the realm has one, has granted `choice`.
  static Result<> start(const Settings& settings, Cache& cache, const krb::Principal& client,
                        const KeySource& keys, const rpc::PacRequest& choice, bool forwardable = false);

  // Stays off the network. Fails unless the cache has a TGT that has not expired.
  static Result<Login> open(std::shared_ptr<Cache> cache);

  const krb::Principal& client() const { return tgt_.client; }
  const krb::CacheContents& contents() const { return contents_.value; }

  // The domain's time, and one of its times by this host's clock.
  Instant now() const { return current_time() + contents_->clock_offset; }
  Instant local(Instant domain_time) const { return domain_time - contents_->clock_offset; }

  Instant expires() const { return local(tgt_.times.end); }

  Result<krb::Credential> ticket_for(const Settings& settings, const krb::Principal& server);
  Result<krb::Credential> forwarded_tgt(const Settings& settings) const;
  Result<StoredPac> pac(const Settings& settings);

  // Whether the login is of a realm that has a PAS.
  bool can_have_pac(const Settings& settings) const;

 private:
  Login(std::shared_ptr<Cache> cache, Opened<krb::CacheContents> contents, krb::Credential tgt)
      : cache_(std::move(cache)), contents_(std::move(contents)), tgt_(std::move(tgt)) {}

  Result<std::optional<StoredPac>> stored_pac() const;
  Result<StoredPac> fetch_pac(const Settings& settings, const rpc::PacRequest& request);
  Bytes identifier() const;
  void remember(const Cache::Edit& edit);

  std::shared_ptr<Cache> cache_;
  Opened<krb::CacheContents> contents_;
  krb::Credential tgt_;
};

}  // namespace sesame::client
