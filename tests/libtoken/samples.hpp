// Names, keys and tickets that no KDC had to issue.
#pragma once

#include "libtoken/kerberos/credential.hpp"
#include "libtoken/kerberos/keytab.hpp"
#include "tests/support/results.hpp"

namespace sesame::test {

inline krb::Principal named(std::string_view text) {
  return must(krb::Principal::parse(text, "R"));
}

inline krb::Key random_key() {
  return krb::Key::random(krb::kEnctypes.front());
}

inline krb::KeySet random_keys(std::uint32_t version) {
  krb::KeySet keys;
  for (const krb::Enctype& type : krb::kEnctypes) keys.push_back({version, krb::Key::random(type)});
  return keys;
}

// Alice's, for an hour from `start`.
inline krb::Credential sample_ticket(std::string_view server, Instant start,
                                     const krb::KeySet& keys = random_keys(1), krb::TicketFlags flags = {}) {
  const Instant end = start + std::chrono::hours(1);
  krb::Credential held{named("alice"), named(server), random_key(), flags, {start, start, end}};
  const krb::EncTicketPart part{.flags = flags,
                                .key = held.session_key.wire(),
                                .client_realm = held.client.realm,
                                .client = held.client.wire(),
                                .auth_time = start,
                                .end = end};
  held.ticket = der::encode(
      krb::Ticket{.realm = held.server.realm,
                  .server = held.server.wire(),
                  .encrypted = krb::seal(keys.front().key, krb::Usage::ticket, part, keys.front().version)});
  return held;
}

// That `accepts` takes the message, and takes it no more once any one byte is changed or its end is cut off.
template <class Accepts>
::testing::AssertionResult is_tamper_proof(Bytes message, Accepts accepts) {
  for (std::size_t i = 0; i < message.size(); ++i) {
    message[i] ^= 1U;
    if (accepts(ByteView(message))) return ::testing::AssertionFailure() << "byte " << i << " can change";
    message[i] ^= 1U;
    if (accepts(ByteView(message).first(i))) return ::testing::AssertionFailure() << i << " bytes will do";
  }
  if (accepts(ByteView(message))) return ::testing::AssertionSuccess();
  return ::testing::AssertionFailure() << "the genuine message is refused";
}

}  // namespace sesame::test
