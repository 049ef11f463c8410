// The target "ldap": what an LDAP server answers to a search, and to one that follows its changes.
#include <poll.h>
#include <sys/socket.h>

#include <thread>

#include "libbase/der/codec.hpp"
#include "libtoken/client/stream.hpp"
#include "services/ldap/connection.hpp"
#include "services/runtime/listeners.hpp"
#include "tests/fuzz/target.hpp"
#include "tests/support/results.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::fuzz {
namespace {

// The tags of RFC 4511 §4.
constexpr der::Tag kEnumerated = 0x0a;
constexpr der::Tag kValueSet = 0x31;
constexpr der::Tag kBindResponse = 0x61;
constexpr der::Tag kSearchEntry = 0x64;
constexpr der::Tag kSearchDone = 0x65;
constexpr der::Tag kSearchReference = 0x73;
constexpr der::Tag kIntermediate = 0x79;
constexpr der::Tag kResponseName = 0x80;
constexpr der::Tag kResponseValue = 0x81;
constexpr der::Tag kControls = 0xa0;

Bytes ber(der::Tag tag, const std::vector<Bytes>& parts) {
  Bytes contents;
  for (const Bytes& part : parts) append(contents, part);
  return der::write_out([&](der::Writer& out) { out.prepend_element(tag, contents); });
}

Bytes ber_text(std::string_view text, der::Tag tag = der::kOctetString) {
  return ber(tag, {to_bytes(bytes_of(text))});
}

Bytes ldap_message(std::uint8_t id, const Bytes& operation, const Bytes& controls = {}) {
  return ber(der::kSequence, {ber(der::kInteger, {{id}}), operation, controls});
}

Bytes ldap_outcome(der::Tag tag, std::uint8_t code = 0) {
  return ber(tag, {ber(kEnumerated, {{code}}), ber_text(""), ber_text("")});
}

Bytes ldap_entry(std::string_view attribute) {
  const Bytes values = ber(der::kSequence, {ber_text(attribute), ber(kValueSet, {ber_text("uid=a,o=x")})});
  return ber(kSearchEntry, {ber_text("cn=g,o=x"), ber(der::kSequence, {values})});
}

Bytes ldap_control(std::string_view oid, const std::vector<Bytes>& fields) {
  return ber(kControls,
             {ber(der::kSequence, {ber_text(oid), ber(der::kOctetString, {ber(der::kSequence, fields)})})});
}

Bytes one_after_another(const std::vector<Bytes>& messages) {
  Bytes all = ldap_message(1, ldap_outcome(kBindResponse));
  for (const Bytes& message : messages) append(all, message);
  return all;
}

// The answer has two pages, a reference, and an attribute that comes in two ranges.
Bytes paged_answer() {
  const auto page_ends = [](std::uint8_t id, std::string_view cookie) {
    return ldap_message(
        id, ldap_outcome(kSearchDone),
        ldap_control("1.2.840.113556.1.4.319", {ber(der::kInteger, {{0}}), ber_text(cookie)}));
  };
  return one_after_another({ldap_message(2, ldap_entry("member")),
                            ldap_message(2, ber(kSearchReference, {ber_text("ldap://far/o=y")})),
                            page_ends(2, "cookie"), ldap_message(3, ldap_entry("member;range=0-0")),
                            page_ends(3, ""), ldap_message(4, ldap_entry("member;range=1-*")),
                            ldap_message(4, ldap_outcome(kSearchDone))});
}

// RFC 4533: an entry, the end of the refresh, a deletion, and a limit that ends the search.
Bytes followed_changes() {
  const auto state = [](std::uint8_t number) {
    return ldap_control("1.3.6.1.4.1.4203.1.9.1.2",
                        {ber(kEnumerated, {{number}}), ber_text("0123456789abcdef"), ber_text("cookie")});
  };
  const Bytes refreshed = ber(0xa1, {ber_text("cookie"), ber(der::kBoolean, {{0xff}})});
  return one_after_another(
      {ldap_message(2, ldap_entry("member"), state(1)),
       ldap_message(2, ber(kIntermediate, {ber_text("1.3.6.1.4.1.4203.1.9.1.4", kResponseName),
                                           ber(kResponseValue, {refreshed})})),
       ldap_message(2, ldap_entry("member"), state(3)), ldap_message(2, ldap_outcome(kSearchDone, 11))});
}

Result<> read_all_pages(ldap::Connection& connection) {
  TRY_ASSIGN(answer, connection.ask({.base = "o=x", .attributes = {"member"}}));
  for (const ldap::Entry& entry : answer.entries) TRY(ldap::Name::parse(entry.dn));
  return {};
}

Result<> follow_changes(ldap::Connection& connection) {
  TRY(connection.start_sync({.base = "o=x"}));
  while (true) {
    TRY_ASSIGN(message, connection.next_sync_message(Seconds(10)));
    if (!message) return fail(cause::unreachable, "it has gone silent");
    if (message->kind == ldap::SyncMessage::Kind::refused) return {};
  }
}

// libldap aborts the process if the name of an intermediate response is empty or starts with a NUL, and has
// no way to look at the name first. docs/security.md lists this weakness. It would end every run within a
// minute.
bool may_have_empty_response_name(ByteView answers) {
  constexpr std::size_t kMaxHeaderSize = 11;
  for (std::size_t place = 0; place < answers.size(); ++place) {
    const ByteView start = answers.subspan(place, std::min(kMaxHeaderSize, answers.size() - place));
    if (start.front() == kResponseName && std::ranges::count(start, 0) > 0) return true;
  }
  return false;
}

class LdapAnswers : public Target {
 public:
  LdapAnswers() {
    add("search", paged_answer(), [this](ByteView answers) { return converse(answers, read_all_pages); });
    add("changes", followed_changes(), [this](ByteView answers) {
      return may_have_empty_response_name(answers) ? Result<>() : converse(answers, follow_changes);
    });
  }

 private:
  // The server sends all of its answers at once, and the client reads each when it has asked for it.
  void serve(ByteView answers) const {
    const client::Deadline deadline = client::deadline_in(Seconds(30));
    pollfd watched{listener_.socket.get(), POLLIN, 0};
    poll(&watched, 1, 30'000);
    client::Stream stream{Descriptor(accept4(watched.fd, nullptr, nullptr, SOCK_CLOEXEC))};
    std::ignore = stream.send(answers, deadline);
    shutdown(stream.socket().get(), SHUT_WR);
    std::ignore = stream.receive(1U << 16U, deadline);
  }

  Result<> converse(ByteView answers, Result<> (*ask)(ldap::Connection&)) const {
    const std::jthread server([&] { serve(answers); });
    TRY_ASSIGN(connection,
               ldap::Connection::open("ldapi://" + folder_.path("socket"), {.timeout = Seconds(10)}, {}));
    return ask(connection);
  }

  test::TemporaryFolder folder_;
  runtime::Listener listener_ = test::must(runtime::listen_locally(folder_.path("socket")));
};

}  // namespace

std::unique_ptr<Target> make_ldap() {
  return std::make_unique<LdapAnswers>();
}

}  // namespace sesame::fuzz
