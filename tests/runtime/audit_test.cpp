// An audit line, and that no reply leaves before it is written.
#include "services/telemetry/audit.hpp"

#include <fcntl.h>
#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include <boost/asio/io_context.hpp>
#include <filesystem>
#include <future>
#include <set>

#include "libbase/causes/login.hpp"
#include "libtoken/client/stream.hpp"
#include "services/runtime/audit_writer.hpp"
#include "services/runtime/batch.hpp"
#include "services/runtime/server.hpp"
#include "tests/support/ports.hpp"
#include "tests/support/process.hpp"
#include "tests/support/results.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::test {
namespace {

using telemetry::AuditLog;
using telemetry::AuditRecord;

// Grants each request by replying with it. "hi!" needs no record, and "bad" is refused.
class Granter final : public runtime::Handler {
 public:
  explicit Granter(std::atomic<std::size_t>& grants) : grants_(&grants) {}

  runtime::awaitable<runtime::Answer> handle(const runtime::Request& request) override {
    const std::string_view text = text_of(request.message);
    if (text == "hi!") co_return runtime::Answer{Secret::copy_of(request.message)};
    AuditRecord decision("ticket", request.peer.address, request.now);
    decision.note("client", text);
    const Result<> outcome =
        text == "bad" ? Result<>(fail(cause::wrong_password, "it is wrong")) : Result<>();
    if (outcome) ++*grants_;
    co_return runtime::Answer{Secret::copy_of(request.message), decision.concluded(outcome)};
  }
  Secret refuse(const runtime::Request& /*request*/, const Error& /*error*/) override {
    return Secret::copy_of(bytes_of("no!"));
  }

 private:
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
    generation->audit = &log.value();
    generation->handlers.push_back(std::make_unique<Granter>(grants));
    server.emplace(listeners, generation);
    return stream;
  }

  // Starts answering a request on `io`, and adds its reply to `answered` when it has one.
  runtime::awaitable<void> answer(std::string message, const AuditLog& in) {
    const runtime::Peer peer;
    const runtime::Request request{bytes_of(message), peer, current_time(), runtime::SteadyClock::now(),
                                   pool};
    const Secret reply = co_await writer.answer_and_record(granter, request, &in);
    answered.push_back(cat(message, ":", text_of(reply.view())));
  }

  std::atomic<std::size_t> grants = 0;
  Granter granter{grants};
  boost::asio::io_context io;
  runtime::BlockingPool pool{1};
  runtime::AuditWriter writer{io.get_executor()};
  std::vector<std::string> answered;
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
  must(must(AuditLog::open(folder.path("log"))).write(decision));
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
  for (std::size_t number = 0; const AuditLog* each : {&before, &before, &full, &after})
    runtime::spawn(io.get_executor(), answer(name(number++), *each));
  EXPECT_EQ(folder.read("before"), "");

  io.run();
  EXPECT_EQ(answered, (std::vector<std::string>{"100:100", "101:101", "102:no!", "103:103"}));
  EXPECT_EQ(std::ranges::count(folder.read("before"), '\n'), 2);
  EXPECT_CONTAINS(folder.read("after"), R"("client":"103")");
}

TEST_F(Audit, RefusalIsRecordedBeforeItIsSentAndIsSentEvenIfThatFails) {
  const AuditLog file = must(AuditLog::open(folder.path("log")));
  const AuditLog full = must(AuditLog::open("/dev/full"));
  runtime::spawn(io.get_executor(), answer("bad", file));
  runtime::spawn(io.get_executor(), answer("bad", full));
  while (answered.empty()) io.run_one();
  EXPECT_CONTAINS(folder.read("log"), R"("verdict":"refused")");
  io.run();
  EXPECT_EQ(answered, (std::vector<std::string>{"bad:bad", "bad:bad"}));
}

TEST_F(Audit, StalledLogHoldsABoundedNumberOfRequestsAndTheRestAreRefused) {
  ASSERT_EQ(mkfifo(folder.path("log").c_str(), kPrivateFile), 0);
  const Descriptor pipe = must(open_file(folder.path("log"), O_RDWR | O_NONBLOCK));
  const AuditLog stalled = must(AuditLog::open(folder.path("log")));
  const std::string client(1000, 'c');
  const std::size_t count = 3 * runtime::AuditWriter::kMaxPendingBytes / client.size();
  for (std::size_t i = 0; i < count; ++i) runtime::spawn(io.get_executor(), answer(client, stalled));
  io.poll();
  EXPECT_GT(answered.size(), count / 2);
  EXPECT_EQ(std::ranges::count(answered, client + ":no!"), answered.size());

  for (std::string drained(1U << 16U, ' '); answered.size() < count; io.poll())
    std::ignore = read(pipe.get(), drained.data(), drained.size());
  io.run();
}

TEST_F(Audit, OnlyAFileThatHasBeenQuickIsWrittenOnTheEventLoop) {
  const AuditLog file = must(AuditLog::open(folder.path("log")));
  EXPECT_FALSE(file.file().may_block());
  std::filesystem::remove(folder.path("log"));
  ASSERT_EQ(mkfifo(folder.path("log").c_str(), kPrivateFile), 0);
  const Descriptor pipe = must(open_file(folder.path("log"), O_RDWR | O_NONBLOCK));
  must(file.reopen());
  EXPECT_TRUE(file.file().may_block());

  // One write is made slow, and the log is then a regular file again.
  std::string lines(1U << 17U, '\n');
  auto written = std::async(std::launch::async, [&, copy = lines] { return file.file().append(copy); });
  EXPECT_TRUE(eventually([&] { return read(pipe.get(), lines.data(), 1) == 1; }));
  std::this_thread::sleep_for(std::chrono::milliseconds(30));
  while (written.wait_for(Seconds(0)) != std::future_status::ready)
    std::ignore = read(pipe.get(), lines.data(), lines.size());
  std::filesystem::remove(folder.path("log"));
  must(file.reopen());
  EXPECT_TRUE(file.file().may_block());
}

}  // namespace
}  // namespace sesame::test
