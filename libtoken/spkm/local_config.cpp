#include "libtoken/spkm/local_config.hpp"

#include <sys/stat.h>

#include <cstdlib>
#include <deque>
#include <filesystem>

#include "libbase/causes/login.hpp"
#include "libbase/settings/client_settings.hpp"

namespace sesame::spkm {
namespace {

constexpr std::size_t kPartiesKept = 4;

std::string variable(const char* name) {
  const char* value = secure_getenv(name);
  return value != nullptr ? value : "";
}

// The file's own certificate comes first, and its issuer's somewhere after it.
std::optional<crypto::Certificate> issuer_in(const crypto::Identity& identity) {
  for (const crypto::Certificate& each : identity.intermediates()) {
    if (each.subject_name() == identity.certificate().issuer_name()) return each;
  }
  return std::nullopt;
}

Result<std::vector<crypto::Certificate>> load_anchors(const Sources& sources,
                                                      const std::optional<crypto::Identity>& identity) {
  if (!sources.anchors.empty()) return crypto::Certificate::load_all(sources.anchors);
  std::vector<crypto::Certificate> anchors;
  if (const auto issuer = identity ? issuer_in(*identity) : std::nullopt) anchors.push_back(*issuer);
  if (!sources.domain_authority.empty()) {
    const auto authority = crypto::Certificate::load(sources.domain_authority);
    if (authority) anchors.push_back(*authority);
    if (!authority.failed_with(cause::not_found)) TRY(authority);
  }
  if (anchors.empty()) {
    return fail(cause::no_credentials,
                "no authority is trusted: name a file of certificates in SESAME_ANCHORS");
  }
  return anchors;
}

// A host that was given only sesame.toml has no copy of the domain's CRL.
Result<std::vector<crypto::Crl>> load_lists(const Sources& sources) {
  TRY_ASSIGN(lists, sources.crls.empty() ? std::vector<crypto::Crl>() : crypto::Crl::load_all(sources.crls));
  if (sources.domain_crl.empty()) return lists;
  const auto more = crypto::Crl::load_all(sources.domain_crl);
  if (more) lists.insert(lists.end(), more->begin(), more->end());
  if (!more.failed_with(cause::not_found)) TRY(more);
  return lists;
}

Result<LocalConfig> read_config(const Sources& sources) {
  TRY_ASSIGN(suite, Suite::parse(sources.algorithms, sources.allow_legacy).within("SESAME_SPKM_ALGORITHMS"));
  std::optional<crypto::Identity> identity;
  if (!sources.identity.empty()) {
    TRY_ASSIGN(loaded, crypto::Identity::load(sources.identity).with_cause(cause::no_credentials));
    identity = std::move(loaded);
  }
  TRY_ASSIGN(anchors, load_anchors(sources, identity).with_cause(cause::no_credentials));
  TRY_ASSIGN(lists, load_lists(sources).with_cause(cause::bad_settings));
  TRY_ASSIGN(peers, (sources.peers.empty() ? std::vector<crypto::Certificate>()
                                           : crypto::Certificate::load_all(sources.peers))
                        .with_cause(cause::bad_settings));
  return LocalConfig{std::move(identity), crypto::Trust(std::move(anchors), std::move(lists)),
                     std::move(peers), std::move(suite), sources.clock_skew};
}

std::string stamp_of(const Sources& sources) {
  std::string stamp;
  for (const std::string* path : {&sources.identity, &sources.anchors, &sources.crls, &sources.peers,
                                  &sources.domain_authority, &sources.domain_crl}) {
    struct stat status {};
    if (!path->empty() && stat(path->c_str(), &status) == 0) {
      stamp += cat(status.st_dev, " ", status.st_ino, " ", status.st_size, " ", status.st_ctim.tv_sec, " ",
                   status.st_ctim.tv_nsec);
    }
    stamp += ';';
  }
  return stamp;
}

}  // namespace

Sources Sources::from_environment(Role role, const ClientSettings* settings) {
  Sources sources{variable(role == Role::initiator ? "SESAME_IDENTITY" : "SESAME_ACCEPTOR_IDENTITY"),
                  variable("SESAME_ANCHORS"), variable("SESAME_CRLS"), variable("SESAME_PEERS"),
                  variable("SESAME_SPKM_ALGORITHMS")};
  if (settings != nullptr) {
    sources.domain_authority = settings->authority;
    if (!settings->authority.empty())
      sources.domain_crl = std::filesystem::path(settings->authority).replace_extension(".crl");
    sources.allow_legacy = settings->allow_legacy_algorithms;
    sources.clock_skew = settings->clock_skew;
  }
  return sources;
}

Result<std::shared_ptr<const LocalConfig>> LocalConfig::load(const Sources& sources) {
  struct CachedConfig {
    Sources sources;
    std::string stamp;
    std::shared_ptr<const LocalConfig> config;
  };
  thread_local std::deque<CachedConfig> kept;
  std::string stamp = stamp_of(sources);
  for (const CachedConfig& each : kept) {
    if (each.sources == sources && each.stamp == stamp) return each.config;
  }
  TRY_ASSIGN(config, read_config(sources));
  if (kept.size() == kPartiesKept) kept.pop_front();
  kept.push_back({sources, std::move(stamp), std::make_shared<const LocalConfig>(std::move(config))});
  return kept.back().config;
}

}  // namespace sesame::spkm
