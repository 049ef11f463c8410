// Somebody whom the PAS knows, by a TGT or by a certificate, and the PACs that are kept for her.
#pragma once

#include "libbase/settings/client_settings.hpp"
#include "libtoken/ccache/cache.hpp"
#include "libtoken/rpc/messages.hpp"

namespace sesame::client {

// A PAC as a credential cache keeps it. Format 1 of the cache's configuration entries "sesame_pac", for what
// was chosen at login, and "sesame_pac_N".
struct StoredPac {
  std::int32_t version = 1;
  // This is the `identifier` of the session to which the PAC belongs.
  Bytes login;
  rpc::PacRequest request;
  Instant fetched;
  Instant expires;
  Bytes pac;
  Bytes control_value;

  static constexpr auto schema() {
    using T = StoredPac;
    using der::Field;
    return der::sequence("StoredPac", Field<0, &T::version>{"version"}, Field<1, &T::login>{"login"},
                         Field<2, &T::request>{"request"}, Field<3, &T::fetched>{"fetched"},
                         Field<4, &T::expires>{"expires"}, Field<5, &T::pac>{"pac"},
                         Field<6, &T::control_value>{"controlValue"});
  }
};

// A ticket or PAC with less left than this may expire on its way, so a new one is sought.
inline constexpr Duration kExpiryMargin = Seconds(5);

// A client that can call the PAS, and a view of her cache as it was when it was opened. Only one thread may
// use it at a time.
class Session {
 public:
  Session(Session&&) = default;
  Session& operator=(Session&&) = default;
  virtual ~Session() = default;

  // Returns the owner of the cache.
  const krb::Principal& client() const { return contents_->owner; }
  // Returns the cache's contents as they were when it was opened.
  const krb::CacheContents& contents() const { return contents_.value; }

  // Returns the time by the domain's clock.
  Instant now() const { return current_time() + contents_->clock_offset; }
  // Converts a time from the domain's clock to this host's.
  Instant local(Instant domain_time) const { return domain_time - contents_->clock_offset; }
  // Returns the end of the session, by this host's clock.
  Instant expires() const { return local(expires_); }

  // Returns what was asked of the PAS at login.
  Result<rpc::PacRequest> choice() const;

  // Returns the PAC that was chosen at login.
  Result<StoredPac> pac(const ClientSettings& settings);
  // Returns a PAC for the request. A cached one is fetched again after five minutes, but stays in use until
  // it expires if the PAS cannot be reached.
  Result<StoredPac> pac(const ClientSettings& settings, const rpc::PacRequest& request);

  // Returns a function that marks this PAC as expired in the cache. Call it if the PAC turns out to be
  // revoked. It may outlive the session.
  std::function<void()> pac_remover(StoredPac revoked) const;

  // Returns a function that puts `value` in a configuration entry. It may outlive the session.
  std::function<void()> entry_writer(std::string entry, Bytes value) const;

  // Makes an authenticated call to the PAS, and returns the body of the reply.
  virtual Result<Secret> ask_pas(const ClientSettings& settings, rpc::Operation operation, ByteView body) = 0;

  // Chooses one of a fixed number of configuration entries, so that a cache does not grow without limit. It
  // is the entry for which `is_its` is true, or the first that is unused. Once all are used, a hash of `key`
  // says which is replaced.
  std::string slot_for(std::string_view prefix, ByteView key,
                       const std::function<bool(const std::string& entry)>& is_its) const;

  // Edits the cache, unless somebody has logged in again since it was read: the new login must not inherit
  // from the old.
  void remember(const Cache::Edit& edit) const;

  // Does the same, and returns a failure to write the cache.
  Result<> edit_cache(const Cache::Edit& edit) const;

  // Returns a hash of the TGT, which tells one login from another. It is empty if there is no TGT.
  const Bytes& identifier() const { return identifier_; }

  // Returns the cache that the session was opened from.
  Cache& cache() const { return *cache_; }

  // This configuration entry holds the PAC that was chosen at login.
  static constexpr const char* kChosenEntry = "sesame_pac";

 protected:
  // `ends` is by the domain's clock.
  Session(std::shared_ptr<Cache> cache, Opened<krb::CacheContents> contents, Instant ends);

  // Gets a PAC from the PAS, and stores it in the cache's `entry`.
  Result<StoredPac> fetch_pac(const ClientSettings& settings, const rpc::PacRequest& request,
                              const std::string& entry);

 private:
  Result<std::optional<StoredPac>> stored_pac(const std::string& entry) const;
  std::string entry_for(const rpc::PacRequest& request) const;

  std::shared_ptr<Cache> cache_;
  Opened<krb::CacheContents> contents_;
  Bytes identifier_;
  Instant expires_;
};

// Returns the owner's TGT for her own realm, or null.
const krb::CacheEntry* tgt_in(const krb::CacheContents& contents);

// Decodes one of our configuration entries, if it is there. The result borrows from the contents.
template <class T>
Result<std::optional<T>> entry_in(const krb::CacheContents& contents, std::string_view key) {
  const krb::CacheEntry* entry = contents.configuration(key);
  if (entry == nullptr) return std::nullopt;
  TRY_ASSIGN(element, der::decode_padded<der::Any>(entry->ticket));
  TRY_ASSIGN(value, der::decode_versioned<T>(element.element));
  return value;
}

}  // namespace sesame::client
