#include "services/admin/policy/mit_losses.hpp"

namespace sesame::admin {
namespace {

using store::Kind;
using store::Names;

constexpr auto kLostFlags = std::to_array<std::pair<MitFlag, std::string_view>>({
    {MitFlag::changes_passwords, "password_changing_service, so an expired password gets no ticket for it"},
    {MitFlag::ok_to_impersonate,
     "ok_to_auth_as_delegate, so it cannot act for a user until domain.toml gives it 'impersonates'"},
    {MitFlag::keys_locked_down, "lockdown_keys, so whoever has the right 'keytab' can export its keys"},
});

// These are the string attributes that MIT itself acts on, besides `require_auth`.
constexpr auto kStringEffects = std::to_array<std::pair<std::string_view, std::string_view>>({
    {"otp", "its one-time codes, until `sesamectl otp add` gives it a token"},
    {"pkinit_cert_match", "its logins by certificate, until [card_authorities] maps that certificate"},
    {"session_enctypes", "its session key types, which become the types of its own keys"},
});

// These flags of the realm's own krbtgt bind every login.
constexpr auto kRealmWideFlags = std::to_array<std::pair<MitFlag, std::string_view>>({
    {MitFlag::no_forwardable, "-allow_forwardable"},
    {MitFlag::no_renewable, "-allow_renewable"},
    {MitFlag::no_proxiable, "-allow_proxiable"},
    {MitFlag::no_tickets, "-allow_tix"},
    {MitFlag::needs_hardware, "+requires_hwauth"},
});

void add_key_losses(const MitPrincipal& principal, Kind kind, Names& losses) {
  Names types(principal.other_enctypes.size());
  std::ranges::transform(principal.other_enctypes, types.begin(), krb::enctype_name);
  if (!types.empty()) losses.push_back(cat("keys that are not AES (", join(types), ")"));
  if (principal.keys.empty()) {
    losses.emplace_back("it has no current AES key, so `sesamectl passwd` must give it a password");
  } else if (const krb::Enctype& ours = principal.keys.front().key.type();
             kind != Kind::user && ours.number != principal.ticket_enctype) {
    losses.push_back(cat("its tickets will be under its ", ours.name, " key and not its ",
                         krb::enctype_name(principal.ticket_enctype),
                         " key, so its keytab or peer needs that"));
  }
}

}  // namespace

Names losses_of(const MitPrincipal& principal, Kind kind) {
  Names losses = principal.unread;
  add_key_losses(principal, kind, losses);
  for (const auto& [flag, loss] : kLostFlags) {
    if (principal.has(flag)) losses.emplace_back(loss);
  }
  if (const std::uint32_t unknown = principal.flags & ~kKnownMitFlags; unknown != 0)
    losses.push_back(cat("the unknown flags of mask ", unknown));
  if (kind == Kind::service &&
      (principal.password_expires != 0 || principal.has(MitFlag::needs_password_change)))
    losses.emplace_back("its password's expiry, as a service's keys do not expire");
  if (!principal.string_attributes.empty())
    losses.push_back(cat("string attributes (", join(principal.string_attributes), ")"));
  for (const auto& [name, loss] : kStringEffects) {
    if (principal.has_string(name)) losses.emplace_back(loss);
  }
  return losses;
}

RealmDifferences::RealmDifferences(const Settings& settings, const MitDump& dump, Instant now)
    : settings_(&settings), now_(now) {
  for (const MitPolicy& policy : dump.policies) policies_[policy.name] = &policy;
  const krb::Principal krbtgt = krb::Principal::ticket_granting(settings.realm);
  const auto found = std::ranges::find(dump.principals, krbtgt, &MitPrincipal::name);
  if (found == dump.principals.end()) return;
  krbtgt_ = &*found;
  note("the old KDC's TGTs are not accepted, so everybody logs in again", krbtgt.name());
  for (const auto& [flag, spelling] : kRealmWideFlags) {
    if (krbtgt_->has(flag)) note(cat(spelling, " no longer binds every login"), krbtgt.name());
  }
  if (krbtgt_->expires != 0) note("the realm's logins no longer end at its expiry", krbtgt.name());
}

// A limit of zero on a ticket's life is none.
void RealmDifferences::note_lifetimes(const MitPrincipal& principal, const std::string& name) {
  if (krbtgt_ == nullptr) return;
  const auto compare = [&](std::string_view key, Seconds ours, std::int64_t own, std::int64_t realms) {
    const Seconds before(std::min(own, realms));
    const Seconds after = std::min(Seconds(own), ours);
    if (after == before) return;
    note(cat(key, " in sesame.toml is ", format_duration(ours), ", which is ",
             after < before ? "less" : "more", " than the dump allows"),
         name);
  };
  const auto life_of = [](const MitPrincipal& each) { return each.max_life > 0 ? each.max_life : INT32_MAX; };
  compare("tickets.lifetime", settings_->tickets.lifetime, life_of(principal), life_of(*krbtgt_));
  if (principal.has(MitFlag::no_renewable)) return;
  compare("tickets.renewable_lifetime", settings_->tickets.renewable_lifetime, principal.max_renewable_life,
          krbtgt_->max_renewable_life);
}

// A lockout of no duration lasts until an administrator ends it.
bool RealmDifferences::is_locked_out(const MitPrincipal& principal) const {
  const auto found = policies_.find(principal.policy);
  if (found == policies_.end()) return false;
  const MitPolicy& policy = *found->second;
  return policy.max_failures > 0 && principal.failures >= policy.max_failures &&
         principal.last_failure > principal.last_unlock &&
         (policy.lockout_duration == 0 || to_unix(now_) - principal.last_failure < policy.lockout_duration);
}

void RealmDifferences::note(const MitPrincipal& principal, const store::Account& account,
                            const Names& login_methods) {
  const auto note_if = [&](bool holds, const std::string& difference) {
    if (holds) note(difference, account.name);
  };
  note_if(principal.is_from_ldap, "the aliases and delegation targets in MIT's LDAP database are in no dump");
  if (account.kind == Kind::trust) {
    note_if(true, "a realm beyond a trusted one is refused until the trust lists it under 'transit'");
    return;
  }
  note_lifetimes(principal, account.name);
  note_if(!principal.has(MitFlag::needs_preauth),
          "logins now need pre-authentication, and so a client whose clock is right");
  note_if(!principal.has(MitFlag::no_postdated), "postdated tickets are not issued");
  note_if(is_locked_out(principal), "wrong passwords have locked these out, and the import ends that");
  note_if(!login_methods.empty(), "'login_methods' here limits how these log in");
  if (account.kind != Kind::user) return;
  note_if(!principal.has(MitFlag::no_service),
          "no ticket is issued for a user; if a keytab serves one of these, name it with --service");
  note_if(principal.has_password_history, "the history of passwords is left behind");
  const Seconds lifetime = settings_->passwords.lifetime;
  note_if(lifetime > Seconds(0) && principal.password_set != 0 &&
              from_unix(principal.password_set) + lifetime <= now_,
          "these passwords are older than passwords.lifetime in sesame.toml, and so have expired");
}

}  // namespace sesame::admin
