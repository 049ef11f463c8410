// What the PAS tells anyone who asks: the domain's revocations, signed, and its daemons' certificates.
#pragma once

#include <thread>

#include "services/pas/bulletin.hpp"
#include "services/pas/feed.hpp"

namespace sesame::pas {

// Serves all of a PAS's connections from one copy of the revocations. It is safe for any number of threads.
class Publisher {
 public:
  // Sends a request to the AS, and returns the body of its reply.
  using AskAs = std::function<Result<Secret>(ByteView request)>;

  // Borrows the settings. `own` is the PAS's key and certificate.
  Publisher(const Settings& settings, crypto::Identity own);

  // Starts the thread that announces news to subscribers, and the one that calls `recover_lost`.
  void start(AskAs ask_as);

  // Adopts the revocations that the store has lost, and asks the AS to put some of them back. It may block.
  Result<> recover_lost(const AskAs& ask_as);

  // These return the parts.
  PublishedState& state() { return state_; }
  Bulletin& bulletin() { return bulletin_; }
  Feed& feed() { return feed_; }

  // Returns the certificate of the KDS, or of the PVF that serves `name` (ECMA-235 §5.4).
  Result<Secret> certificate(store::Store& store, std::string_view name, Instant now) const;

 private:
  void adopt_lost();

  const Settings* settings_;
  crypto::Identity own_;
  PublishedState state_;
  Bulletin bulletin_;
  Feed feed_;
  std::jthread announcer_;
  std::jthread recoverer_;
};

}  // namespace sesame::pas
