#include "services/admin/people/import.hpp"

#include <cctype>

#include "libbase/crypto/random.hpp"
#include "libtoken/kerberos/usable_enctypes.hpp"
#include "services/admin/accounts/name_guards.hpp"
#include "services/admin/domain/new_secret_file.hpp"
#include "services/admin/people/people_file.hpp"
#include "services/admin/policy/entries.hpp"
#include "services/admin/policy/names.hpp"
#include "services/admin/policy/policy_change.hpp"

namespace sesame::admin {
namespace {

constexpr std::size_t kMaxImportMistakes = 20;

// This is five groups of four letters, or 90 bits. No letter looks like another, or like a digit.
std::string random_password() {
  constexpr std::string_view kLetters = "abcdefghjkmnpqrstuvwxyz";
  constexpr std::size_t kSize = 24;
  constexpr unsigned kBits = 32;
  std::string password;
  while (password.size() < kSize) {
    const auto number = static_cast<std::size_t>(crypto::random_number(kBits));
    password += password.size() % 5 == 4 ? '-' : kLetters[number % kLetters.size()];
  }
  return password;
}

// Any byte of a character beyond ASCII counts as a letter.
bool is_letter_or_digit(char c) {
  constexpr unsigned char kLastAscii = 0x7f;
  const auto byte = static_cast<unsigned char>(c);
  return byte > kLastAscii || std::isalnum(byte) != 0;
}

Member member_of_person(const Person& person) {
  Member member{{.name = person.name, .limits = {.expires = person.expires}},
                {.groups = person.groups, .roles = person.roles, .managed_by = {std::string(kByCommands)}}};
  if (!person.full_name.empty()) member.profile.full_name = {person.full_name};
  if (!person.email.empty()) member.profile.email = {person.email};
  return member;
}

// Returns the people who have no account yet, and lists the others in `outcome`.
Result<std::vector<Member>> new_members(const Policy& stored, const PeopleFile& file, const std::string& path,
                                        const std::string& realm, ImportedPeople& outcome) {
  ChangedNames names;
  for (const Person& person : file.people) {
    if (const auto name = account_name(person.name, realm); name && !stored.members.contains(*name))
      names.users.insert(*name);
  }
  std::set<std::string> unseen = names.users;
  EntryChecker checker(realm, stored, std::move(names), false);
  std::vector<Member> members;
  store::Names mistakes;
  for (const Person& person : file.people) {
    const auto old = stored.members.find(account_name(person.name, realm).value_or(""));
    if (old != stored.members.end() && old->second.account.kind == store::Kind::user) {
      outcome.existing.push_back(old->first);
      continue;
    }
    Result<Member> member = checked_member(checker, member_of_person(person), realm);
    if (std::ranges::none_of(person.name, is_letter_or_digit)) {
      member =
          fail(cause::bad_name, quote(person.name), " has no letter or digit, so the row is no person's");
    }
    if (member && unseen.erase(member->account.name) == 0)
      member = fail(cause::already_exists, quote(person.name), " is a service, or is listed twice");
    if (member) members.push_back(std::move(*member));
    if (!member && mistakes.size() < kMaxImportMistakes)
      mistakes.push_back(cat(printable(path), ":", person.line, ": ", member.error().message));
  }
  if (mistakes.empty()) return members;
  return fail(cause::bad_settings, join(mistakes, "\n"));
}

// The first passwords of the new users. They are derived and written down before the change begins, so that
// the store is not locked meanwhile, and no password is lost if the command is killed.
class FirstPasswords {
 public:
  // A first password has a key of one type, which every client has. The others take fifteen times as long to
  // derive, and she gets them when she changes it.
  Result<> generate(const AdminSession& session, const store::Names& users, const NewSecretFile& file) {
    const krb::Enctype& type = krb::usable_enctypes().front();
    const store::OnProgress progress = start_activity(session.context(), "making passwords");
    Secret lines = Secret::copy_of(bytes_of(csv_line({"name", "password"})));
    for (const std::string& name : users) {
      TRY_ASSIGN(principal, krb::Principal::parse(name, session.settings().realm));
      const std::string password = random_password();
      const std::string salt = principal.default_salt();
      keys_[name].push_back({1,
                             krb::Key::from_password(type, bytes_of(password), salt, type.default_iterations),
                             salt, type.default_iterations});
      lines.append(bytes_of(csv_line({name, password})));
      progress(keys_.size(), users.size());
    }
    return file.write(lines.view());
  }

  Result<> give(store::Store& store, store::Keyring& keyring, const store::Names& users, Instant now) const {
    const auto is_known = [this](const std::string& name) { return keys_.contains(name); };
    if (users.size() != keys_.size() || !std::ranges::all_of(users, is_known)) {
      return fail(cause::already_exists,
                  "somebody else has added or removed one of these users; import again");
    }
    for (const auto& [name, keys] : keys_) {
      TRY_ASSIGN(account, store.account(name));
      TRY(keyring.set_keys(account.value(), keys));
      TRY(store.put_login_state(account.value(), {.password_set = now, .password_expires = now}));
    }
    return {};
  }

 private:
  std::map<std::string, krb::KeySet> keys_;
};

// `more` runs in the same transaction, once the users have been added.
Result<ImportedPeople> add_people(
    AdminSession& session, const PeopleFile& file, const std::string& path, PolicyChange::Mode mode,
    const std::function<Result<>(store::Store&, const store::Names&)>& more = nullptr) {
  ImportedPeople outcome;
  const auto edits = [&](PolicyChange& change) -> Result<> {
    outcome = {.warnings = file.warnings};
    TRY_ASSIGN(members, new_members(change.stored(), file, path, session.settings().realm, outcome));
    const store::OnProgress progress = start_activity(session.context(), "adding users");
    for (Member& member : members) {
      TRY_ASSIGN(is_held, was_removed_on_hold(change.store(), member.account.name, session.now()));
      if (is_held) {
        outcome.warnings.push_back(cat(quote(member.account.name),
                                       " is left out, as her account was disabled and then removed; "
                                       "`sesamectl user restore` or `user add` brings her back"));
        continue;
      }
      outcome.added.push_back(member.account.name);
      progress(outcome.added.size(), members.size());
      TRY(change.put_account(std::move(member)));
    }
    return more ? more(change.store(), outcome.added) : Result<>();
  };
  TRY(PolicyChange::run(session, "import", mode, edits));
  return outcome;
}

}  // namespace

Result<ImportedPeople> import_people(AdminSession& session, const PeopleImportOptions& options) {
  using Mode = PolicyChange::Mode;
  TRY_ASSIGN(file, read_people(options.file));
  if (options.is_dry_run || !options.passwords)
    return add_people(session, file, options.file, options.is_dry_run ? Mode::dry_run : Mode::commit);

  TRY_ASSIGN(opened, session.store_for_action("import"));
  TRY_ASSIGN(keyring, session.open_keyring(*opened, store::KeyAccess::all_keys));
  TRY_ASSIGN(planned, add_people(session, file, options.file, Mode::dry_run));
  if (planned.added.empty()) return planned;
  TRY_ASSIGN(out, NewSecretFile::create(*options.passwords));
  FirstPasswords passwords;
  const Result<> generated = passwords.generate(session, planned.added, out);
  if (!generated) out.remove();
  TRY(generated);
  // The file stays after a failure, as some failures come when the change has already been stored.
  const auto give = [&](store::Store& store, const store::Names& added) {
    return passwords.give(store, keyring, added, whole_seconds(session.now()));
  };
  return add_people(session, file, options.file, Mode::commit, give)
      .within("the passwords in ", quote(*options.passwords), " count only if `user list` shows their users");
}

}  // namespace sesame::admin
