// The layout of a WrapToken, and its sign-only data, in every profile.
#include "libbase/causes/context.hpp"
#include "libtoken/ecma/association.hpp"
#include "tests/libtoken/samples.hpp"

namespace sesame::test {
namespace {

const Instant kStart = from_unix(1'900'000'000);

// Two ends whose sequence numbers are about to need a second byte.
struct AssociationPair {
  explicit AssociationPair(const ecma::Mechanism& mechanism)
      : sender(end(mechanism, true)), receiver(end(mechanism, false)) {}

  static ecma::Association end(const ecma::Mechanism& mechanism, bool initiates) {
    const auto key = [](ecma::Symmetric use) { return Secret::copy_of(Bytes(ecma::key_size_of(use), 0x5b)); };
    return {mechanism,
            {.facts = {.flags = kSequenceFlag | kConfidentialityFlag,
                       .expires = kStart + Seconds(60),
                       .initiated_here = initiates,
                       .is_open = true},
             .id = Bytes(16, 1),
             .next_to_send = 120,
             .received = SequenceWindow::starting_at(120)},
            {key(mechanism.profile->sealing), key(mechanism.profile->secrecy)}};
  }

  ecma::Association sender;
  ecma::Association receiver;
};

// Calls `check` for one mechanism of each dialect and profile, with each form of token.
template <class Check>
void for_each_form(Check check) {
  for (const ecma::Mechanism& mechanism : ecma::Mechanism::all()) {
    if (mechanism.option->number != 3) continue;
    for (const WrapForm form : {WrapForm{true, true}, {true, false}, {false, true}, {false, false}}) {
      SCOPED_TRACE(
          cat(mechanism.text(), form.encrypt ? ", encrypted" : "", form.has_trailer ? "" : ", no trailer"));
      AssociationPair pair(mechanism);
      check(mechanism, pair, form);
    }
  }
}

TEST(EcmaLayout, IsAnnouncedExactlyAndIsAnOrdinaryToken) {
  std::vector<std::size_t> sizes{65'400, 65'500, 65'536};
  for (std::size_t size = 0; size < 260; ++size) sizes.push_back(size);
  for_each_form([&](const ecma::Mechanism& mechanism, AssociationPair& pair, WrapForm form) {
    for (const std::size_t size : sizes) {
      const Bytes message(size, 'm');
      const WrapLayout layout = must(pair.sender.wrap_layout(size, form));
      const Bytes token = must(pair.sender.wrap_iov(message, {}, form, kStart));
      ASSERT_EQ(token.size(), layout.header_size + size + layout.trailer_size);
      ASSERT_EQ(layout.is_encrypted, form.encrypt && mechanism.profile->secrecy != ecma::Symmetric::none);
      ASSERT_TRUE(layout.is_encrypted ||
                  same_bytes(ByteView(token).subspan(layout.header_size, size), message));
      ASSERT_EQ(ecma::decode_token<ecma::MessageToken>(token, mechanism).has_value(), form.has_trailer);
      const Unwrapped opened = must(pair.receiver.unwrap(token, kStart));
      ASSERT_TRUE(same_bytes(opened.message.view(), message) && opened.was_encrypted == layout.is_encrypted);
      ASSERT_EQ(must(pair.receiver.unwrap_iov(token, {}, size, kStart)).offset, layout.header_size);
    }
    const std::size_t announced = must(pair.sender.mic_size());
    EXPECT_EQ(must(pair.sender.get_mic({}, kStart)).size(), announced);
  });
}

TEST(EcmaSignOnly, IsBoundWithItsPlaceAndItsBounds) {
  using List = std::vector<SignOnly>;
  const List genuine{{0, bytes_of("ab")}, {0, bytes_of("c")}, {7, bytes_of("d")}};
  for_each_form([&](const ecma::Mechanism& /*mechanism*/, AssociationPair& pair, WrapForm form) {
    const Bytes token = must(pair.sender.wrap_iov(bytes_of("message"), genuine, form, kStart));
    const auto unwrap = [&](ByteView sent, const List& list) {
      return pair.receiver.unwrap_iov(sent, list, {}, kStart);
    };
    EXPECT_FAILS(pair.receiver.unwrap(token, kStart), cause::bad_integrity);
    for (const List& other :
         {List{genuine[0], genuine[1]}, List{{0, bytes_of("a")}, {0, bytes_of("bc")}, genuine[2]},
          List{genuine[0], genuine[1], {6, bytes_of("d")}},
          List{genuine[0], genuine[1], {7, bytes_of("e")}}}) {
      EXPECT_FAILS(unwrap(token, other), cause::bad_integrity);
    }
    EXPECT_OK(unwrap(token, {genuine[0], genuine[1], {SIZE_MAX, bytes_of("d")}}));

    const Instant late = kStart + Seconds(60);
    EXPECT_FAILS(pair.receiver.unwrap_iov(token, genuine, {}, late), cause::context_expired);
    EXPECT_FAILS(pair.sender.wrap_iov({}, genuine, form, late), cause::context_expired);
  });
}

}  // namespace
}  // namespace sesame::test
