// What a credential stands for, and its exported form.
#include "libbase/causes/login.hpp"
#include "libbase/der/define.hpp"
#include "libtoken/gss/handles.hpp"
#include "libtoken/gss/mechanisms.hpp"

namespace sesame::gss {

// NOLINTBEGIN(misc-use-internal-linkage): SESAME_DER_DEFINE instantiates the codec for them by name.

// A cache in a file is exported as its path, one in memory as its contents, and any other as its full name.
struct ExportedCache {
  std::optional<std::string> path;
  std::optional<ByteView> contents;
  std::optional<std::string> name;

  static constexpr auto schema() {
    return der::choice("ExportedCache", der::Field<0, &ExportedCache::path>{"path"},
                       der::Field<1, &ExportedCache::contents>{"contents"},
                       der::Field<2, &ExportedCache::name>{"name"});
  }
};

// Format 1 of an exported credential.
struct ExportedCredential {
  std::int32_t version = 1;
  std::int32_t usage = 0;
  std::optional<std::string> initiator;
  std::optional<std::string> acceptor;
  std::optional<ExportedCache> cache;
  std::optional<std::string> keytab;
  std::optional<rpc::PacRequest> choice;
  std::optional<ExportedCache> delegated;
  bool is_compounded = false;
  std::optional<rpc::Holder> received;
  std::optional<std::string> identity;
  std::optional<std::int32_t> acceptor_match;  // A client::NameMatch, unless it is `exact`.
  std::optional<std::string> client_keytab;

  static constexpr auto schema() {
    using T = ExportedCredential;
    using der::Field;
    return der::sequence("ExportedCredential", Field<0, &T::version>{"version"}, Field<1, &T::usage>{"usage"},
                         Field<2, &T::initiator>{"initiator"}, Field<3, &T::acceptor>{"acceptor"},
                         Field<4, &T::cache>{"cache"}, Field<5, &T::keytab>{"keytab"},
                         Field<6, &T::choice>{"choice"}, Field<7, &T::delegated>{"delegated"},
                         Field<8, &T::is_compounded>{"compounded"}, Field<9, &T::received>{"received"},
                         Field<10, &T::identity>{"identity"}, Field<11, &T::acceptor_match>{"acceptorMatch"},
                         Field<12, &T::client_keytab>{"clientKeytab"});
  }
};

// NOLINTEND(misc-use-internal-linkage)

namespace {

Result<std::optional<krb::Principal>> principal_in(const std::optional<std::string>& text) {
  if (!text) return std::nullopt;
  TRY_ASSIGN(principal, krb::Principal::parse(*text, ""));
  return principal;
}

Result<client::NameMatch> name_match_in(const ExportedCredential& form) {
  const std::int32_t number = form.acceptor_match.value_or(0);
  if (number < 0 || number > static_cast<std::int32_t>(client::NameMatch::any_host))
    return fail(cause::malformed, "the credential matches its acceptor's name in an unknown way");
  return static_cast<client::NameMatch>(number);
}

Result<std::shared_ptr<client::Cache>> cache_in(const std::optional<ExportedCache>& exported) {
  if (!exported) return nullptr;
  if (exported->path) return client::Cache::named("FILE:" + *exported->path);
  if (exported->name) return client::Cache::named(*exported->name);
  auto cache = client::Cache::in_memory();
  TRY(cache->replace(exported->contents.value_or(ByteView())));
  return cache;
}

Result<Opened<std::optional<ExportedCache>>> export_cache(const std::shared_ptr<client::Cache>& cache) {
  Opened<std::optional<ExportedCache>> exported;
  if (!cache) return exported;
  ExportedCache& form = exported.value.emplace(ExportedCache{cache->path()});
  if (form.path) return exported;
  if (std::string name = cache->name(); !name.empty() && !name.starts_with("MEMORY:")) {
    form.name = std::move(name);
    return exported;
  }
  TRY_ASSIGN(contents, cache->read());
  exported.storage = std::move(contents.storage);
  form.contents = exported.storage.view();
  return exported;
}

}  // namespace

Result<Credential> Credential::delegated(const Mechanism& mechanism, ByteView contents) {
  TRY_ASSIGN(cache, cache_in(ExportedCache{.contents = contents}));
  TRY_ASSIGN(initiator, client::Initiator::in(std::move(cache)));
  Credential credential{&mechanism, GSS_C_INITIATE, std::move(initiator)};
  credential.delegation_mark = mark_delegation(credential);
  return credential;
}

std::optional<krb::Principal> Credential::owner() const {
  if (certified) {
    const auto name = certified->holder();
    return name && name->principal() != nullptr ? std::optional(*name->principal()) : std::nullopt;
  }
  if (!received && !initiator.delegated) return initiator.name;
  const auto delegation =
      received ? Opened<rpc::Delegation>{{}, {.initiator = *received}} : initiator.delegation();
  const auto name = krb::Principal::parse(delegation ? delegation->value.initiator.name : "", "");
  return name ? std::optional(*name) : std::nullopt;
}

Result<Instant> Credential::expires() const {
  if (certified) return certified->expires();
  if (received) {
    return received->claims.periods.empty() ? Instant()
                                            : received->claims.periods.back().end.value_or(Instant());
  }
  if (initiator.delegated) {
    TRY_ASSIGN(delegation, initiator.delegation());
    return delegation->expires;
  }
  if (mechanism != nullptr && mechanism->needs_certificate()) {
    TRY_ASSIGN(holder, initiator.session({}, *mechanism->with_pacs));
    return holder->expires();
  }
  return initiator.login_expires();
}

Result<> Credential::store_in(client::Cache& destination) const {
  const std::shared_ptr<client::Cache>& source = initiator.delegated ? initiator.delegated : initiator.cache;
  if (!source) return fail(cause::no_credentials, "the credential holds nothing that a cache could");
  if (initiator.choice) {
    return fail(cause::unsupported,
                "a credential with attributes or controls of its own can be exported, but not stored");
  }
  TRY(expires());
  if (!initiator.delegated && !client::Login::open(source)) {
    // The client keytab has not logged in yet, or its login is in memory.
    TRY_ASSIGN(settings, current_settings());
    TRY_ASSIGN(login, initiator.login(*settings));
    TRY_ASSIGN(made, login.cache().bytes());
    return destination.replace(made.view());
  }
  TRY_ASSIGN(contents, source->read());
  return destination.replace(contents.storage.view());
}

Result<Secret> Credential::exported() const {
  return mechanism->family->credentials.export_token(*this);
}

Result<Credential> Credential::imported(const Mechanism& mechanism, ByteView token) {
  return mechanism.family->credentials.import_token(mechanism, token);
}

Result<Secret> export_spkm_credential(const Credential& credential) {
  return der::encode<Secret>(credential.certified.value());
}

Result<Credential> import_spkm_credential(const Mechanism& mechanism, ByteView token) {
  TRY_ASSIGN(files, der::decode_versioned<SpkmCredential>(token));
  return Credential{.mechanism = &mechanism, .usage = files.usage, .certified = files};
}

Result<Secret> export_domain_credential(const Credential& credential) {
  TRY_ASSIGN(own, export_cache(credential.initiator.cache));
  TRY_ASSIGN(others, export_cache(credential.initiator.delegated));
  ExportedCredential form{.usage = credential.usage,
                          .cache = own.value,
                          .keytab = credential.acceptor.keytab,
                          .choice = credential.initiator.choice,
                          .delegated = others.value,
                          .is_compounded = credential.initiator.is_compounded,
                          .received = credential.received,
                          .identity = credential.initiator.identity,
                          .client_keytab = credential.initiator.client_keytab};
  if (credential.initiator.name) form.initiator = credential.initiator.name->text();
  if (credential.acceptor.name) form.acceptor = credential.acceptor.name->text();
  if (credential.acceptor.match != client::NameMatch::exact)
    form.acceptor_match = static_cast<std::int32_t>(credential.acceptor.match);
  return der::encode<Secret>(form);
}

Result<Credential> import_domain_credential(const Mechanism& mechanism, ByteView token) {
  TRY_ASSIGN(form, der::decode_versioned<ExportedCredential>(token));
  TRY_ASSIGN(name, principal_in(form.initiator));
  TRY_ASSIGN(acceptor, principal_in(form.acceptor));
  TRY_ASSIGN(match, name_match_in(form));
  TRY_ASSIGN(own, cache_in(form.cache));
  TRY_ASSIGN(others, cache_in(form.delegated));
  Credential credential{&mechanism,
                        form.usage,
                        {std::move(name), std::move(own), std::move(form.choice), std::move(others),
                         form.is_compounded, std::move(form.identity), std::move(form.client_keytab)},
                        {std::move(acceptor), form.keytab, match},
                        std::move(form.received)};
  credential.delegation_mark = mark_delegation(credential);
  return credential;
}

}  // namespace sesame::gss

SESAME_DER_DEFINE(gss::ExportedCache);
SESAME_DER_DEFINE(gss::ExportedCredential);
