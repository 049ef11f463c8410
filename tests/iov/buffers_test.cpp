// The iov and aead calls with the ECMA and SESAME mechanisms, through the system's library.
#include <sys/mman.h>

#include "tests/iov/buffer_list.hpp"
#include "tests/support/domain.hpp"

namespace sesame::test::gss {
namespace {

class EcmaBuffers : public ::testing::Test {
 protected:
  EcmaBuffers() {
    domain.login("alice").enter();
    establish(client, server);
  }

  BufferList wrapped(bool encrypt = true) const {
    BufferList list{
        {{kHeader | kAllocate}, {kSignOnly, "to bob"}, {kData, "pay 10"}, {kTrailer | kAllocate}}};
    require(list.wrap(client, encrypt));
    return list;
  }

  Domain domain;
  End client;
  End server;
};

TEST_F(EcmaBuffers, CarryAnyLayoutAndRefuseAnyChange) {
  End sesame_client{.oid = oid_of("1.3.12.1.46.1.5.3.5")};
  End sesame_server;
  establish(sesame_client, sesame_server);
  for (const auto& [sender, receiver] :
       {std::pair(&client, &server), {&server, &client}, {&sesame_client, &sesame_server}}) {
    EXPECT_TRUE(carries_any_layout(*sender, {*receiver}, 150));
    EXPECT_TRUE(refuses_any_change(*sender, *receiver, 150));
  }
}

TEST_F(EcmaBuffers, ReportReplaysAndGapsAndStillDeliver) {
  const std::string first = wrap_aead(client, "first", "label");
  const std::string second = wrap_aead(client, "second", "label", false);
  EXPECT_STATUS(unwrap_aead(server, second, "other").status, GSS_S_BAD_SIG);
  EXPECT_STATUS(server.unwrap(second).status, GSS_S_BAD_SIG);
  const Received early = unwrap_aead(server, second, "label");
  EXPECT_STATUS(early.status, GSS_S_GAP_TOKEN);
  EXPECT_TRUE(early.message == "second" && !early.was_encrypted);
  const Received late = unwrap_aead(server, first, "label");
  EXPECT_STATUS(late.status, GSS_S_UNSEQ_TOKEN);
  EXPECT_TRUE(late.message == "first" && late.was_encrypted);
  EXPECT_EQ(server.unwrap(wrap_aead(client, "plain", "")).message, "plain");

  const BufferList list = wrapped();
  EXPECT_STATUS(BufferList(list).unwrap(client), GSS_S_BAD_SIG | GSS_S_UNSEQ_TOKEN);
  EXPECT_STATUS(BufferList(list).unwrap(server), GSS_S_COMPLETE);
  EXPECT_STATUS(BufferList(list).unwrap(server), GSS_S_DUPLICATE_TOKEN);
}

TEST_F(EcmaBuffers, ThatAreWrongAreRefusedAndUseUpNothing) {
  const auto wrap = [&](std::vector<Piece> pieces) {
    return BufferList{std::move(pieces)}.wrap(client, true);
  };
  const Piece header{kHeader | kAllocate};
  EXPECT_STATUS(wrap({{kData, "m"}}), GSS_S_FAILURE, "no HEADER buffer");
  EXPECT_STATUS(wrap({header, header}), GSS_S_FAILURE, "more than one HEADER");
  EXPECT_STATUS(wrap({header, {77, "m"}}), GSS_S_FAILURE, "unknown type 77");
  EXPECT_STATUS(wrap({header, {kStream, "m"}}), GSS_S_FAILURE, "only for unwrapping");
  EXPECT_STATUS(wrap({{kHeader, "short"}, {kData, "m"}}), GSS_S_FAILURE, "HEADER buffer has 5 bytes");
  EXPECT_STATUS(wrap({header, {kData, "m"}, {kTrailer, "short"}}), GSS_S_FAILURE,
                "TRAILER buffer has 5 bytes");
  EXPECT_STATUS((BufferList{{{kMicToken, "short"}}}.get_mic(client)), GSS_S_FAILURE,
                "MIC_TOKEN buffer has 5");
  EXPECT_STATUS((BufferList{{{kStream, "token"}}}.unwrap(server)), GSS_S_FAILURE, "exactly one DATA");

  std::array<gss_iov_buffer_desc, 3> raw{{{header.type, {}}, {kData, {9, nullptr}}, {kSignOnly, {}}}};
  const auto wrap_raw = [&](gss_qop_t qop) {
    return call(gss_wrap_iov, client.context, 1, qop, nullptr, raw.data(), 3);
  };
  EXPECT_STATUS(wrap_raw(0), GSS_S_FAILURE, "no address");
  EXPECT_STATUS(wrap_raw(1), GSS_S_BAD_QOP);
  std::swap(raw[1].buffer, raw[2].buffer);
  EXPECT_STATUS(wrap_raw(0), GSS_S_FAILURE, "no address");
  raw[1].buffer.length = SIZE_MAX;
  EXPECT_STATUS(wrap_raw(0), GSS_S_FAILURE, "more than");

  // A header that has more room than it needs is cut down.
  BufferList list{
      {{kHeader, std::string(500, 'h')}, {kData, "pay 10"}, {kPadding, "p"}, {kTrailer | kAllocate}}};
  require(list.wrap(client, true));
  BufferList padded = list;
  padded.pieces[2].bytes = "p";
  EXPECT_STATUS(padded.unwrap(server), GSS_S_DEFECTIVE_TOKEN, "PADDING");
  BufferList miscut = list;
  miscut.pieces[0].bytes += miscut.pieces[1].bytes.front();
  miscut.pieces[1].bytes.erase(0, 1);
  EXPECT_STATUS(miscut.unwrap(server), GSS_S_DEFECTIVE_TOKEN, "the DATA buffers have 5");
  EXPECT_STATUS(list.unwrap(server), GSS_S_COMPLETE);

  End waiting;
  require(waiting.initiate());
  EXPECT_STATUS(list.wrap_length(waiting, true), GSS_S_NO_CONTEXT);
  EXPECT_STATUS(list.unwrap(waiting), GSS_S_NO_CONTEXT);
}

TEST_F(EcmaBuffers, ThatAreOnlySignedMayBeReadOnly) {
  void* page = mmap(nullptr, 64, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  std::array<gss_iov_buffer_desc, 3> raw{
      {{kHeader | kAllocate, {}}, {kSignOnly, {64, page}}, {kData, {64, page}}}};
  EXPECT_STATUS(call(gss_wrap_iov, client.context, 0, 0U, nullptr, raw.data(), 3), GSS_S_COMPLETE);
  EXPECT_STATUS(call(gss_unwrap_iov, server.context, nullptr, nullptr, raw.data(), 3), GSS_S_COMPLETE);
  call(gss_release_iov_buffer, raw.data(), 3);
  munmap(page, 64);
}

}  // namespace
}  // namespace sesame::test::gss
