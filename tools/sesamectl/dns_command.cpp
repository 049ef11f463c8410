#include "tools/sesamectl/dns_command.hpp"

#include "services/admin/domain/zone_records.hpp"
#include "tools/console/terminal.hpp"

namespace sesame::ctl {
namespace {

struct DnsArguments {
  admin::ZoneOptions zone;
  bool is_json = false;
};

Report report_of_record(const admin::ZoneRecord& record) {
  Report report;
  report.set("name", record.name)
      .set("type", record.type())
      .set("priority", record.priority)
      .set("weight", record.weight);
  if (record.port) report.set("port", *record.port);
  return report.set("target", record.target);
}

// The text is for a zone file, and so is not a report's.
Result<> run_dns(const admin::AdminSession& session, const DnsArguments& arguments) {
  TRY_ASSIGN(records, admin::zone_records(session.settings(), arguments.zone));
  Report list = Report::list();
  std::string lines;
  for (const admin::ZoneRecord& record : records) {
    list.add(report_of_record(record));
    lines += record.line() + "\n";
  }
  return console::print(arguments.is_json ? list.to_json() + "\n" : lines);
}

}  // namespace

void declare_dns_command(console::Command& top, const SessionOpener& opener) {
  const auto arguments = std::make_shared<DnsArguments>();
  top.command("dns", "Print the DNS records by which clients find the servers, for a zone file")
      .repeated("--host", arguments->zone.hosts, "A server's name in DNS (default: as under [servers])")
      .flag("--outside", arguments->zone.is_outside, "Name only the proxies, for clients outside the network")
      .flag("--json", arguments->is_json, "Print JSON")
      .runs(opener.bind(
          [arguments](const admin::AdminSession& session) { return run_dns(session, *arguments); }));
}

}  // namespace sesame::ctl
