#include "tools/login/prompted_login.hpp"

#include <unistd.h>

#include <filesystem>

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/crypto/cms_signer.hpp"
#include "libbase/standard_streams.hpp"
#include "libtoken/client/password_change.hpp"
#include "libtoken/spake/group.hpp"
#include "tools/console/terminal.hpp"

namespace sesame::console {
namespace {

using client::InitialTicket;

constexpr int kMaxNewPasswords = 3;

bool is_card(const std::optional<std::string>& certificate) {
  return certificate && certificate->starts_with("pkcs11:");
}

Result<> check_options(const ProofOptions& options) {
  if (options.keytab && options.certificate) {
    return fail(cause::bad_usage, "give either --keytab or --certificate");
  }
  if (options.wants_code && (options.keytab || options.certificate)) {
    return fail(cause::bad_usage, "--otp goes with a password, and not with --keytab or --certificate");
  }
  if (options.key && (!options.certificate || is_card(options.certificate) || is_card(options.key))) {
    return fail(cause::bad_usage, "--key names a file, and goes with a --certificate that is a file");
  }
  if (is_card(options.certificate) &&
      options.certificate.value_or("").find("pin-value") != std::string::npos) {
    return fail(cause::bad_usage,
                "leave the PIN out of the URI, where other users can see it; it is asked for");
  }
  return {};
}

// Reads a secret that is not the password, and names it if it is missing.
Result<Secret> read_other_secret(std::string_view prompt, std::string_view what) {
  Result<Secret> typed = read_password(prompt);
  if (!typed.failed_with(cause::no_password)) return typed;
  return fail(cause::no_credentials, what,
              " is needed; type it, or give it as the next line of standard input");
}

Result<crypto::CmsSigner> open_certificate(const std::string& name, const std::optional<std::string>& key) {
  if (!is_card(name)) return crypto::CmsSigner::load(key.value_or(name), name);
  TRY_ASSIGN(pin, read_other_secret("PIN of the card", "the card's PIN"));
  return crypto::CmsSigner::open_card(name, pin.view());
}

Result<InitialTicket> armor_in(const std::string& name, const std::string& realm) {
  TRY_ASSIGN(cache, client::Cache::named(name));
  TRY_ASSIGN(contents, cache->read());
  const krb::CacheEntry* tgt = contents->ticket_for(krb::Principal::ticket_granting(realm));
  if (tgt == nullptr) return fail(cause::no_credentials, "it has no TGT of ", quote(realm));
  if (tgt->times.end <= current_time() + contents->clock_offset) {
    return fail(cause::credentials_expired, "its TGT expired at ", format_time(tgt->times.end));
  }
  TRY_ASSIGN(credential, tgt->credential());
  return InitialTicket{std::move(credential), contents->clock_offset};
}

// The exchanges of one command, and what the user has typed for them.
class PromptedLogin {
 public:
  PromptedLogin(const ClientSettings& settings, const krb::Principal& user, const ProofOptions& options)
      : settings_(&settings), user_(&user), options_(&options) {}

  // Reads the files that the options name, and asks for the password if they name no other proof.
  Result<> prepare() {
    TRY(check_options(*options_));
    if (const auto& name = options_->armor) {
      TRY_ASSIGN(armor, armor_in(*name, user_->realm).within("the armor cache ", quote(*name)));
      armor_ = std::move(armor);
    }
    if (const auto& name = options_->certificate) {
      TRY_ASSIGN(certificate, open_certificate(*name, options_->key));
      certificate_ = std::move(certificate);
    } else if (const auto& path = options_->keytab) {
      TRY_ASSIGN(keys, krb::load_keys(*path, *user_));
      keytab_ = std::move(keys);
    } else {
      TRY_ASSIGN(password, read_password(cat("Password for ", user_->text())));
      password_ = std::move(password);
    }
    return {};
  }

  bool has_password() const { return password_.size() > 0; }

  Result<InitialTicket> ticket_for(const krb::Principal& service) {
    const auto keys = has_password() ? client::KeySource::password(*user_, password_.view())
                                     : client::KeySource::keytab(keytab_);
    client::AsRequest request{.client = *user_,
                              .server = service,
                              .forwardable = options_->forwardable && service.grants_tickets(),
                              .keys = certificate_ ? nullptr : &keys,
                              .certificate = certificate_ ? &*certificate_ : nullptr,
                              .wants_code = options_->wants_code,
                              .refuses_timestamp = options_->refuses_timestamp,
                              .armor = armor_ ? &*armor_ : nullptr,
                              .spake_groups = spake::kGroups};
    if (has_password()) request.ask_code = [this] { return read_code(); };
    return client::request_initial_ticket(*settings_, request);
  }

  // The ticket comes first, so that nobody is asked for a new password unless the old one is right.
  Result<> change_password() {
    TRY_ASSIGN(ticket, ticket_for_change());
    for (int tries = 1;; ++tries) {
      const Result<> changed = try_new_password(ticket);
      const bool may_mend =
          changed.failed_with(cause::weak_password) || changed.failed_with(cause::wrong_password);
      if (!may_mend || tries == kMaxNewPasswords || isatty(STDIN_FILENO) == 0) return changed;
      warn(changed.error().message);
    }
  }

 private:
  // Our AS does not spend a code on a login that it refuses for an expired password. Another KDC may.
  Result<InitialTicket> ticket_for_change() {
    const krb::Principal service = krb::Principal::password_service(user_->realm);
    const bool repeats_code = last_code_.size() > 0;
    may_repeat_code_ = repeats_code;
    Result<InitialTicket> ticket = ticket_for(service);
    may_repeat_code_ = false;
    if (repeats_code && ticket.failed_with(cause::wrong_password)) return ticket_for(service);
    return ticket;
  }

  Result<Secret> read_code() {
    if (!may_repeat_code_) {
      const bool is_first = last_code_.size() == 0;
      TRY_ASSIGN(code,
                 read_other_secret(is_first ? "One-time code" : "Next one-time code (each works only once)",
                                   is_first ? "a one-time code" : "another one-time code"));
      last_code_ = std::move(code);
    }
    return Secret::copy_of(last_code_.view());
  }

  Result<> try_new_password(const InitialTicket& ticket) {
    auto typed = read_new_password("New password");
    if (typed.failed_with(cause::no_password)) {
      return fail(cause::password_expired, "type a new one, or give it as the next line of standard input");
    }
    TRY(typed);
    TRY(client::change_password(*settings_, ticket, typed->view()));
    password_ = std::move(*typed);
    return {};
  }

  const ClientSettings* settings_;
  const krb::Principal* user_;
  const ProofOptions* options_;
  std::optional<InitialTicket> armor_;
  std::optional<crypto::CmsSigner> certificate_;
  krb::KeySet keytab_;
  Secret password_;
  Secret last_code_;
  bool may_repeat_code_ = false;
};

Bytes absolute_name(const std::optional<std::string>& name) {
  // What was piped to this command is not there for a later one.
  if (!name || *name == kStandardInputPath) return {};
  if (is_card(name)) return to_bytes(bytes_of(*name));
  std::error_code ignored;
  const std::string path = name->starts_with("FILE:") ? name->substr(name->find(':') + 1) : *name;
  return to_bytes(bytes_of(std::filesystem::absolute(path, ignored).string()));
}

// The very cache is recorded, as the login that it armors may become its collection's primary cache.
Bytes lasting_cache_name(const std::optional<std::string>& name) {
  if (!name) return {};
  const auto cache = client::Cache::named(*name);
  if (!cache) return {};
  return (*cache)->path() ? absolute_name((*cache)->path()) : to_bytes(bytes_of((*cache)->name()));
}

ProofOptions options_of_last_login() {
  const auto cache = client::Cache::by_default();
  if (!cache) return {};
  const auto contents = (*cache)->read();
  const auto record = contents ? client::proof_record_in(contents->value) : std::nullopt;
  if (!record) return {};
  const auto name = [](const Bytes& stored) {
    return stored.empty() ? std::nullopt : std::optional(std::string(text_of(stored)));
  };
  return {.certificate = name(record->certificate),
          .key = name(record->key),
          .armor = name(record->armor),
          .refuses_timestamp = record->refuses_timestamp};
}

// As MIT's client does, this warns in the last week. Some KDCs send a time of zero for "never".
void warn_if_expiry_is_near(const InitialTicket& tgt) {
  const Duration left = tgt.key_expires.value_or(Instant()) - tgt.credential.times.auth_time;
  if (left > Duration() && left <= std::chrono::weeks(1)) {
    warn(cat("Your password or your account will expire at ",
             format_time(tgt.key_expires.value_or(Instant())), "."));
  }
}

}  // namespace

Result<InitialTicket> log_in(const ClientSettings& settings, const krb::Principal& user,
                             const ProofOptions& options) {
  PromptedLogin login(settings, user, options);
  TRY(login.prepare());
  const krb::Principal service = krb::Principal::ticket_granting(user.realm);
  Result<InitialTicket> tgt = login.ticket_for(service);
  if (tgt) warn_if_expiry_is_near(*tgt);
  if (!tgt.failed_with(cause::password_expired) || !login.has_password()) return tgt;

  if (isatty(STDIN_FILENO) != 0) warn("Your password has expired, and must be changed now.");
  TRY(login.change_password().within("the password of ", quote(user.text()), " has expired"));
  warn("The password has been changed.");
  return login.ticket_for(service);
}

client::ProofRecord lasting_options(const ProofOptions& options) {
  const bool has_piped_key = options.key == kStandardInputPath;
  const Bytes certificate = has_piped_key ? Bytes() : absolute_name(options.certificate);
  return {.certificate = certificate,
          .key = certificate.empty() ? Bytes() : absolute_name(options.key),
          .armor = lasting_cache_name(options.armor),
          .refuses_timestamp = options.refuses_timestamp};
}

Result<InitialTicket> log_in_again(const ClientSettings& settings, const krb::Principal& user,
                                   const krb::Principal& service) {
  ProofOptions options = options_of_last_login();
  // If the armor's cache has gone or expired, an anonymous login may still do.
  if (options.armor && !armor_in(*options.armor, user.realm)) options.armor.reset();
  PromptedLogin login(settings, user, options);
  TRY(login.prepare());
  return login.ticket_for(service);
}

}  // namespace sesame::console
