#include "services/store/directory_reader.hpp"

#include "services/ldap/url.hpp"

namespace sesame::store {
namespace {

constexpr std::size_t kMaxContinuations = 64;

// Active Directory keeps these partitions directly under a domain's root. They hold no users or groups.
bool has_name_of_system_partition(const ldap::Name& target, const ldap::Name& base) {
  constexpr std::array kPartitions{"cn=configuration", "dc=domaindnszones", "dc=forestdnszones"};
  return target.is_within(base) && target.parts.size() > base.parts.size() &&
         std::ranges::count(kPartitions, target.parts[target.parts.size() - base.parts.size() - 1]) > 0;
}

Result<bool> is_active_directory(ldap::Connection& connection) {
  constexpr const char* kCapability = "1.2.840.113556.1.4.800";  // It is LDAP_CAP_ACTIVE_DIRECTORY_OID.
  TRY_ASSIGN(root, connection.search({.is_subtree = false, .attributes = {"supportedCapabilities"}}));
  return !root.empty() && std::ranges::count(root.front().values("supportedCapabilities"), kCapability) > 0;
}

}  // namespace

DirectoryReader::DirectoryReader(Settings::Directory settings)
    : settings_(std::move(settings)), clients_(client_maker(settings_.urls)) {
  for (const auto* urls : {&settings_.urls, &settings_.referred_urls}) {
    for (const std::string& url : *urls) referred_clients_.try_emplace(url, client_maker({url}));
  }
}

DirectoryReader::Clients::Make DirectoryReader::client_maker(std::vector<std::string> urls) const {
  return [servers = Settings::Ldap{std::move(urls), settings_.authority, settings_.timeout},
          reader = settings_.reader]() -> Result<std::unique_ptr<ldap::Client>> {
    return std::make_unique<ldap::Client>(servers, reader);
  };
}

Result<bool> DirectoryReader::is_passed_over(const ldap::Name& target, const ldap::Name& base,
                                             ldap::Connection& connection) {
  for (const std::string& dn : settings_.ignored_references) {
    TRY_ASSIGN(ignored, ldap::Name::parse(dn).within("ignored_references"));
    if (target.is_within(ignored)) return true;
  }
  if (!has_name_of_system_partition(target, base)) return false;
  if (is_known_as_active_directory_) return true;
  TRY_ASSIGN(is_so, is_active_directory(connection));
  if (is_so) is_known_as_active_directory_ = true;
  return is_so;
}

// The URLs of one reference are alternatives. Returns nothing if the reference is passed over.
Result<std::optional<DirectoryReader::Continuation>> DirectoryReader::continuation_of(
    const ldap::Values& urls, const std::string& base, ldap::Connection& connection) {
  TRY_ASSIGN(base_name, ldap::Name::parse(base));
  std::string_view advice = "add that server to referred_urls, or that name to ignored_references";
  for (const std::string& text : urls) {
    const Result<ldap::Url> url = ldap::Url::parse(text);
    if (!url) continue;
    const std::string& dn = url->dn.empty() ? base : url->dn;
    TRY_ASSIGN(target, ldap::Name::parse(dn));
    TRY_ASSIGN(is_ignored, is_passed_over(target, base_name, connection));
    if (is_ignored) return std::nullopt;
    if (!target.may_be_within(base_name)) {
      advice =
          "that name is outside the base, so correct the reference or add the name to ignored_references";
      continue;
    }
    for (auto& [named, clients] : referred_clients_) {
      const Result<ldap::Url> server = ldap::Url::parse(ldap::with_escaped_socket(named));
      if (server && server->has_server_of(*url)) return Continuation{&clients, dn};
    }
  }
  return fail(cause::directory_failure, "it refers a search of ", quote(base), " to ", quote(join(urls)),
              "; ", advice);
}

Result<std::vector<DirectoryReader::Continuation>> DirectoryReader::continuations_of(
    const ldap::Answer& answer, const std::string& base, ldap::Connection& connection) {
  std::vector<Continuation> all;
  for (const ldap::Values& urls : answer.references) {
    TRY_ASSIGN(next, continuation_of(urls, base, connection));
    if (next) all.push_back(std::move(*next));
  }
  return all;
}

// A reference that cannot be followed counts as that server's failure, as the next may hold the entries.
Result<ldap::Answer> DirectoryReader::gather(ldap::Search search) {
  ldap::Answer whole;
  std::vector<Continuation> steps{{&clients_, search.base}};
  for (std::size_t step = 0; step < steps.size(); ++step) {
    search.base = steps[step].base;
    ldap::Answer part;
    std::vector<Continuation> more;
    const auto ask = [&](ldap::Connection& connection) -> Result<> {
      TRY_ASSIGN(answer, connection.ask(search));
      TRY_ASSIGN(next, continuations_of(answer, search.base, connection));
      part = std::move(answer);
      more = std::move(next);
      return {};
    };
    TRY(steps[step].clients->use([&](ldap::Client& client) { return client.run(ask); }));
    whole.is_base_absent = whole.is_base_absent || part.is_base_absent || (part.is_referral && more.empty());
    std::ranges::move(part.entries, std::back_inserter(whole.entries));
    steps.insert(steps.end(), more.begin(), more.end());
    if (steps.size() > kMaxContinuations + 1 || whole.entries.size() > search.max_entries) {
      return fail(cause::directory_failure, "the references under ", quote(steps.front().base),
                  " form a loop, or lead to too much");
    }
  }
  return whole;
}

Result<std::vector<ldap::Entry>> DirectoryReader::search(ldap::Search search) {
  const std::string base = search.base;
  TRY_ASSIGN(answer, gather(std::move(search)));
  if (!answer.is_base_absent) return std::move(answer.entries);
  return fail(cause::directory_failure, quote(base), " is absent, or is within ignored_references");
}

Result<std::optional<ldap::Entry>> DirectoryReader::read(const std::string& dn, ldap::Values attributes) {
  TRY_ASSIGN(
      answer,
      gather({.base = dn, .is_subtree = false, .attributes = std::move(attributes), .may_be_absent = true}));
  if (answer.is_base_absent) return std::nullopt;
  if (answer.entries.empty())
    return fail(cause::directory_failure, "the directory hides ", quote(dn), " from the reader");
  return std::move(answer.entries.front());
}

Result<ldap::Name> DirectoryReader::name_of_base(const std::string& base) {
  TRY_ASSIGN(found, search({.base = base, .is_subtree = false, .attributes = {"1.1"}}));
  if (found.empty())
    return fail(cause::directory_failure, "the directory hides ", quote(base), " from the reader");
  return ldap::Name::parse(found.front().dn);
}

}  // namespace sesame::store
