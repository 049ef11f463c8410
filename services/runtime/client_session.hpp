// Serves one client's connection: reads its requests, has each answered in its turn, and sends the replies.
#pragma once

#include "services/runtime/accepted_socket.hpp"
#include "services/runtime/dispatcher.hpp"
#include "services/runtime/peer_quotas.hpp"
#include "services/runtime/request_queue.hpp"

namespace sesame::runtime {

// The parts of a worker that its connections share.
struct WorkerParts {
  const Loop& loop;
  Dispatcher& dispatcher;
  PeerQuotas& quotas;
  RequestQueue& queue;
};

// Starts a coroutine that serves `client` until its connection ends.
void serve_client(const WorkerParts& worker, const Listener& listener, AcceptedSocket client);

}  // namespace sesame::runtime
