#include "libtoken/client/login_renewal.hpp"

#include "libbase/crypto/digest.hpp"
#include "libtoken/client/attempt_times.hpp"
#include "libtoken/client/trace.hpp"

namespace sesame::client {
namespace {

// The name ends with the version of the entry's format.
constexpr std::string_view kRenewalEntry = "sesame_renewal_time_1";

void add_patches(std::vector<krb::CachePatch>& all, std::vector<krb::CachePatch> more) {
  std::ranges::move(more, std::back_inserter(all));
}

// The new TGT is written before the old is removed, so a process that is killed in between loses nothing. The
// old must go, as MIT's library uses the first that it finds. The tickets that came from it go too, or
// contexts would still end when it does.
std::vector<krb::CachePatch> replacing_tgt(const krb::CacheContents& current,
                                           const krb::Credential& renewed) {
  std::vector<krb::CachePatch> patches = current.adding(renewed);
  for (const krb::CacheEntry& entry : current.entries) {
    const bool comes_from_tgt = !entry.flags.has(krb::TicketFlag::initial) && !entry.is_user_to_user;
    if (entry.is_ticket() && entry.client == current.owner &&
        (entry.server == renewed.server || comes_from_tgt))
      add_patches(patches, current.removing(entry));
  }
  return patches;
}

// Renewal keeps the PPID, so the chosen PAC is good with the new TGT. It is marked as fetched long ago, so
// that it is used only if the PAS cannot be reached.
void pass_on_chosen_pac(const Login& old, const krb::Credential& renewed) {
  const Bytes identifier = to_bytes(crypto::sha256({renewed.ticket}));
  std::ignore = old.cache().edit([&](const krb::CacheContents& current) -> std::vector<krb::CachePatch> {
    const krb::CacheEntry* tgt = tgt_in(current);
    auto chosen = entry_in<StoredPac>(current, Session::kChosenEntry).value_or(std::nullopt);
    if (tgt == nullptr || !same_bytes(tgt->ticket, renewed.ticket) || !chosen ||
        chosen->login != old.identifier()) {
      return {};
    }
    chosen->login = identifier;
    chosen->fetched = {};
    return current.configuring(Session::kChosenEntry, der::encode<Secret>(*chosen).view());
  });
}

Result<> renew(const ClientSettings& settings, const Login& login) {
  const Instant end = login.tgt().times.end;
  TRY_ASSIGN(renewed, request_renewed_tgt(settings, login.tgt(), login.now()));
  if (renewed.times.end <= end) {
    TRY(login.edit_cache([&](const krb::CacheContents& current) {
      return setting_attempt_time(current, kRenewalEntry, end);
    }));
    return fail(cause::forbidden, "the KDC lets the login last no longer");
  }
  TRY(login.edit_cache([&](const krb::CacheContents& current) { return replacing_tgt(current, renewed); }));
  pass_on_chosen_pac(login, renewed);
  trace("renewed the login until ", format_time(renewed.times.end));
  return {};
}

}  // namespace

bool is_due_for_renewal(const krb::Credential& tgt, Instant now) {
  constexpr Duration kRenewalMargin = std::chrono::hours(1);
  const krb::TicketTimes& times = tgt.times;
  return tgt.flags.has(krb::TicketFlag::renewable) && times.renew_till.value_or(Instant()) > times.end &&
         times.end - now <= std::min(kRenewalMargin, (times.end - times.start) / 2);
}

bool renew_if_due(const ClientSettings& settings, const Login& login) {
  if (!is_due_for_renewal(login.tgt(), login.now()) || !claim_attempt(login, kRenewalEntry)) return false;
  const Result<> outcome = renew(settings, login);
  if (!outcome) trace("not renewed: ", outcome.error().message);
  return outcome.has_value();
}

}  // namespace sesame::client
