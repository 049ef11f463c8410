#include "tools/sesamectl/card_commands.hpp"

#include "services/admin/cards/card_check.hpp"
#include "services/admin/cards/card_lists.hpp"
#include "services/admin/cards/rsa_identity.hpp"

namespace sesame::ctl {
namespace {

Result<Report> run_card_crl(admin::AdminSession& session, const store::Names& files) {
  if (files.empty()) return fail(cause::bad_usage, "name at least one file, or - for the standard input");
  std::vector<crypto::Crl> lists;
  for (const std::string& file : files) {
    TRY_ASSIGN(found, crypto::Crl::load_all(file));
    lists.insert(lists.end(), found.begin(), found.end());
  }
  TRY_ASSIGN(imported, admin::import_card_lists(session, lists));
  Report report = Report::list();
  for (const admin::ImportedList& each : imported) {
    report.add(Report()
                   .set("issuer", each.issuer)
                   .set("result", each.is_stored ? "stored" : "not newer than the stored one")
                   .set("revoked", each.held.size())
                   .set("next update", format_time(each.held.next_update))
                   .set("stale", session.now() > each.held.next_update));
  }
  return report;
}

Result<console::CheckReport> run_card_status(admin::AdminSession& session) {
  TRY_ASSIGN(status, admin::card_status(session));
  Report issuers = Report::list();
  for (const admin::IssuerState& state : status.issuers) {
    issuers.add(Report()
                    .set("entry", state.entry)
                    .set("issuer", state.issuer)
                    .set("expires", format_time(state.expires))
                    .set("revoked", state.list ? state.list->size() : 0)
                    .set("next update", state.list ? format_time(state.list->next_update) : "no CRL"));
  }
  return console::CheckReport{
      Report().set("authorities", issuers).set("warnings", status.warnings).set("problems", status.problems),
      status.problems};
}

Result<console::CheckReport> run_card_check(admin::AdminSession& session, const std::string& file) {
  TRY_ASSIGN(certificates, crypto::Certificate::load_all(file));
  const auto leaf = std::ranges::find_if_not(certificates, &crypto::Certificate::is_authority);
  TRY_ASSIGN(verdicts, admin::check_card(session, leaf == certificates.end() ? certificates.front() : *leaf));
  console::CheckReport checked{Report::list()};
  for (const auto& [account, admission] : verdicts) {
    checked.report.add(Report()
                           .set("account", account)
                           .set("admitted", admission.has_value())
                           .set("why", admission ? cat("by the card authority ", quote(admission->entry))
                                                 : admission.error().message));
    if (!admission) checked.problems.push_back(admission.error().message);
  }
  if (checked.problems.size() < verdicts.size()) checked.problems.clear();
  return checked;
}

Result<Report> run_card_rsa_key(admin::AdminSession& session, const std::optional<std::string>& file) {
  TRY_ASSIGN(installed, admin::install_rsa_identity(session, file));
  return Report()
      .set("key", installed.file)
      .set("expires", format_time(installed.expires))
      .set("anchor", installed.anchor_file)
      .set("next", "reload the AS, and give Heimdal's clients the anchor as pkinit_anchors");
}

struct CardArguments {
  store::Names files;
  std::string certificate;
  std::optional<std::string> identity;
};

}  // namespace

void declare_card_commands(console::Command& top, SessionOpener& opener) {
  const auto given = std::make_shared<CardArguments>();
  console::Command verbs = top.command("card", "Look after logins with your own authorities' smart cards");
  verbs.command("crl", "Store the CRLs of the cards' authorities, unless newer ones are stored")
      .repeated("FILE", given->files, "CRLs in PEM or DER")
      .is_input()
      .reports(
          opener.bind([given](admin::AdminSession& session) { return run_card_crl(session, given->files); }));
  verbs.command("status", "List the cards' authorities, and say when each CRL goes stale")
      .checks(opener.bind(run_card_status));
  verbs.command("check", "Say whom a card's certificate would log in as, or why not")
      .required("FILE", given->certificate, "The certificate, in PEM or DER")
      .is_input()
      .checks(opener.bind(
          [given](admin::AdminSession& session) { return run_card_check(session, given->certificate); }));
  verbs.command("rsa-key", "Give the AS an RSA key too, for clients that cannot verify ECDSA")
      .optional("FILE", given->identity, "A PEM file with the key and its chain (default: a self-signed one)")
      .is_input()
      .reports(opener.bind(
          [given](admin::AdminSession& session) { return run_card_rsa_key(session, given->identity); }));
}

}  // namespace sesame::ctl
