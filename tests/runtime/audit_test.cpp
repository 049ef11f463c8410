// An audit line, and that no reply leaves before it is written.
#include "services/telemetry/audit.hpp"

#include <fcntl.h>
#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include <set>

#include "libbase/causes/login.hpp"
#include "libtoken/client/stream.hpp"
#include "services/runtime/batch.hpp"
#include "services/runtime/server.hpp"
#include "tests/support/ports.hpp"
#include "tests/support/results.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::test {
namespace {

using telemetry::AuditLog;
using telemetry::AuditRecord;

// Replies with the request if that can be recorded. "hi!" needs no record.
class Granter final : public runtime::Handler {
 public:
  Granter(const AuditLog& log, std::atomic<std::size_t>& grants) : log_(&log), grants_(&grants) {}

  runtime::Answer handle(ByteView request, const runtime::Peer& peer, Instant now) override {
    if (text_of(request) == "hi!") return {Secret::copy_of(request)};
    AuditRecord decision("ticket", peer.address, now);
    decision.note("client", text_of(request));
    if (!log_->record_with_reply(decision, Result<>())) return {Secret::copy_of(bytes_of("no!"))};
    ++*grants_;
    return {Secret::copy_of(request)};
  }
  Secret refuse(const Error& /*error*/, Instant /*now*/) override { return {}; }

 private:
  const AuditLog* log_;
  std::atomic<std::size_t>* grants_;
};

class Audit : public ::testing::Test {
 protected:
  static std::string name(std::size_t number) { return cat(100 + number); }

  // The requests are in the socket before the server starts, so they are taken in batches.
  client::Stream serve_waiting_requests(std::size_t count, const std::string& log_path) {
    const Endpoint endpoint{"127.0.0.1", ports.spare()};
    listeners.push_back(must(runtime::listen_on(endpoint, true)));
    client::Stream stream(Descriptor(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0)));
    const sockaddr_in address{AF_INET, htons(endpoint.port), {htonl(INADDR_LOOPBACK)}};
    EXPECT_EQ(connect(stream.socket().get(), reinterpret_cast<const sockaddr*>(&address), sizeof address), 0);
    for (std::size_t i = 0; i < count; ++i) must(stream.send(bytes_of(name(i)), deadline));

    const auto generation = std::make_shared<runtime::ServiceGeneration>(runtime::TrafficOptions{100});
    log = must(AuditLog::open(log_path));
    generation->make_handler = [this]() -> Result<std::unique_ptr<runtime::Handler>> {
      return std::make_unique<Granter>(log.value(), grants);
    };
    generation->handlers.push_back(must(generation->make_handler()));
    server.emplace(listeners, generation);
    return stream;
  }

  runtime::UnrecordedReply granted(const AuditLog& in, std::size_t number) {
    runtime::UnrecordedReply owing{{number}};
    const telemetry::LineDeferral deferral(owing.line);
    owing.reply.reply = Granter(in, grants).handle(bytes_of(name(number)), {}, current_time()).reply;
    return owing;
  }

  std::atomic<std::size_t> grants = 0;
  TemporaryFolder folder;
  Ports ports;
  client::Deadline deadline = client::deadline_in(Seconds(60));
  std::optional<AuditLog> log;
  std::vector<runtime::Listener> listeners;
  std::optional<runtime::Server> server;
};

TEST_F(Audit, LastTextUnderANameCountsAndTextStaysText) {
  AuditRecord decision("pac", "here", from_unix(0));
  decision.note("role", "a long one");
  decision.note("client", R"(x","role":"root)");
  decision.note("role", "b");
  decision.note("peer", "there");
  decision.note("role", "c");
  decision.note("role", "d");
  must(must(AuditLog::open(folder.path("log"))).record(decision, Result<>()));
  EXPECT_EQ(
      folder.read("log"),
      cat(R"({"version":1,"time":")", format_time(from_unix(0)),
          R"(","event":"pac","client":"x\",\"role\":\"root","peer":"there","role":"d","verdict":"granted"})",
          "\n"));
}

TEST_F(Audit, RepliesOfABatchWaitForAStalledLogAndNobodyElseDoes) {
  constexpr std::size_t kCount = 4;
  ASSERT_EQ(mkfifo(folder.path("log").c_str(), kPrivateFile), 0);
  const Descriptor pipe = must(open_file(folder.path("log"), O_RDWR | O_NONBLOCK));
  std::size_t filling = 0;
  while (write(pipe.get(), " ", 1) == 1) ++filling;

  client::Stream stream = serve_waiting_requests(kCount, folder.path("log"));
  must(stream.send(bytes_of("hi!"), deadline));
  auto first = stream.receive(3, deadline);
  std::string lines(filling, ' ');
  ASSERT_EQ(read(pipe.get(), lines.data(), filling), filling);
  EXPECT_EQ(text_of(must(std::move(first)).view()), "hi!");

  std::set<std::string> replies;
  for (std::size_t i = 0; i < kCount; ++i) replies.emplace(text_of(must(stream.receive(3, deadline)).view()));
  EXPECT_EQ(replies, (std::set<std::string>{"100", "101", "102", "103"}));
  EXPECT_GT(read(pipe.get(), lines.data(), filling), 0);
  EXPECT_EQ(std::ranges::count(lines, '\n'), kCount);
}

TEST_F(Audit, BatchWhoseLinesCannotBeWrittenGetsNothingAndLaterOnesHearWhy) {
  client::Stream stream = serve_waiting_requests(3 * runtime::kMaxBatchRequests, "/dev/full");
  for (std::size_t i = 0; i < runtime::kMaxBatchRequests; ++i) {
    EXPECT_EQ(text_of(must(stream.receive(3, deadline)).view()), "no!");
  }
  EXPECT_GT(grants, 0U) << "no line waited for its batch";
}

TEST_F(Audit, BatchThatSpansAReloadWritesEachLineToItsOwnFile) {
  const AuditLog before = must(AuditLog::open(folder.path("before")));
  const AuditLog full = must(AuditLog::open("/dev/full"));
  const AuditLog after = must(AuditLog::open(folder.path("after")));
  std::vector<runtime::UnrecordedReply> owing;
  for (const AuditLog* each : {&before, &before, &full, &after})
    owing.push_back(granted(*each, owing.size()));
  EXPECT_EQ(folder.read("before"), "");

  std::vector<std::string> replies;
  for (const auto& [number, reply] : runtime::record_all(std::move(owing))) {
    replies.push_back(cat(number, ":", text_of(reply.view())));
  }
  EXPECT_EQ(replies, (std::vector<std::string>{"0:100", "1:101", "2:", "3:103"}));
  EXPECT_EQ(std::ranges::count(folder.read("before"), '\n'), 2);
  EXPECT_CONTAINS(folder.read("after"), R"("client":"103")");
}

TEST_F(Audit, OnlyAGrantByReplyIsRecordedLate) {
  const AuditLog file = must(AuditLog::open(folder.path("log")));
  telemetry::PendingAuditLine owed;
  const telemetry::LineDeferral deferral(owed);
  AuditRecord change("password", "here", current_time());
  must(file.record(change, Result<>()));
  AuditRecord guess("login", "here", current_time());
  EXPECT_FALSE(file.record_with_reply(guess, Result<>(fail(cause::wrong_password, "it is wrong"))));
  EXPECT_EQ(std::ranges::count(folder.read("log"), '\n'), 2);
  EXPECT_EQ(owed.file, nullptr);
}

}  // namespace
}  // namespace sesame::test
