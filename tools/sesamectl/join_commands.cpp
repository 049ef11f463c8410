#include "tools/sesamectl/join_commands.hpp"

#include <unistd.h>

#include "services/admin/hosts/join.hpp"
#include "tools/console/terminal.hpp"
#include "tools/sesamectl/request_builder.hpp"

namespace sesame::ctl {
namespace {

constexpr std::size_t kMaxJoinTokenSize = 16384;

Result<Secret> read_join_token() {
  if (isatty(STDIN_FILENO) != 0) return console::read_password("Token");
  return read_all(Descriptor(dup(STDIN_FILENO)), kMaxJoinTokenSize);
}

Result<Report> run_host_join(const std::string& folder) {
  TRY_ASSIGN(token, read_join_token().within("cannot read the token"));
  TRY_ASSIGN(host, admin::join_domain(text_of(token.view()), folder));
  const admin::Site& site = host.site;
  Report report;
  report.set("realm", site.realm).set("host", site.host).set("folder", site.folder);
  if (const std::string keytab = path_in(site.folder, admin::kHostKeytab); file_stamp(keytab))
    report.set("keytab", keytab);
  if (host.had_joined) return report.set("note", "this folder had joined already, so the token was not used");
  return report.set("next", admin::next_step(site));
}

}  // namespace

void declare_join_commands(console::Command& host, SessionOpener& opener) {
  RequestBuilder(host.command("invite", "Make a token with which one host can join by itself"), {"invite"})
      .required("HOST", "Its name")
      .optional("--for", "How long the token lasts (default: 1h)")
      .optional("--server", "This server's name or address, as the new host reaches it")
      .flag("--replace", "Let it take the place of an existing host, whose keys then end")
      .sends(opener.performer());
  const auto folder = std::make_shared<std::string>();
  host.command("join", "On the new host: join with the token on standard input")
      .required("DIR", *folder, "Where to put its settings and keys")
      .is_folder()
      .reports([folder] { return run_host_join(*folder); });
}

}  // namespace sesame::ctl
