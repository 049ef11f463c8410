// sesame: logs in, shows, and tries a connection.
#include "tools/choices/token_size.hpp"
#include "tools/console/command_line.hpp"
#include "tools/doctor/doctor.hpp"
#include "tools/sesame/explain.hpp"
#include "tools/sesame/inspect.hpp"
#include "tools/sesame/own_tokens.hpp"
#include "tools/sesame/renew.hpp"
#include "tools/sesame/role_requests.hpp"
#include "tools/sesame/run.hpp"
#include "tools/sesame/serve_connect.hpp"
#include "tools/sesame/session.hpp"
#include "tools/sesame/verify_mic.hpp"
#include "tools/sesame/watch.hpp"

namespace sesame::user {
namespace {

class Commands {
 public:
  void declare(console::Command& top) {
    console::Command logging_in = top.command("login", "Log in, and get a PAC");
    login_.choices.declare(logging_in.required("NAME", login_.name, "Who you are"))
        .optional("--keytab", login_.proof.keytab, "Use the keys in this file and not a password")
        .is_input()
        .optional("--certificate", login_.proof.certificate,
                  "Use this PEM identity, or the card at this pkcs11: URI, and not a password")
        .is_input()
        .optional("--key", login_.proof.key, "The certificate's private key, if it is in a file of its own")
        .is_input()
        .flag("--otp", login_.proof.wants_code, "Give a one-time code, even if the password would do")
        .flag("--no-timestamp", login_.proof.refuses_timestamp,
              "Never send the password as an encrypted timestamp, which can be guessed at offline")
        .optional("--armor", login_.proof.armor,
                  "Take FAST armor from this credential cache, and not from an anonymous login")
        .is_never_piped("it names a credential cache, and standard input gives the password")
        .flag("--forwardable", login_.proof.forwardable, "Let plain Kerberos programs delegate this login")
        .flag("--enterprise", login_.is_enterprise, "NAME is an enterprise name, such as an email address")
        .reports([this] { return login(login_); });
    console::Command running = top.command("run", "Run a command on a narrowed copy of your login");
    run_.choices.declare(running)
        .optional("--service", run_.service,
                  "Run it on this served application's own login, which is kept fresh")
        .repeated("COMMAND", run_.command, "The command and its arguments, after --")
        .runs([this] { return run(run_); });
    top.command("show", "Show your tickets and PAC").reports(show);
    top.command("explain", "Say whether a service would let your login in, and by which rule")
        .required("SERVICE", connection_.service, "Such as web/app.example.test")
        .flag("--check", is_check_, "Exit with 1 if it would not")
        .checks([this]() -> Result<console::CheckReport> {
          TRY_ASSIGN(explained, explain(connection_.service));
          console::CheckReport checked = console::check_of(explained, is_check_);
          if (explained.with_pac && !explained.with_pac->refusal) {
            console::warn_if_too_large_for_http(checked.report,
                                                measure_first_token(connection_.service).value_or(0));
          }
          return checked;
        });
    declare_role_requests(top);
    declare_own_tokens(top);
    doctor::declare_doctor(top);
    top.command("watch", "Print each session that this host's PVF ends, as a line of JSON").runs(watch);
    top.command("switch", "Make another of your logins the one that programs use")
        .required("NAME", login_.name, "Its principal")
        .reports([this] { return switch_login(login_.name); });
    top.command("logout", "Remove your tickets and PAC")
        .optional("NAME", logout_.name, "Remove this principal's, and not those in the primary cache")
        .flag("--all", logout_.all, "Remove every cache of the collection")
        .reports([this] { return logout(logout_); });
    top.command("renew", "Fetch your renewed certificate, and the authority's revocation list")
        .optional("FILE", identity_,
                  "From `sesamectl enroll`, and renewed in place (default: SESAME_IDENTITY)")
        .is_streamed_input()
        .is_secret_output()
        .reports([this] { return renew(identity_); });
    top.command("inspect",
                "Decode a token, Negotiate header, Kerberos message, ticket, PAC, keytab or credential cache")
        .required("FILE", file_, "The file, in binary or base64")
        .is_input()
        .reports([this] { return inspect_file(file_); });
    top.command("verify-mic", "Check a signed MIC of SPKM, with no context")
        .required("MESSAGE", mic_.message, "The file that was signed")
        .is_input(kMaxSignedMessageSize)
        .required("MIC", mic_.mic, "The token from gss_get_mic")
        .is_input()
        .required("SIGNER", mic_.signer,
                  "The signer's certificates, or the SPKM-REQ or SPKM-REP-TI that carried them")
        .is_input()
        .optional("--anchors", mic_.anchors,
                  "The authorities to trust (default: SESAME_ANCHORS, or the domain's)")
        .is_input()
        .optional("--crls", mic_.crls, "Their revocation lists (default: SESAME_CRLS)")
        .is_input()
        .optional("--at", mic_.at, "When the certificates must have been valid (default: now)")
        .reports([this] { return verify_mic(mic_); });
    top.command("serve", "Accept for a service, and print who calls and with what privileges")
        .required("SERVICE", connection_.service, "Such as web/app.example.test")
        .optional("--listen", connection_.host, "The IP address to listen on (default: 127.0.0.1)")
        .port("--port", connection_.port, 0, UINT16_MAX, "The port, or 0 for any free one")
        .repeated("--call", connection_.calls, "SERVICE=HOST:PORT, to be called on each caller's behalf")
        .flag("--once", connection_.once, "Stop after one caller")
        .flag("--json", connection_.as_json, "Report as JSON")
        .runs([this] { return serve(connection_); });
    top.command("connect", "Send a protected message to `sesame serve` or to MIT's gss-server")
        .required("SERVICE", connection_.service, "Such as web/app.example.test")
        .optional("MESSAGE", connection_.message, "What to send (default: hello)")
        .optional("--host", connection_.host, "Where the service is (default: 127.0.0.1)")
        .port("--port", connection_.port, 1, UINT16_MAX, "Its port")
        .optional("--mech", connection_.mechanism,
                  "A mechanism with PACs, by its identifier or its label in gss-mech.conf")
        .reports([this] { return connect(connection_); });
  }

 private:
  LoginOptions login_;
  LogoutOptions logout_;
  RunOptions run_;
  bool is_check_ = false;
  ServeConnectOptions connection_;
  MicOptions mic_;
  std::string file_;
  std::optional<std::string> identity_;
};

}  // namespace
}  // namespace sesame::user

int main(int argc, char** argv) {
  sesame::user::Commands commands;
  return sesame::console::run(
      "sesame", "Logs in to a Sesame domain, and tries its services.",
      [&](auto& top) { commands.declare(top); }, argc, argv);
}
