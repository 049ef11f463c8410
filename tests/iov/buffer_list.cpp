#include "tests/iov/buffer_list.hpp"

#include <algorithm>
#include <functional>

#include "tests/support/property.hpp"

namespace sesame::test::gss {
namespace {

Status call_with(BufferList& list, const std::function<Status(gss_iov_buffer_t, int)>& function) {
  std::vector<gss_iov_buffer_desc> buffers;
  buffers.reserve(list.pieces.size());
  for (Piece& piece : list.pieces) buffers.push_back({piece.type, {piece.bytes.size(), piece.bytes.data()}});
  const int count = static_cast<int>(buffers.size());
  Status status = function(buffers.data(), count);

  std::vector<Piece> after;
  after.reserve(buffers.size());
  for (const auto& [type, buffer] : buffers) {
    after.push_back({type & ~OM_uint32{GSS_IOV_BUFFER_FLAG_MASK},
                     buffer.value == nullptr
                         ? std::string(buffer.length, '\0')
                         : std::string(static_cast<const char*>(buffer.value), buffer.length)});
  }
  call(gss_release_iov_buffer, buffers.data(), count);
  list.pieces = std::move(after);
  return status;
}

// Up to five DATA and SIGN_ONLY buffers, some empty, whose lengths fall on both sides of a block and of DER's
// short form.
std::vector<Piece> any_message() {
  std::vector<Piece> pieces(*rc::gen::resize(100, rc::gen::inRange<std::size_t>(0, 6)));
  for (Piece& piece : pieces) {
    piece.type = *rc::gen::element(kData, kData, kSignOnly, OM_uint32{GSS_IOV_BUFFER_TYPE_EMPTY});
    const auto size = *rc::gen::resize(100, rc::gen::oneOf(rc::gen::element<std::size_t>(0, 1, 15, 16, 17),
                                                           rc::gen::inRange<std::size_t>(0, 300)));
    auto next = *rc::gen::arbitrary<std::uint8_t>();
    for (std::size_t i = 0; i < size; ++i) piece.bytes.push_back(static_cast<char>(next += 7));
  }
  return pieces;
}

bool any_choice() {
  return *rc::gen::element(true, false);
}

// The list's outputs are either allocated by the call, or of the lengths that the context announced.
BufferList wrapped_in_any_way(const End& sender, const std::vector<Piece>& message, bool encrypt) {
  const OM_uint32 flag = any_choice() ? kAllocate : 0;
  BufferList list{message};
  list.pieces.insert(list.pieces.begin(), {kHeader | flag});
  if (any_choice()) list.pieces.push_back({kPadding | flag});
  if (any_choice()) list.pieces.push_back({kTrailer | flag});
  BufferList announced = list;
  require(announced.wrap_length(sender, encrypt));
  if (flag == 0) list = announced;
  require(list.wrap(sender, encrypt));
  RC_ASSERT(list.is_encrypted == announced.is_encrypted);
  for (std::size_t i = 0; i < list.pieces.size(); ++i) {
    RC_ASSERT(list.pieces[i].bytes.size() == announced.pieces[i].bytes.size());
  }
  return list;
}

// Returns nothing if sign-only data lies inside the message, which a stream cannot express.
std::optional<BufferList> as_stream(const BufferList& wrapped) {
  BufferList list{{{kStream, wrapped.token()}}};
  const std::size_t size = wrapped.joined({kData}).size();
  const Piece output{kData | (any_choice() ? kAllocate : 0)};
  std::vector<Piece> after{output};
  std::size_t position = 0;
  for (const Piece& piece : wrapped.pieces) {
    if (piece.type == kData) position += piece.bytes.size();
    if (piece.type != kSignOnly) continue;
    if (position != 0 && position != size) return std::nullopt;
    (position == 0 ? list.pieces : after).push_back(piece);
  }
  list.pieces.insert(list.pieces.end(), after.begin(), after.end());
  return list;
}

void check_wrap(const End& sender, const Receiver& receiver) {
  const BufferList plain{any_message()};
  const std::string message = plain.joined({kData});
  const bool encrypt = any_choice();
  BufferList list = wrapped_in_any_way(sender, plain.pieces, encrypt);
  const bool is_encrypted = encrypt && std::ranges::count(plain.pieces, kData, &Piece::type) > 0;
  RC_ASSERT(list.is_encrypted == is_encrypted);
  RC_ASSERT(list.joined({kSignOnly}) == plain.joined({kSignOnly}));
  if (!is_encrypted || message.size() > 8) RC_ASSERT((list.joined({kData}) != message) == is_encrypted);

  const bool goes_whole = receiver.takes_whole_tokens && any_choice();
  if (goes_whole && plain.joined({kSignOnly}).empty() && any_choice()) {
    const Received received = receiver.end.unwrap(list.token());
    RC_ASSERT(received.status.major == OM_uint32{GSS_S_COMPLETE});
    RC_ASSERT(received.message == message && received.was_encrypted == is_encrypted);
    return;
  }
  if (goes_whole) list = as_stream(list).value_or(list);
  list.is_encrypted = !is_encrypted;
  RC_ASSERT(list.unwrap(receiver.end).major == OM_uint32{GSS_S_COMPLETE});
  RC_ASSERT(list.joined({kData}) == message && list.is_encrypted == is_encrypted);
}

void check_mic(const End& sender, const End& receiver) {
  BufferList list{any_message()};
  const bool allocates = any_choice();
  list.pieces.push_back({kMicToken | (allocates ? kAllocate : 0)});
  if (!allocates) require(list.mic_length(sender));
  const std::size_t announced = list.pieces.back().bytes.size();
  require(list.get_mic(sender));
  RC_ASSERT(allocates || list.pieces.back().bytes.size() == announced);
  const Status status = any_choice()
                            ? list.verify_mic(receiver)
                            : receiver.verify_mic(list.joined({kData, kSignOnly}), list.pieces.back().bytes);
  RC_ASSERT(status.major == OM_uint32{GSS_S_COMPLETE});
}

// Kerberos does not protect its rotation count, and another count may stand for the same rotation.
void change_any_bit(BufferList& list) {
  std::vector<char*> places;
  for (Piece& piece : list.pieces) {
    const bool is_kerberos_header = piece.type == kHeader && piece.bytes.starts_with("\5\4");
    for (std::size_t i = 0; i < piece.bytes.size() && piece.type != GSS_IOV_BUFFER_TYPE_EMPTY; ++i) {
      if (!is_kerberos_header || (i != 6 && i != 7)) places.push_back(&piece.bytes[i]);
    }
  }
  char& place = *places.at(*rc::gen::resize(100, rc::gen::inRange<std::size_t>(0, places.size())));
  place = static_cast<char>(place ^ *rc::gen::element(1, 2, 4, 8, 16, 32, 64, 128));
}

}  // namespace

Status BufferList::wrap_length(const End& end, bool encrypt) {
  int state = 0;
  Status status = call_with(*this, [&](gss_iov_buffer_t list, int count) {
    return call(gss_wrap_iov_length, end.context, encrypt, 0U, &state, list, count);
  });
  is_encrypted = state != 0;
  return status;
}

Status BufferList::wrap(const End& end, bool encrypt) {
  int state = 0;
  Status status = call_with(*this, [&](gss_iov_buffer_t list, int count) {
    return call(gss_wrap_iov, end.context, encrypt, 0U, &state, list, count);
  });
  is_encrypted = state != 0;
  return status;
}

Status BufferList::unwrap(const End& end) {
  int state = is_encrypted ? 1 : 0;
  Status status = call_with(*this, [&](gss_iov_buffer_t list, int count) {
    return call(gss_unwrap_iov, end.context, &state, nullptr, list, count);
  });
  is_encrypted = state != 0;
  return status;
}

Status BufferList::mic_length(const End& end) {
  return call_with(*this, [&](gss_iov_buffer_t list, int count) {
    return call(gss_get_mic_iov_length, end.context, 0U, list, count);
  });
}

Status BufferList::get_mic(const End& end) {
  return call_with(*this, [&](gss_iov_buffer_t list, int count) {
    return call(gss_get_mic_iov, end.context, 0U, list, count);
  });
}

Status BufferList::verify_mic(const End& end) {
  return call_with(*this, [&](gss_iov_buffer_t list, int count) {
    return call(gss_verify_mic_iov, end.context, nullptr, list, count);
  });
}

std::string BufferList::joined(std::initializer_list<OM_uint32> types) const {
  std::string whole;
  for (const Piece& piece : pieces) {
    if (std::ranges::count(types, piece.type) > 0) whole += piece.bytes;
  }
  return whole;
}

std::string wrap_aead(const End& end, std::string_view message, std::string_view associated, bool encrypt) {
  Output token;
  require(
      call(gss_wrap_aead, end.context, encrypt, 0U, Input(associated), Input(message), nullptr, token.out()));
  return token.text();
}

// MIT's mechanism decrypts in the token that it is given, so it gets a copy.
Received unwrap_aead(const End& end, std::string_view token, std::string_view associated) {
  const std::string copy(token);
  Output message;
  int state = 0;
  Status status =
      call(gss_unwrap_aead, end.context, Input(copy), Input(associated), message.out(), &state, nullptr);
  return {std::move(status), message.text(), state != 0};
}

::testing::AssertionResult carries_any_layout(const End& sender, const Receiver& receiver, int cases) {
  return holds(
      [&] {
        check_wrap(sender, receiver);
        check_mic(sender, receiver.end);
      },
      cases);
}

::testing::AssertionResult refuses_any_change(const End& sender, const End& receiver, int cases) {
  return holds(
      [&] {
        BufferList genuine = wrapped_in_any_way(sender, any_message(), any_choice());
        BufferList changed = genuine;
        change_any_bit(changed);
        if (any_choice()) changed = as_stream(changed).value_or(changed);
        const std::string before = changed.joined({kHeader, kData, kSignOnly, kTrailer, kStream});
        RC_ASSERT(GSS_ERROR(changed.unwrap(receiver).major) != 0U);
        RC_ASSERT(changed.joined({kHeader, kData, kSignOnly, kTrailer, kStream}) == before);
        RC_ASSERT(genuine.unwrap(receiver).major == OM_uint32{GSS_S_COMPLETE});

        BufferList signed_list{any_message()};
        signed_list.pieces.push_back({kMicToken | kAllocate});
        require(signed_list.get_mic(sender));
        changed = signed_list;
        change_any_bit(changed);
        RC_ASSERT(GSS_ERROR(changed.verify_mic(receiver).major) != 0U);
        RC_ASSERT(signed_list.verify_mic(receiver).major == OM_uint32{GSS_S_COMPLETE});
      },
      cases);
}

}  // namespace sesame::test::gss
