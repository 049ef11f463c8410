#include "services/admin/directory/users.hpp"

#include <set>

#include "services/store/directory_reader.hpp"

namespace sesame::admin {
namespace {

using ldap::Filter;

// The first of these that an entry has is its id. A release of 389 that adds the last keeps the second.
constexpr std::array<std::string_view, 3> kIdAttributes{"objectGUID", "nsUniqueId", "entryUUID"};
constexpr std::size_t kMaxEntryIdSize = 64;
constexpr std::size_t kMaxPasswordPolicies = 1000;
constexpr std::uint64_t kMaxLockoutSeconds = INT32_MAX;

std::string entry_id(const ldap::Entry& entry) {
  for (const std::string_view attribute : kIdAttributes) {
    const ldap::Values& values = entry.values(attribute);
    if (values.size() != 1 || values.front().empty() || values.front().size() > kMaxEntryIdSize) continue;
    const bool is_binary = attribute == kIdAttributes.front();
    return cat(attribute, " ",
               is_binary ? to_hex(bytes_of(values.front())) : printable(ascii_lower(values.front())));
  }
  return {};
}

// The lockout durations of OpenLDAP's password policies. They are read when the first is asked for.
class LockoutDurations {
 public:
  LockoutDurations(ldap::Client& client, const Settings::Directory& settings)
      : client_(&client), settings_(&settings) {}

  // Only cn=config says which policy is the default, so for an entry that names none the longest counts.
  // A lockout whose policy is hidden from the reader has no end.
  Result<std::optional<Seconds>> of(const std::string& policy) {
    if (!by_name_) by_name_ = read();
    const Result<ByName>& policies = *by_name_;
    TRY(policies);
    const Result<ldap::Name> name = ldap::Name::parse(policy);
    std::optional<Seconds> longest;
    for (const auto& [parts, duration] : *policies) {
      if (!policy.empty() && (!name || name->parts != parts)) continue;
      if (duration == Seconds(0)) return std::nullopt;
      longest = std::max(longest.value_or(duration), duration);
    }
    return longest;
  }

 private:
  using ByName = std::map<std::vector<std::string>, Seconds>;

  // Returns the tree that holds the users, or their base if the server does not say.
  Result<std::string> naming_context() {
    TRY_ASSIGN(users, ldap::Name::parse(settings_->user_base));
    TRY_ASSIGN(roots, client_->search({.is_subtree = false, .attributes = {"namingContexts"}}));
    for (const ldap::Entry& root : roots) {
      for (const std::string& context : root.values("namingContexts")) {
        if (const auto name = ldap::Name::parse(context); name && users.is_within(*name)) return context;
      }
    }
    return settings_->user_base;
  }

  Result<ByName> read() {
    TRY_ASSIGN(context, naming_context());
    TRY_ASSIGN(policies, client_->search({.base = context,
                                          .filter = Filter::equal("objectClass", "pwdPolicy"),
                                          .attributes = {"pwdLockoutDuration"},
                                          .page_size = settings_->page_size,
                                          .max_entries = kMaxPasswordPolicies,
                                          .may_be_absent = true,
                                          .ignores_references = true}));
    ByName found;
    for (const ldap::Entry& policy : policies) {
      TRY_ASSIGN(name, ldap::Name::parse(policy.dn));
      const ldap::Values& values = policy.values("pwdLockoutDuration");
      const std::uint64_t seconds = values.empty() ? 0 : parse_number(values.front()).value_or(0);
      found[name.parts] = Seconds(static_cast<std::int64_t>(std::min(seconds, kMaxLockoutSeconds)));
    }
    return found;
  }

  ldap::Client* client_;
  const Settings::Directory* settings_;
  std::optional<Result<ByName>> by_name_;
};

ldap::Search search_for_users(const Settings::Directory& settings, ldap::Values attributes) {
  attributes.insert(attributes.end(), kIdAttributes.begin(), kIdAttributes.end());
  return {.base = settings.user_base,
          .filter = Filter::equal("objectClass", settings.user_class),
          .attributes = std::move(attributes),
          .page_size = settings.page_size};
}

// Returns the ids of the users who match `account_filter`.
Result<std::set<std::string>> ids_matching_filter(store::DirectoryReader& reader,
                                                  const Settings::Directory& settings) {
  ldap::Search search = search_for_users(settings, {});
  search.filter = Filter::all_of({search.filter, Filter::from_settings(settings.account_filter)});
  TRY_ASSIGN(entries, reader.search(search).within("account_filter"));
  std::set<std::string> ids;
  for (const ldap::Entry& entry : entries) ids.insert(entry_id(entry));
  return ids;
}

}  // namespace

Result<std::vector<DirectoryUser>> read_directory_users(const Settings::Directory& settings, Instant now) {
  store::DirectoryReader reader(settings);
  ldap::Values attributes = standing_attributes();
  attributes.insert(attributes.end(), {settings.user_attribute, "modifyTimestamp"});
  TRY_ASSIGN(entries, reader.search(search_for_users(settings, std::move(attributes))));
  const bool has_filter = !settings.account_filter.empty();
  TRY_ASSIGN(matching, has_filter ? ids_matching_filter(reader, settings) : std::set<std::string>());

  ldap::Client client(settings, settings.reader);
  LockoutDurations durations(client, settings);
  const LockoutDuration duration_of = [&](const std::string& policy) { return durations.of(policy); };
  std::vector<DirectoryUser> users;
  for (const ldap::Entry& entry : entries) {
    DirectoryUser user{.dn = entry.dn,
                       .id = entry_id(entry),
                       .names = entry.values(settings.user_attribute),
                       .standing = standing_of(entry, now, duration_of)};
    if (settings.ignore_case) std::ranges::transform(user.names, user.names.begin(), ascii_lower);
    for (const std::string& time : entry.values("modifyTimestamp"))
      user.modified = parse_generalized_time(time);
    if (user.id.empty()) user.standing.doubt = "the reader is shown no entryUUID, objectGUID or nsUniqueId";
    user.is_selected = settings.manage_accounts && (!has_filter || matching.contains(user.id));
    users.push_back(std::move(user));
  }
  return users;
}

}  // namespace sesame::admin
