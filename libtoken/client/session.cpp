#include "libtoken/client/session.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/crypto/digest.hpp"
#include "libbase/der/define.hpp"
#include "libtoken/client/trace.hpp"

SESAME_DER_DEFINE(client::StoredPac);

namespace sesame::client {
namespace {

constexpr Duration kPacRefresh = std::chrono::minutes(5);
constexpr unsigned kCacheSlots = 32;

Bytes identifier_of(const krb::CacheContents& contents) {
  const krb::CacheEntry* tgt = tgt_in(contents);
  return tgt != nullptr ? to_bytes(crypto::sha256({tgt->ticket})) : Bytes();
}

Result<> edit_login(Cache& cache, const Bytes& identifier, const Cache::Edit& edit) {
  return cache.edit([&](const krb::CacheContents& current) {
    return identifier_of(current) == identifier ? edit(current) : std::vector<krb::CachePatch>();
  });
}

// A failure to write the cache is ignored, as it only costs a round trip next time.
void edit_if_same_login(Cache& cache, const Bytes& identifier, const Cache::Edit& edit) {
  const auto stored = edit_login(cache, identifier, edit);
  if (!stored) trace("not cached: ", stored.error().message);
}

}  // namespace

const krb::CacheEntry* tgt_in(const krb::CacheContents& contents) {
  return contents.ticket_for(krb::Principal::ticket_granting(contents.owner.realm));
}

Session::Session(std::shared_ptr<Cache> cache, Opened<krb::CacheContents> contents, Instant ends)
    : cache_(std::move(cache)),
      contents_(std::move(contents)),
      identifier_(identifier_of(contents_.value)),
      expires_(ends) {}

void Session::remember(const Cache::Edit& edit) const {
  edit_if_same_login(*cache_, identifier_, edit);
}

Result<> Session::edit_cache(const Cache::Edit& edit) const {
  return edit_login(*cache_, identifier_, edit);
}

std::string Session::slot_for(std::string_view prefix, ByteView key,
                              const std::function<bool(const std::string& entry)>& is_its) const {
  for (unsigned slot = 0; slot < kCacheSlots; ++slot) {
    std::string entry = cat(prefix, "_", slot);
    if (contents().configuration(entry) == nullptr || is_its(entry)) return entry;
  }
  return cat(prefix, "_", crypto::sha256({key}).front() % kCacheSlots);
}

// An entry that cannot be read fails the call, as going on would give the user her default role in place of
// the one that she chose.
Result<std::optional<StoredPac>> Session::stored_pac(const std::string& entry) const {
  return entry_in<StoredPac>(contents(), entry)
      .within("the cached PAC is unreadable, so log in again")
      .with_cause(cause::no_credentials);
}

Result<rpc::PacRequest> Session::choice() const {
  TRY_ASSIGN(stored, stored_pac(kChosenEntry));
  return stored ? std::move(stored->request) : rpc::PacRequest();
}

std::string Session::entry_for(const rpc::PacRequest& request) const {
  const auto chosen = choice();
  if (chosen && *chosen == request) return kChosenEntry;
  return slot_for(kChosenEntry, der::encode(request), [&](const std::string& entry) {
    const auto held = stored_pac(entry).value_or(std::nullopt);
    return held && held->request == request;
  });
}

Result<StoredPac> Session::fetch_pac(const ClientSettings& settings, const rpc::PacRequest& request,
                                     const std::string& entry) {
  TRY_ASSIGN(reply, ask_pas(settings, rpc::Operation::get_pac, der::encode(request)));
  TRY_ASSIGN(issued, der::decode<rpc::IssuedPac>(reply.view()));
  TRY_ASSIGN(certificate, der::decode<pac::GeneralisedCertificate>(issued.pac));
  TRY(pac::contents_of(certificate));
  const pac::CommonContents& common = certificate.body.value.normal.value().common;
  StoredPac stored{.login = identifier_,
                   .request = request,
                   .fetched = now(),
                   .expires = common.validity.not_after,
                   .pac = to_bytes(issued.pac),
                   .control_value = to_bytes(issued.control_value)};
  trace("got PAC ", common.serial_number, " until ", format_time(stored.expires));
  remember([&](const krb::CacheContents& current) {
    return current.configuring(entry, der::encode<Secret>(stored).view());
  });
  return stored;
}

Result<StoredPac> Session::pac(const ClientSettings& settings) {
  TRY_ASSIGN(request, choice());
  return pac(settings, request);
}

Result<StoredPac> Session::pac(const ClientSettings& settings, const rpc::PacRequest& request) {
  const std::string entry = entry_for(request);
  TRY_ASSIGN(stored, stored_pac(entry));
  if (!stored || stored->request != request || stored->login != identifier_ || now() >= stored->expires) {
    return fetch_pac(settings, request, entry);
  }
  if (std::chrono::abs(now() - stored->fetched) < kPacRefresh &&
      stored->expires >= std::min(now() + kExpiryMargin, expires_)) {
    trace("using the cached PAC");
    return std::move(*stored);
  }
  auto renewed = fetch_pac(settings, request, entry);
  if (!renewed.failed_with(cause::unreachable)) return renewed;
  trace("keeping the cached PAC: ", renewed.error().message);
  return std::move(*stored);
}

// The PAC's cache entry is marked as expired and not removed, as it also records which PAC to ask for.
std::function<void()> Session::pac_remover(StoredPac revoked) const {
  revoked.expires = {};
  revoked.control_value.clear();
  return entry_writer(entry_for(revoked.request), der::encode(revoked));
}

std::function<void()> Session::entry_writer(std::string entry, Bytes value) const {
  return [cache = cache_, login = identifier_, entry = std::move(entry), value = std::move(value)] {
    trace("dropping the cache's entry ", entry);
    edit_if_same_login(*cache, login,
                       [&](const krb::CacheContents& current) { return current.configuring(entry, value); });
  };
}

}  // namespace sesame::client
