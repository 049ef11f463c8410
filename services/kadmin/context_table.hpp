// The open RPCSEC_GSS contexts of one server, which are bounded in number and in life.
#pragma once

#include <chrono>
#include <functional>
#include <map>
#include <memory>
#include <mutex>

#include "libbase/bytes.hpp"

namespace sesame::kadmin {

class RpcContext;

// Finds contexts by their random handles. It is safe for any number of threads.
class ContextTable {
 public:
  using SteadyTime = std::chrono::steady_clock::time_point;

  // The table holds at most this many contexts, each for at most this long whatever its ticket says.
  static constexpr std::size_t kMaxContexts = 1024;
  static constexpr std::chrono::hours kLifetime{1};

  // Adds a context of this client, and returns its handle. It first drops those that have ended. If the table
  // is still full, the client who has the most loses one: an unused one if she has any, or else her oldest.
  Bytes add(std::shared_ptr<RpcContext> context, const std::string& client, SteadyTime now);

  // Returns a context, or null if there is none or it has ended.
  std::shared_ptr<RpcContext> find(ByteView handle, SteadyTime now) const;

  // Notes that an authentic call has used a context, and says whether that was the first.
  bool mark_used(ByteView handle);

  // Has `close` called when the context is dropped, or at once if it is gone already.
  void close_with(ByteView handle, std::function<void()> close);

  // Ends a context.
  void end(ByteView handle);

 private:
  struct Entry {
    std::shared_ptr<RpcContext> context;
    std::string client;
    SteadyTime ends;
    bool is_used = false;
    std::function<void()> close;
  };
  using Entries = std::map<std::string, Entry, std::less<>>;

  Entries::iterator drop(Entries::iterator entry);
  Entries::iterator choose_one_to_drop();

  mutable std::mutex mutex_;
  Entries entries_;
};

}  // namespace sesame::kadmin
