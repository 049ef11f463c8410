// The people of an LDIF file, with the groups that their own entries and the groups' entries give them.
#include <map>
#include <set>

#include "services/admin/people/ldif.hpp"
#include "services/admin/people/people_formats.hpp"

namespace sesame::admin {
namespace {

// The first is the line that starts an entry. The last two come from `ldapsearch`, in a record at the end.
constexpr auto kLdifAttributesRead =
    std::to_array<std::string_view>({"dn", "changetype", "objectclass", "uid", "cn", "displayname", "mail",
                                     "memberof", "member", "uniquemember", "memberuid", "search", "result"});

constexpr std::size_t kMaxIgnoredAttributesShown = 50;
constexpr std::size_t kMaxLdifGroupNameSize = 1024;

struct LdifValue {
  std::string text;
  std::size_t line = 0;
};

// The values of one record, by attribute.
using LdifRecord = std::map<std::string, std::vector<LdifValue>>;

// A group's entry names one member, by a distinguished name or by a uid.
struct LdifMembership {
  std::string group;
  std::string member;
  bool is_by_uid = false;
  std::size_t line = 0;
};

// An entry is called by the value that is in its distinguished name, or else by its first.
std::string naming_value(const std::vector<LdifValue>& values, const LdifName& name) {
  for (const LdifValue& value : values) {
    if (ascii_lower(value.text) == ascii_lower(name.first_value)) return value.text;
  }
  return values.empty() ? name.first_value : values.front().text;
}

class LdifPeopleReader {
 public:
  explicit LdifPeopleReader(PeopleCollector& collector) : collector_(&collector) {}

  void read(std::string_view text) {
    for (LdifReader reader(text); !reader.is_at_end();) {
      const Result<LdifAttributeLine> line = reader.next();
      const Result<> outcome = line ? read_line(*line, reader.line()) : Result<>(Failure(line.error()));
      if (!outcome) collector_->mistake(reader.line(), outcome.error().message);
    }
    end_record();
    for (const LdifMembership& membership : memberships_) add_member(membership);
    if (ignored_.empty()) return;
    collector_->warn(first_ignored_line_, cat("these attributes are ignored: ",
                                              join(store::Names(ignored_.begin(), ignored_.end()))));
  }

 private:
  Result<> read_line(const LdifAttributeLine& line, std::size_t number) {
    if (line.attribute.empty()) {
      end_record();
      return {};
    }
    if (line.attribute == "version" && record_line_ == 0) {
      if (line.written == "1") return {};
      return fail(cause::unsupported, "only version 1 of LDIF is read");
    }
    if (record_line_ == 0) record_line_ = number;
    if (line.attribute.find(";range=") != std::string::npos) {
      return fail(cause::unsupported, quote(line.attribute),
                  " holds only some of the values; export them all");
    }
    if (std::ranges::count(kLdifAttributesRead, line.attribute) == 0) {
      if (ignored_.empty()) first_ignored_line_ = number;
      if (ignored_.size() < kMaxIgnoredAttributesShown) ignored_.insert(quote(line.attribute));
      if (line.attribute == "ref") record_["ref"].push_back({"", number});
      return {};
    }
    TRY_ASSIGN(text, line.text());
    if (line.attribute == "dn" && number != record_line_)
      return fail(cause::malformed, "an empty line must come before the 'dn:' that starts an entry");
    record_[line.attribute].push_back({std::move(text), number});
    return {};
  }

  void end_record() {
    if (record_line_ == 0) return;
    if (const Result<> outcome = read_record(); !outcome)
      collector_->mistake(record_line_, outcome.error().message);
    record_.clear();
    record_line_ = 0;
  }

  std::string first_of(const std::string& attribute) {
    return record_[attribute].empty() ? "" : record_[attribute].front().text;
  }

  Result<> read_record() {
    if (record_["dn"].empty()) {
      if (!record_["ref"].empty() || first_of("result").starts_with("0 ")) return {};
      if (record_["result"].empty()) return fail(cause::malformed, "the entry does not start with 'dn:'");
      return fail(cause::malformed, "the search that made this file ended with ", quote(first_of("result")),
                  ", so people may be missing; export it again");
    }
    if (const std::string change = ascii_lower(first_of("changetype")); !change.empty() && change != "add") {
      return fail(cause::unsupported, "the record is a change of type ", quote(change),
                  "; only entries are read");
    }
    TRY_ASSIGN(name, LdifName::parse(first_of("dn")));
    if (!record_["uid"].empty()) return read_person(name);
    const auto is_person = [](const LdifValue& kind) { return ascii_lower(kind.text).ends_with("person"); };
    if (std::ranges::any_of(record_["objectclass"], is_person))
      collector_->warn(record_line_, cat(quote(first_of("dn")), " has no uid, and is ignored"));
    read_members(name);
    return {};
  }

  Result<> read_person(const LdifName& name) {
    Person person;
    person.name = naming_value(record_["uid"], name);
    if (record_["uid"].size() > 1 && ascii_lower(person.name) != ascii_lower(name.first_value))
      return fail(cause::malformed, "the entry has several values of uid, and its dn picks none; keep one");
    person.full_name = first_of(record_["displayname"].empty() ? "cn" : "displayname");
    person.email = first_of("mail");
    person.line = record_line_;
    for (const LdifValue& value : record_["memberof"]) {
      if (const auto group = name_in(value))
        person.groups.push_back(note_group(group->first_value, *group, value.line));
    }
    if (!uid_of_entry_.emplace(name.key, person.name).second && collector_->find(person.name) == nullptr)
      return fail(cause::malformed, "an earlier entry has the same dn");
    collector_->add(std::move(person));
    return {};
  }

  void read_members(const LdifName& name) {
    const std::string group = naming_value(record_["cn"], name);
    // The name is copied for each member, so its size must be bounded.
    if (group.size() > kMaxLdifGroupNameSize) {
      collector_->mistake(record_line_, cat("the cn is longer than ", kMaxLdifGroupNameSize, " bytes"));
      return;
    }
    const std::size_t before = memberships_.size();
    for (const LdifValue& value : record_["memberuid"])
      memberships_.push_back({group, value.text, true, value.line});
    for (LdifValue& value : record_["uniquemember"]) {
      // A unique identifier may follow the name (RFC 4517 §3.3.21).
      if (value.text.ends_with("'B")) value.text.resize(std::min(value.text.size(), value.text.rfind("#'")));
      record_["member"].push_back(value);
    }
    for (const LdifValue& value : record_["member"]) {
      if (const auto member = name_in(value)) memberships_.push_back({group, member->key, false, value.line});
    }
    if (memberships_.size() > before) note_group(group, name, record_line_);
  }

  // Returns nothing for the empty name, which stands in for the members of a group that has none.
  std::optional<LdifName> name_in(const LdifValue& value) {
    const Result<LdifName> name = LdifName::parse(value.text);
    if (!name) collector_->mistake(value.line, name.error().message);
    return name && !name->key.empty() ? std::optional(*name) : std::nullopt;
  }

  // Merging two groups that share a name would give the members of each the other's access.
  std::string note_group(const std::string& group, const LdifName& name, std::size_t line) {
    const LdifValue& first = entry_of_group_.try_emplace(group, LdifValue{name.key, line}).first->second;
    if (first.text != name.key) {
      collector_->mistake(line, cat("the group ", quote(group), " has another dn on line ", first.line,
                                    ", and the two would become one; rename or remove one of them"));
    }
    return group;
  }

  void add_member(const LdifMembership& membership) {
    Person* person = nullptr;
    if (membership.is_by_uid) {
      person = collector_->find(membership.member);
    } else if (const auto entry = uid_of_entry_.find(membership.member); entry != uid_of_entry_.end()) {
      person = collector_->find(entry->second);
    }
    if (person != nullptr) {
      person->groups.push_back(membership.group);
    } else {
      collector_->warn(membership.line, cat("this member of ", quote(membership.group),
                                            " is not a person in the file, and is ignored"));
    }
  }

  PeopleCollector* collector_;
  LdifRecord record_;
  std::size_t record_line_ = 0;  // It is 0 between records.
  std::vector<LdifMembership> memberships_;
  std::unordered_map<std::string, std::string> uid_of_entry_;
  std::unordered_map<std::string, LdifValue> entry_of_group_;
  std::set<std::string> ignored_;
  std::size_t first_ignored_line_ = 0;
};

}  // namespace

void read_ldif_people(std::string_view text, PeopleCollector& collector) {
  LdifPeopleReader(collector).read(text);
}

}  // namespace sesame::admin
