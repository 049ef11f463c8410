// sesame-pasd
#include "libtoken/client/transport.hpp"
#include "services/pas/privilege_attribute_server.hpp"
#include "services/runtime/daemon.hpp"
#include "services/store/kept_copy.hpp"

namespace sesame::pas {
namespace {

constexpr std::size_t kMaxRequestSize = 256U << 10U;

Result<runtime::Service> prepare(const runtime::StartContext& start) {
  TRY_ASSIGN(identity,
             crypto::Identity::load(start.settings.pas.signing_key, start.settings.pas.certificate));
  const store::KeptCopy copy(start.settings, start.is_check);
  const auto shared = std::make_shared<SharedState>(start.settings, identity);
  if (!start.is_check) {
    shared->publisher.start([&settings = start.settings](ByteView request) -> Result<Secret> {
      TRY_ASSIGN(reply, client::ask_kdc(settings, settings.realm, request));
      return rpc::decode_reply(reply.view());
    });
  }
  return runtime::Service{.streams = start.settings.pas.listen,
                          .tls_streams = start.settings.pas.tls_listen,
                          .tls_identity = std::make_shared<const crypto::Identity>(std::move(identity)),
                          .traffic = {.max_request_size = kMaxRequestSize, .may_close_after_reply = true},
                          .make_handler = [shared] { return PrivilegeAttributeServer::open(shared); },
                          .health = [start, copy]() -> Result<> {
                            TRY(copy.health());
                            return start.settings.directory.urls.empty()
                                       ? Result<>()
                                       : store::Directory(start.settings.directory).check();
                          }};
}

}  // namespace
}  // namespace sesame::pas

int main(int argc, char** argv) {
  using namespace sesame;
  return runtime::run({"sesame-pasd", "Sesame's privilege attribute server: issues PACs.",
                       [](const Settings& settings) { return settings.pas.audit_log; }, pas::prepare},
                      argc, argv);
}
