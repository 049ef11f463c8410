#include "services/store/group_walk.hpp"

#include <set>
#include <span>

namespace sesame::store {
namespace {

using ldap::Filter;
using Entries = std::vector<ldap::Entry>;

constexpr std::size_t kMaxGroups = 10'000;
constexpr std::size_t kMaxNesting = 32;
constexpr std::size_t kMembersInAFilter = 50;
constexpr std::size_t kMaxLabelSize = 255;
constexpr const char* kUniqueIdentifier = "x500UniqueIdentifier";

bool uses(const Settings::Directory& settings, std::string_view attribute) {
  return std::ranges::count(settings.membership, attribute) > 0;
}

// "staff@OTHER.TEST" is how another domain's group is shown.
bool is_label(const std::string& name) {
  return !name.empty() && name.size() <= kMaxLabelSize && name.find('@') == std::string::npos &&
         printable(name) == name;
}

// Active Directory writes groupType as a signed number, whose bit 31 marks a security group.
bool is_distribution_list(const ldap::Entry& group) {
  constexpr std::uint64_t kSecurityEnabled = 0x8000'0000;
  return std::ranges::any_of(group.values("groupType"), [](const std::string& type) {
    return !type.starts_with('-') && (parse_number(type).value_or(0) & kSecurityEnabled) == 0;
  });
}

// The primary group's SID is the user's own, with primaryGroupID in place of its last four bytes, which are
// little-endian.
Result<std::string> primary_group_sid(const ldap::Entry& user) {
  constexpr std::size_t kMinSidSize = 12;
  const ldap::Values& sids = user.values("objectSid");
  const auto id = parse_number(user.values("primaryGroupID").front());
  if (sids.front().size() < kMinSidSize || !id || *id > UINT32_MAX)
    return fail(cause::directory_failure, quote(user.dn), " has a malformed objectSid or primaryGroupID");
  std::string sid = sids.front().substr(0, sids.front().size() - 4);
  for (unsigned shift = 0; shift < 32; shift += 8) sid += static_cast<char>(*id >> shift);
  return sid;
}

// Goes up from a user to the groups that contain her, and on to those that contain them, a level at a time.
class GroupWalk {
 public:
  GroupWalk(DirectoryReader& reader, const Settings::Directory& settings, const ldap::Entry& user)
      : reader_(&reader),
        settings_(&settings),
        user_(&user),
        attributes_(membership_attributes(settings)),
        is_active_directory_(!user.values("objectSid").empty()) {
    // Roles come first, as their base may lie within that of the groups.
    if (!settings.role_base.empty()) bases_.push_back({settings.role_base, true});
    bases_.push_back({settings.group_base, false});
  }

  Result<Memberships> run(const std::string& name) {
    if (uses(*settings_, "memberOf")) {
      for (Base& base : bases_) {
        TRY_ASSIGN(spelled, reader_->name_of_base(base.dn));
        base.name = std::move(spelled);
      }
    }
    TRY_ASSIGN(own, filters_for_user(name));
    TRY(search_for(own));
    TRY(climb_from({*user_}));
    Memberships found = take_names();
    if (uses(*settings_, "memberOf") && !is_active_directory_ && user_->values("memberOf").empty() &&
        seen_.empty()) {
      warnings_.push_back(cat("no memberOf is shown for ", quote(user_->dn),
                              "; if she has groups, the server lacks the memberof overlay"));
    }

    // What only distribution lists lead to is gathered last, so that it can be kept apart.
    takes_lists_ = true;
    for (Group& list : std::exchange(lists_, {})) count(std::move(list));
    TRY(climb_from(std::exchange(next_level_, {})));
    Memberships through_lists = take_names();
    found.list_groups = std::move(through_lists.groups);
    found.list_roles = std::move(through_lists.roles);
    found.warnings = std::move(warnings_);
    return found;
  }

 private:
  struct Base {
    std::string dn;
    bool holds_roles = false;
    ldap::Name name;  // This is the server's spelling. Only memberOf needs it.
  };

  struct Group {
    ldap::Entry entry;
    std::string name;
    bool is_role = false;
  };

  // Says whether a group that a search has returned is to be taken.
  using Confirm = std::function<Result<bool>(const ldap::Entry& group)>;

  // Returns filters for the memberships that only a user can have.
  Result<std::vector<Filter>> filters_for_user(const std::string& name) const {
    std::vector<Filter> any;
    if (uses(*settings_, "memberUid")) any.push_back(Filter::equal("memberUid", name));
    if (uses(*settings_, "memberUid") && settings_->ignore_case) {
      any.push_back(Filter::equal_by_rule("memberUid", "caseIgnoreIA5Match", name));
      // A server that lacks that rule still finds the name as her own entry spells it.
      for (const std::string& spelled : user_->values(settings_->user_attribute)) {
        if (ascii_lower(spelled) == ascii_lower(name)) any.push_back(Filter::equal("memberUid", spelled));
      }
    }
    if (uses(*settings_, "gidNumber")) {
      const Filter is_group =
          Filter::any_of({Filter::equal("objectClass", "posixGroup"), Filter::equal("objectClass", "group")});
      for (const std::string& number : user_->values("gidNumber"))
        any.push_back(Filter::all_of({is_group, Filter::equal("gidNumber", number)}));
    }
    if (is_active_directory_ && !user_->values("primaryGroupID").empty()) {
      TRY_ASSIGN(sid, primary_group_sid(*user_));
      any.push_back(Filter::equal("objectSid", sid));
    }
    return any;
  }

  Result<> climb_from(Entries level) {
    for (std::size_t depth = 0; !level.empty(); ++depth) {
      if (depth > kMaxNesting) {
        return fail(cause::limit_exceeded, "the groups of ", quote(user_->dn), " are nested more than ",
                    kMaxNesting, " deep");
      }
      for (std::size_t first = 0; first < level.size(); first += kMembersInAFilter) {
        const std::size_t size = std::min(kMembersInAFilter, level.size() - first);
        TRY(find_containers(std::span(level).subspan(first, size)));
      }
      level = std::exchange(next_level_, {});
    }
    return {};
  }

  Result<> find_containers(std::span<const ldap::Entry> members) {
    for (const char* attribute : {"member", "uniqueMember"}) {
      if (uses(*settings_, attribute)) TRY(search_by(attribute, members));
    }
    if (!uses(*settings_, "memberOf")) return {};
    for (const ldap::Entry& member : members) {
      for (const std::string& dn : member.values("memberOf")) TRY(read_listed(dn, member));
    }
    // The overlay that keeps memberOf may be missing, or newer than some groups, so the groups are asked too.
    const std::size_t listed = seen_.size();
    if (!uses(*settings_, "member")) TRY(search_by("member", members));
    if (!uses(*settings_, "uniqueMember") && !is_active_directory_) TRY(search_by("uniqueMember", members));
    if (seen_.size() > listed && !std::exchange(has_warned_of_member_of_, true)) {
      warnings_.push_back(cat("memberOf leaves out groups of ", quote(user_->dn),
                              ", which a search has found; the server may lack the memberof overlay, so set "
                              "membership to member or uniqueMember"));
    }
    return {};
  }

  Result<> search_by(std::string_view attribute, std::span<const ldap::Entry> members) {
    std::vector<Filter> any;
    for (const ldap::Entry& member : members) any.push_back(Filter::equal(attribute, member.dn));
    TRY(search_for(any));
    // In Active Directory a uniqueMember is a plain name, and Samba refuses an approximate match.
    if (attribute != "uniqueMember" || is_active_directory_) return {};
    return search_with_identifiers(members, Filter::any_of(any));
  }

  // A uniqueMember may end in an identifier, as in #'01'B, and is then not equal to the name alone (RFC 4517
  // §4.2.31). OpenLDAP's approximate match finds it. Other servers' may find more, so the values are checked.
  Result<> search_with_identifiers(std::span<const ldap::Entry> members, const Filter& without_identifier) {
    std::vector<Filter> any;
    for (const ldap::Entry& member : members) {
      any.push_back(Filter::approximate("uniqueMember", member.dn));
      for (const std::string& identifier : member.values(kUniqueIdentifier))
        any.push_back(Filter::equal("uniqueMember", cat(member.dn, "#", identifier)));
    }
    ldap::Values attributes = attributes_;
    attributes.emplace_back("uniqueMember");
    const Filter filter = Filter::all_of({Filter::any_of(any), Filter::negation(without_identifier)});
    return search_bases(filter, attributes, [&](const ldap::Entry& group) -> Result<bool> {
      for (const std::string& value : group.values("uniqueMember")) {
        TRY_ASSIGN(is_member, names_one_of(value, members));
        if (is_member) return true;
      }
      return false;
    });
  }

  // An identifier that is not the member's own means an earlier holder of her name.
  Result<bool> names_one_of(const std::string& unique_member, std::span<const ldap::Entry> members) {
    const std::size_t mark = unique_member.rfind("#'");
    if (mark == std::string::npos || !unique_member.ends_with("'B")) return false;
    const std::string dn = unique_member.substr(0, mark);
    const Result<ldap::Name> written = ldap::Name::parse(dn);
    if (!written) return false;
    for (const ldap::Entry& member : members) {
      const ldap::Values& own = member.values(kUniqueIdentifier);
      if (!own.empty() && std::ranges::count(own, unique_member.substr(mark + 1)) == 0) continue;
      TRY_ASSIGN(name, ldap::Name::parse(member.dn));
      if (written->parts == name.parts) return true;
      if (written->parts.size() != name.parts.size() || !written->may_be_within(name)) continue;
      TRY_ASSIGN(entry, reader_->read(dn, {"1.1"}));
      if (entry && entry->dn == member.dn) return true;
    }
    return false;
  }

  Result<> search_for(const std::vector<Filter>& any) {
    return any.empty() ? Result<>() : search_bases(Filter::any_of(any), attributes_, nullptr);
  }

  Result<> search_bases(const Filter& filter, const ldap::Values& attributes, const Confirm& confirm) {
    for (const Base& base : bases_) {
      TRY_ASSIGN(found,
                 reader_->search({base.dn, true, filter, attributes, settings_->page_size, kMaxGroups}));
      for (ldap::Entry& group : found) {
        TRY_ASSIGN(is_confirmed, confirm ? confirm(group) : Result<bool>(true));
        if (is_confirmed) TRY(take(std::move(group), base));
      }
    }
    return {};
  }

  // The group's own entry decides how its name is spelled, and under which base it is.
  Result<> read_listed(const std::string& dn, const ldap::Entry& member) {
    TRY_ASSIGN(written, ldap::Name::parse(dn));
    const auto may_hold_it = [&](const Base& base) { return written.may_be_within(base.name); };
    if (std::ranges::none_of(bases_, may_hold_it) || seen_.contains(written.parts) ||
        !read_.insert(written.parts).second) {
      return {};
    }
    if (read_.size() > kMaxGroups) return too_many();
    TRY_ASSIGN(group, reader_->read(dn, attributes_));
    if (!group) {
      warnings_.push_back(cat("passing over ", quote(dn), ", which is a memberOf of ", quote(member.dn),
                              " but is deleted, hidden from the reader or within ignored_references"));
      return {};
    }
    TRY_ASSIGN(name, ldap::Name::parse(group->dn));
    const auto base =
        std::ranges::find_if(bases_, [&](const Base& each) { return name.is_within(each.name); });
    return base == bases_.end() ? Result<>() : take(std::move(*group), *base);
  }

  // Leaving out an entry that has been seen ends a cycle of groups.
  Result<> take(ldap::Entry entry, const Base& base) {
    TRY_ASSIGN(name, ldap::Name::parse(entry.dn));
    if (!seen_.insert(name.parts).second) return {};
    if (seen_.size() > kMaxGroups) return too_many();
    Group group{std::move(entry), std::move(name.rdn_value), base.holds_roles};
    if (is_distribution_list(group.entry) && !takes_lists_) {
      lists_.push_back(std::move(group));
    } else {
      count(std::move(group));
    }
    return {};
  }

  void count(Group group) {
    if (is_label(group.name)) {
      (group.is_role ? roles_ : groups_).insert(std::move(group.name));
    } else {
      warnings_.push_back(
          cat("passing over ", quote(group.entry.dn), ", whose name no group or role may have"));
    }
    next_level_.push_back(std::move(group.entry));
  }

  Memberships take_names() {
    Memberships names{{groups_.begin(), groups_.end()}, {roles_.begin(), roles_.end()}};
    groups_.clear();
    roles_.clear();
    return names;
  }

  static Failure too_many() {
    return fail(cause::limit_exceeded, "the directory has the user in more than ", kMaxGroups, " groups");
  }

  DirectoryReader* reader_;
  const Settings::Directory* settings_;
  const ldap::Entry* user_;
  ldap::Values attributes_;
  bool is_active_directory_;
  std::vector<Base> bases_;
  std::set<Names> seen_;  // These entries have been taken.
  std::set<Names> read_;  // These values of memberOf have been asked for.
  Entries next_level_;
  std::vector<Group> lists_;  // These distribution lists wait until `takes_lists_` is set.
  bool takes_lists_ = false;
  std::set<std::string> groups_;
  std::set<std::string> roles_;
  Names warnings_;
  bool has_warned_of_member_of_ = false;
};

}  // namespace

ldap::Values membership_attributes(const Settings::Directory& settings) {
  ldap::Values attributes{"objectSid", "primaryGroupID", "groupType", kUniqueIdentifier};
  for (const char* attribute : {"memberOf", "gidNumber"}) {
    if (uses(settings, attribute)) attributes.emplace_back(attribute);
  }
  return attributes;
}

Result<Memberships> walk_groups(DirectoryReader& reader, const Settings::Directory& settings,
                                const std::string& name, const ldap::Entry& user) {
  return GroupWalk(reader, settings, user).run(name);
}

}  // namespace sesame::store
