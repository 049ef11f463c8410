// Somebody whom the PAS knows, by a TGT or by a certificate, and the PACs that are kept for her.
#pragma once

#include "libbase/settings/client_settings.hpp"
#include "libtoken/client/cache.hpp"
#include "libtoken/rpc/messages.hpp"

namespace sesame::client {

// Format 1 of the cache's configuration entries "sesame_pac", for what was chosen at login, and
// "sesame_pac_N".
struct StoredPac {
  std::int32_t version = 1;
  Bytes login;  // Which login it belongs to.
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

// A view of a cache as it was when opened. One thread at a time.
class Session {
 public:
  Session(Session&&) = default;
  Session& operator=(Session&&) = default;
  virtual ~Session() = default;

  const krb::Principal& client() const { return contents_->owner; }
  const krb::CacheContents& contents() const { return contents_.value; }

  // The domain's time, and one of its times by this host's clock.
  Instant now() const { return current_time() + contents_->clock_offset; }
  Instant local(Instant domain_time) const { return domain_time - contents_->clock_offset; }
  Instant expires() const { return local(ends_); }

  // What was asked for at login.
  Result<rpc::PacRequest> choice() const;

  Result<StoredPac> pac(const ClientSettings& settings);
  Result<StoredPac> pac(const ClientSettings& settings, const rpc::PacRequest& request);

  // What to call, then or later, if this PAC turns out to be revoked.
  std::function<void()> pac_remover(StoredPac revoked) const;

  // Likewise for putting another value in an entry.
  std::function<void()> entry_writer(std::string entry, Bytes value) const;

  // The body of the reply.
  virtual Result<Secret> ask_pas(const ClientSettings& settings, rpc::Operation operation, ByteView body) = 0;

  // One of a fixed number of configuration entries, so that a cache does not grow with what is asked of it.
  // It is the one that `is_its`, or the first that is unused. Once all are used, `key` says which gives way.
  std::string slot_for(std::string_view prefix, ByteView key,
                       const std::function<bool(const std::string& entry)>& is_its) const;

  // Somebody may have logged in again since we read the cache, and the new login must not inherit from the
  // old.
  void remember(const Cache::Edit& edit) const;

  const Bytes& identifier() const { return identifier_; }

 protected:
  Session(std::shared_ptr<Cache> cache, Opened<krb::CacheContents> contents, Instant ends);

  Result<StoredPac> fetch_pac(const ClientSettings& settings, const rpc::PacRequest& request,
                              const std::string& entry);

  static constexpr const char* kChosenEntry = "sesame_pac";

 private:
  Result<std::optional<StoredPac>> stored_pac(const std::string& entry) const;
  std::string entry_for(const rpc::PacRequest& request) const;

  std::shared_ptr<Cache> cache_;
  Opened<krb::CacheContents> contents_;
  Bytes identifier_;
  Instant ends_;
};

const krb::CacheEntry* tgt_in(const krb::CacheContents& contents);

// The value of a configuration entry of ours. It borrows from the contents.
template <class T>
Result<std::optional<T>> entry_in(const krb::CacheContents& contents, std::string_view key) {
  const krb::CacheEntry* entry = contents.configuration(key);
  if (entry == nullptr) return std::nullopt;
  TRY_ASSIGN(element, der::decode_padded<der::Any>(entry->ticket));
  TRY_ASSIGN(value, der::decode_versioned<T>(element.element));
  return value;
}

}  // namespace sesame::client
