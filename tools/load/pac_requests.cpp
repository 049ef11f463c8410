#include "libbase/settings/settings.hpp"
#include "libpac/claims.hpp"
#include "libtoken/client/login.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "tools/load/requests.hpp"

namespace sesame::load {

std::vector<Request> pac_requests(const Arguments& arguments) {
  const Settings settings = must(Settings::load(Settings::default_path()));
  client::Login login = must(client::Login::open(must(client::Cache::by_default())));
  const krb::Credential ticket = must(login.ticket_for(settings, krb::Principal::pas(settings.realm)));
  std::vector<Request> requests(arguments.number("count"));
  for (Request& request : requests) {
    const auto call = std::make_shared<rpc::Call>(ticket, rpc::Operation::get_pac,
                                                  der::encode(rpc::PacRequest()), login.now());
    request = {to_bytes(call->message()), [call, owner = login.client().text()](ByteView reply) {
                 Result<Secret> opened = call->open_reply(reply);
                 if (opened.failed_with(cause::unreachable)) return false;
                 const Secret body = must(std::move(opened));
                 const auto issued = must(der::decode<rpc::IssuedPac>(body.view()));
                 require(must(pac::Claims::of(issued.pac)).owner() == owner, "the PAC is somebody else's");
                 return true;
               }};
  }
  return requests;
}

}  // namespace sesame::load
