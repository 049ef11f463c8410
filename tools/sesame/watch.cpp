#include "tools/sesame/watch.hpp"

#include <thread>

#include "libbase/causes/login.hpp"
#include "libtoken/client/pvf_socket.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "libtoken/rpc/revocation_messages.hpp"
#include "tools/console/terminal.hpp"

namespace sesame::user {
namespace {

constexpr Seconds kSubscribeTimeout(4);
constexpr Duration kReconnectPause = std::chrono::milliseconds(200);

Result<client::Stream> subscribe(const ClientSettings& settings) {
  const client::Deadline deadline = client::deadline_in(kSubscribeTimeout);
  TRY_ASSIGN(stream, client::connect_to_pvf(settings, deadline)
                         .within("cannot reach the PVF at ", printable(settings.pvf.socket)));
  TRY(stream.send_message(rpc::encode_request(rpc::Operation::watch_sessions, {}), deadline));
  TRY_ASSIGN(reply, stream.receive_message(rpc::kMaxMessageSize, deadline));
  TRY(rpc::decode_reply(reply.view()).within("the PVF refused"));
  return std::move(stream);
}

// It returns without a failure when the connection ends.
Result<> print_ended_sessions(client::Stream& stream) {
  while (const auto message = stream.receive_message(rpc::kMaxMessageSize, client::Deadline::max())) {
    TRY_ASSIGN(body, rpc::decode_reply(message->view()));
    TRY_ASSIGN(ended, der::decode<rpc::EndedSession>(body.view()));
    TRY(console::print(ended.report(), true));
  }
  return {};
}

}  // namespace

Result<> watch() {
  TRY_ASSIGN(settings, load_client_settings(ClientSettings::default_path()));
  Result<client::Stream> stream = subscribe(settings);
  TRY(stream);
  while (true) {
    console::warn("sesame: watching for ended sessions");
    TRY(print_ended_sessions(*stream));
    console::warn("sesame: the PVF has gone; waiting for it");
    do {
      std::this_thread::sleep_for(kReconnectPause);
      stream = subscribe(settings);
    } while (!stream);
  }
}

}  // namespace sesame::user
