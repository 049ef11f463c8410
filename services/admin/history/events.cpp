#include "services/admin/history/events.hpp"

#include "services/access/login_methods.hpp"
#include "services/access/stored_rules.hpp"
#include "services/admin/domain/templates.hpp"
#include "services/admin/policy/bundle.hpp"
#include "services/admin/policy/entry_fields.hpp"
#include "services/history/chain.hpp"
#include "services/revocation/tables.hpp"
#include "services/store/features.hpp"
#include "services/store/stored_records.hpp"

namespace sesame::admin {
namespace {

// The entries of policy in one stored value, by their kinds and names. All the rules are one value.
using Described = std::map<std::pair<std::string, std::string>, EntryFields>;

Result<Described> describe_rules(ByteView value) {
  TRY_ASSIGN(list, der::decode_versioned<pac::RuleList>(value));
  Described described;
  for (const pac::Rule& rule : list.rules) described[{"rule", rule.name}] = fields_of(rule);
  if (list.default_access != pac::DefaultAccess::allow) {
    described[{std::string(history::kDomain), "default_access"}] = {
        {"default_access", toml_string(pac::name_of(list.default_access))}};
  }
  return described;
}

Result<Described> describe_value(const history::Change& change, const std::optional<Bytes>& value) {
  if (!value) return Described();
  const auto one = [&](std::string_view kind, const EntryFields& fields) {
    return Described{{{std::string(kind), change.subject}, fields}};
  };
  if (change.kind == history::kAccount) {
    TRY_ASSIGN(stored, store::decode_stored<store::StoredAccount>(*value));
    TRY_ASSIGN(account, stored.account());
    TRY_ASSIGN(profile, stored.profile());
    return one(change.kind, fields_of(Member{account, profile}));
  }
  if (change.kind == history::kRole) {
    TRY_ASSIGN(stored, store::decode_stored<store::StoredRole>(*value));
    TRY_ASSIGN(role, stored.role());
    return one(change.kind, fields_of(role));
  }
  if (change.kind == rights::kAdministrators.name) {
    TRY_ASSIGN(administrator, rights::kAdministrators.decode(*value));
    return one("administrator", fields_of(administrator));
  }
  if (change.kind == passwords::kPolicies.name) {
    TRY_ASSIGN(policy, passwords::kPolicies.decode(*value));
    return one("password policy", fields_of(policy));
  }
  if (change.kind == cards::kAuthorities.name) {
    TRY_ASSIGN(authority, cards::kAuthorities.decode(*value));
    return one("card authority", fields_of(authority));
  }
  if (change.kind == store::kBundleTable) {
    TRY_ASSIGN(bundle, der::decode_versioned<rpc::Bundle>(*value));
    return one("bundle", {{"fingerprint", toml_string(fingerprint_of(bundle))}});
  }
  if (change.kind == store::kFeatureTable) return one("feature", {});
  if (change.subject == access::kLoginMethodsRecord) {
    TRY_ASSIGN(stored, der::decode_versioned<access::StoredLoginMethods>(*value));
    return one(history::kDomain, {{"login_methods", toml_list(stored.methods)}});
  }
  if (change.subject == access::kFirstTokenRecord)
    return one(history::kDomain, {{"first_token_by_password", "false"}});
  return change.subject == access::kRulesRecord ? describe_rules(*value) : Described();
}

// Collects the events of the entries that it is given.
class EventCollector {
 public:
  EventCollector(const EventFilter& filter, const std::string& realm) : filter_(&filter), realm_(&realm) {}

  Result<> add(const history::Entry& entry) {
    const history::Author& author = entry.author;
    if (author.time < filter_->since.value_or(Instant::min()) ||
        author.time >= filter_->until.value_or(Instant::max()) || !is_wanted_actor(author.actor))
      return {};
    places_.clear();
    for (const history::Change& change : entry.changes) {
      if (change.kind != access::kAccessTable && !is_wanted_subject(change.subject)) continue;
      if (change.note) {
        event_for(author, change.kind, change.subject).fields.push_back(*change.note);
      } else {
        TRY(add_values(author, change));
      }
    }
    return {};
  }

  std::vector<Event> take() { return std::move(events_); }

 private:
  bool is_wanted_actor(const std::string& actor) const {
    const std::optional<std::string>& wanted = filter_->actor;
    return !wanted || actor == *wanted || actor == cat(*wanted, "@", *realm_) ||
           actor.starts_with(cat(*wanted, " as "));
  }

  bool is_wanted_subject(const std::string& subject) const {
    const std::optional<std::string>& wanted = filter_->subject;
    return !wanted || subject == *wanted || cat(subject, "@", *realm_) == *wanted;
  }

  Event& event_for(const history::Author& author, const std::string& kind, const std::string& subject) {
    const auto [place, is_new] = places_.try_emplace({kind, subject}, events_.size());
    if (is_new) events_.push_back({author, kind, subject, "changed"});
    return events_[place->second];
  }

  Result<> add_values(const history::Author& author, const history::Change& change) {
    TRY_ASSIGN(before, describe_value(change, change.before));
    TRY_ASSIGN(after, describe_value(change, change.after));
    const auto compare = [&](const Described::key_type& key, const EntryFields& was, const EntryFields& is,
                             std::string_view effect) {
      if (!is_wanted_subject(key.second)) return;
      Event& event = event_for(author, key.first, key.second);
      if (!effect.empty()) event.effect = effect;
      for (FieldChange& field : changes_between(was, is))
        event.fields.push_back({std::string(field.key), std::move(field.from), std::move(field.to)});
    };
    for (const auto& [key, fields] : after) {
      const auto old = before.find(key);
      if (old == before.end()) {
        compare(key, {}, fields, "added");
      } else if (old->second != fields) {
        compare(key, old->second, fields, "");
      }
    }
    for (const auto& [key, fields] : before) {
      if (!after.contains(key)) compare(key, fields, {}, "removed");
    }
    return {};
  }

  const EventFilter* filter_;
  const std::string* realm_;
  std::vector<Event> events_;
  std::map<Described::key_type, std::size_t> places_;  // These are the events of the current entry.
};

}  // namespace

Result<std::vector<Event>> list_events(AdminSession& session, const EventFilter& filter) {
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  return opened->atomically(store::Access::read, [&]() -> Result<std::vector<Event>> {
    TRY_ASSIGN(permissions, session.permissions(*opened));
    TRY(permissions.check(rights::Right::history));
    TRY_ASSIGN(entries, history::read_entries(*opened));
    EventCollector collector(filter, session.settings().realm);
    for (const history::Entry& entry : entries) TRY(collector.add(entry));
    return collector.take();
  });
}

}  // namespace sesame::admin
