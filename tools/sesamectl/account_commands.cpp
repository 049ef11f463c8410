#include "tools/sesamectl/account_commands.hpp"

#include "libbase/secret_file.hpp"
#include "libbase/standard_streams.hpp"
#include "services/admin/domain/new_secret_file.hpp"
#include "services/admin/keys/key_distribution.hpp"
#include "services/admin/people/import.hpp"
#include "services/admin/policy/accounts.hpp"
#include "tools/console/terminal.hpp"
#include "tools/sesamectl/certificate_commands.hpp"
#include "tools/sesamectl/request_builder.hpp"

namespace sesame::ctl {
namespace {

// What can fail without the password is tried first, so that nobody types one in vain.
Result<admin::Reply> send_password(SessionOpener& opener, admin::Request request) {
  const std::string name = request.text("name");
  TRY(opener.is_remote() ? opener.log_in() : opener.bind(admin::check_can_set_password, &name)());
  TRY_ASSIGN(password, console::read_new_password(cat("New password for ", name)));
  request.password = password.view();
  return opener.perform(request);
}

Result<admin::Reply> fetch_keytab(SessionOpener& opener, const admin::Request& request,
                                  const std::string& path) {
  const bool is_piped = path == kStandardStream;
  if (!is_piped) TRY(check_secret_file(path));
  TRY_ASSIGN(reply, opener.perform(request));
  TRY_ASSIGN(fetched, krb::Keytab::decode(reply.file.view()));
  if (fetched.entries.empty()) return fail(cause::malformed, "the server sent no key");
  const krb::KeytabEntry& first = fetched.entries.front();
  const auto add_keys = [&](krb::Keytab& keytab) {
    keytab.add(first.principal, fetched.keys_of(first.principal), first.written);
  };
  TRY(is_piped ? write_standard_output(reply.file.view()) : admin::update_keytab(path, add_keys));
  reply.report.set("keytab", path);
  return std::move(reply);
}

// On a server the register notes the file, so that `maintain` can renew the certificate in place.
Result<admin::Reply> fetch_identity(SessionOpener& opener, const admin::Request& request,
                                    const std::string& path) {
  if (!opener.is_remote()) {
    const std::string name = request.text("name");
    TRY_ASSIGN(report, opener.bind(run_enroll, &name, &path)());
    return admin::Reply{std::move(report)};
  }
  TRY(opener.log_in());
  TRY_ASSIGN(file, admin::NewSecretFile::create(path));
  Result<admin::Reply> reply = opener.perform(request);
  const Result<> done = reply ? file.write(reply->file.view()) : Failure(reply.error());
  if (!done) file.remove();
  TRY(done);
  reply->report.set("file", path);
  return reply;
}

Result<Report> run_user_import(admin::AdminSession& session, const admin::PeopleImportOptions& options) {
  TRY_ASSIGN(imported, admin::import_people(session, options));
  Report report = Report().set("added", Report::abridged(imported.added));
  if (!imported.existing.empty())
    report.set("already there, and unchanged", Report::abridged(imported.existing));
  if (!imported.warnings.empty()) report.set("warnings", imported.warnings);
  if (options.is_dry_run) return report.set("dry-run", true);
  if (options.passwords && !imported.added.empty()) report.set("passwords", *options.passwords);
  return report;
}

void declare_user_import(console::Command& users, const SessionOpener& opener) {
  const auto options = std::make_shared<admin::PeopleImportOptions>();
  users.command("import", "Add the people of a CSV or LDIF file")
      .required("FILE", options->file, "The file")
      .is_input()
      .flag("--dry-run", options->is_dry_run, "Only say who would be added")
      .optional("--passwords", options->passwords,
                "Give each a first password, and list them in this new CSV file")
      .is_secret_output()
      .reports(opener.bind(
          [options](admin::AdminSession& session) { return run_user_import(session, *options); }));
}

// Declares the verbs of `user` or of `service`.
class AccountVerbs {
 public:
  AccountVerbs(console::Command& top, std::string word, SessionOpener& opener)
      : word_(std::move(word)),
        verbs_(top.command(word_, cat("List, show, add or change ", word_, "s"))),
        opener_(&opener) {}

  console::Command declare() {
    verb("list", cat("List every ", word_, ", or those that match all the options"))
        .optional("--group", "Only the members of this group")
        .flag("--locked", "Only those that wrong passwords have locked out")
        .flag("--disabled", "Only those that are disabled")
        .optional("--expiring", "Only those whose account or password expires within this time, such as 30d")
        .flag("--removed", "Those that can be restored, in place of those that exist")
        .sends(opener_->performer());
    named("show", cat("Show one ", word_)).sends(opener_->performer());
    with_fields(named("add", cat("Add a ", word_, " that commands manage, and not domain.toml")))
        .sends(opener_->performer());
    with_fields(named("change", cat("Change a ", word_, " that commands manage")))
        .repeated("--remove-group", "A group to take away")
        .repeated("--remove-role", "A role to take away")
        .sends(opener_->performer());
    named("disable", "End its logins, and keep it disabled whatever domain.toml says")
        .optional("--reason", "Why, for the history")
        .sends(opener_->performer());
    named("enable", "Undo `disable`").sends(opener_->performer());
    named("rename", "Give it another name, with the same password or keys")
        .required("NEW-NAME", "Its new name")
        .sends(opener_->performer());
    RequestBuilder converting = named("convert", word_ == "user" ? "Make it a service, with new random keys"
                                                                 : "Make it a user, with the same keys");
    if (word_ == "user")
      converting.flag("--keep-keys", "Keep its keys, and so its keytab, which you know to be no password's");
    converting.sends(opener_->performer());
    named("remove", "End its logins and remove it").sends(opener_->performer());
    named("restore", "Bring back one that was removed in the last 30 days").sends(opener_->performer());
    return verbs_;
  }

 private:
  RequestBuilder verb(const std::string& name, const std::string& description) {
    return {verbs_.command(name, description), admin::Request{name}.with_flag("service", word_ == "service")};
  }

  RequestBuilder named(const std::string& name, const std::string& description) {
    return verb(name, description).required("NAME", cat("The ", word_));
  }

  RequestBuilder with_fields(RequestBuilder builder) const {
    builder.repeated("--group", "A group to give")
        .repeated("--role", "A role to give; the first is the default")
        .optional("--full-name", "A name for people to read")
        .optional("--email", "An email address")
        .optional("--expires", "When the account expires, such as 2031-05-17, or never")
        .repeated("--login-method", "A method by which it may log in; these replace its list");
    if (word_ == "user") return builder.optional("--password-policy", "A policy besides those of her groups");
    return builder.optional("--pvf", "The host whose PVF serves it")
        .optional("--run-as", "The local user that it runs as")
        .repeated("--require", "An indicator that admits a login; these replace its list");
  }

  std::string word_;
  console::Command verbs_;
  SessionOpener* opener_;
};

}  // namespace

void declare_credential_commands(console::Command& top, SessionOpener& opener) {
  const auto command = [&](const std::string& name, const std::string& description) {
    return RequestBuilder(top.command(name, description), {name}).required("NAME", "The account");
  };
  const auto with_file = [&](RequestBuilder builder, const std::string& description, auto fetch) {
    const auto path = std::make_shared<std::string>();
    builder.command().required("FILE", *path, description).is_secret_output();
    builder.sends(
        [&opener, path, fetch](const admin::Request& request) { return fetch(opener, request, *path); });
  };
  command("passwd", "Set a user's password")
      .flag("--expired", "She must change it at her next login")
      .sends([&opener](admin::Request request) { return send_password(opener, std::move(request)); });
  command("revoke", "End an account's logins and PACs so far").sends(opener.performer());
  with_file(command("keytab", "Export an account's current keys"), "The keytab to create or add to",
            fetch_keytab);
  with_file(command("enroll", "Issue a private key and certificate with which an account can log in"),
            "The PEM file to create", fetch_identity);
  command("unenroll", "Revoke all of an account's certificates").sends(opener.performer());
}

void declare_account_commands(console::Command& top, SessionOpener& opener) {
  console::Command users = AccountVerbs(top, "user", opener).declare();
  RequestBuilder(users.command("unlock", "End a lockout"), {"unlock"})
      .required("NAME", "The user")
      .sends(opener.performer());
  declare_user_import(users, opener);
  AccountVerbs(top, "service", opener).declare();
}

}  // namespace sesame::ctl
