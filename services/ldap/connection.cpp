#include "services/ldap/connection.hpp"

#include <ldap.h>
#include <openldap.h>

#include <algorithm>
#include <csignal>
#include <deque>

#include "services/ldap/libldap.hpp"
#include "services/ldap/sockets.hpp"
#include "services/ldap/url.hpp"

namespace sesame::ldap {
namespace {

constexpr std::string_view kRangeOption = ";range=";
constexpr const char* kDownOrUnverified = "it is down, or its certificate does not verify";
constexpr std::size_t kMaxValues = 1'000'000;
constexpr std::size_t kMaxPages = 1'000'000;

// Returns the cookie for the next page. It is empty after the last page, and if the server sent everything at
// once.
Result<std::string> cookie_in(LDAP* handle, LDAPControl** controls) {
  LDAPControl* paging = ldap_control_find(LDAP_CONTROL_PAGEDRESULTS, controls, nullptr);
  if (paging == nullptr) return std::string();
  ber_int_t estimate = 0;
  berval cookie{};
  if (ldap_parse_pageresponse_control(handle, paging, &estimate, &cookie) != LDAP_SUCCESS) {
    return fail(cause::directory_failure, "it sent a malformed paging control");
  }
  const Owned<char, ber_memfree> owned(cookie.bv_val);
  return text_in(cookie);
}

// Returns the URLs of a referral or a continuation reference, and frees libldap's list of them.
Values take_urls(char** list) {
  Values urls;
  for (char* const* each = list; each != nullptr && *each != nullptr; ++each) urls.emplace_back(*each);
  ldap_memvfree(reinterpret_cast<void**>(list));
  return urls;
}

// Adds the entries and continuation references of one page to the answer.
Result<> add_page(LDAP* handle, LDAPMessage* page, Answer& answer) {
  for (LDAPMessage* each = ldap_first_entry(handle, page); each != nullptr;
       each = ldap_next_entry(handle, each)) {
    TRY_ASSIGN(entry, entry_in(handle, each));
    answer.entries.push_back(std::move(entry));
  }
  for (LDAPMessage* each = ldap_first_reference(handle, page); each != nullptr;
       each = ldap_next_reference(handle, each)) {
    char** urls = nullptr;
    if (ldap_parse_reference(handle, each, &urls, nullptr, 0) != LDAP_SUCCESS)
      return fail(cause::directory_failure, "it sent a malformed reference");
    answer.references.insert(take_urls(urls));
  }
  return {};
}

// Moves "NAME;range=FIRST-LAST" to the end of `all`, and says whether it was the last part.
Result<bool> take_range(Entry& from, const std::string& attribute, Values& all) {
  const std::string start = cat(attribute, kRangeOption, all.size(), "-");
  const auto found = from.attributes.lower_bound(start);
  if (found != from.attributes.end() && found->first.starts_with(start)) {
    const auto part = from.attributes.extract(found);
    const std::string last = part.key().substr(start.size());
    all.insert(all.end(), part.mapped().begin(), part.mapped().end());
    if (last == "*") return true;
    if (!part.mapped().empty() && last == cat(all.size() - 1) && all.size() < kMaxValues) return false;
  }
  return fail(cause::directory_failure, "the ranges of ", quote(attribute), " in ", quote(from.dn),
              " have a gap or no end");
}

// Initialises libldap, whose first call is not thread-safe. It also handles SIGPIPE, as libldap writes to
// sockets whose servers may have gone. The signal is handled and not ignored, because an ignored signal stays
// ignored in child programs.
bool start_library() {
  std::ignore = std::signal(SIGPIPE, [](int) {});
  return ldap_set_option(nullptr, LDAP_OPT_REFERRALS, LDAP_OPT_OFF) == LDAP_OPT_SUCCESS;
}

// A libldap that is built with GnuTLS, as Debian 12's is, ignores LDAP_OPT_X_TLS_PROTOCOL_MIN. So the version
// that was agreed is checked before anything is sent. GnuTLS calls it "TLS1.2", and OpenSSL "TLSv1.2".
Result<> check_tls_version(LDAP* handle) {
  char* name = nullptr;
  ldap_get_option(handle, LDAP_OPT_X_TLS_VERSION, static_cast<void*>(&name));
  const Owned<char, ldap_memfree> owned(name);
  std::string version = name != nullptr ? name : "no TLS";
  std::erase(version, 'v');
  if (version.starts_with("TLS1.") && version >= "TLS1.2") return {};
  return fail(cause::directory_failure, "it speaks ", version, ", and TLS 1.2 or later is required");
}

// Holds edits in the form that libldap takes.
class Modifications {
 public:
  explicit Modifications(const std::vector<Edit>& edits) {
    constexpr std::array kOperations{LDAP_MOD_ADD, LDAP_MOD_DELETE, LDAP_MOD_REPLACE};
    for (const Edit& edit : edits) {
      std::vector<berval*>& list = lists_.emplace_back();
      for (const std::string& value : edit.values)
        list.push_back(&values_.emplace_back(value.size(), mutable_chars(value)));
      list.push_back(nullptr);
      LDAPMod& modification = modifications_.emplace_back();
      modification.mod_op = kOperations.at(static_cast<std::size_t>(edit.kind)) | LDAP_MOD_BVALUES;
      modification.mod_type = mutable_chars(edit.attribute);
      modification.mod_bvalues = list.data();
      pointers_.push_back(&modification);
    }
    pointers_.push_back(nullptr);
  }

  LDAPMod** get() { return pointers_.data(); }

 private:
  std::deque<berval> values_;
  std::deque<std::vector<berval*>> lists_;
  std::deque<LDAPMod> modifications_;
  std::vector<LDAPMod*> pointers_;
};

// Returns the LDAP result code. The assertion is critical, so a server that cannot check it deletes nothing.
int delete_entry(LDAP* handle, const Change& change) {
  std::array<LDAPControl*, 2> controls{};
  if (change.only_if) {
    std::string filter = change.only_if->text();
    const int code = ldap_create_assertion_control(handle, filter.data(), 1, controls.data());
    if (code != LDAP_SUCCESS) return code;
  }
  const std::unique_ptr<LDAPControl, void (*)(LDAPControl*)> assertion(controls.front(), ldap_control_free);
  return ldap_delete_ext_s(handle, change.dn.c_str(), assertion ? controls.data() : nullptr, nullptr);
}

}  // namespace

Result<Entry> entry_in(LDAP* handle, LDAPMessage* message) {
  BerElement* rest = nullptr;
  berval name{};
  int code = ldap_get_dn_ber(handle, message, &rest, &name);
  Entry entry{text_in(name)};
  while (code == LDAP_SUCCESS) {
    berval* values = nullptr;
    code = ldap_get_attribute_ber(handle, message, rest, &name, &values);
    const Owned<berval, ber_memfree> owned(values);
    if (name.bv_val == nullptr) break;
    Values& out = entry.attributes[ascii_lower(text_in(name))];
    for (; values != nullptr && values->bv_val != nullptr; ++values) out.push_back(text_in(*values));
  }
  ber_free(rest, 0);
  if (code != LDAP_SUCCESS) return fail(cause::directory_failure, "it sent a malformed entry");
  return entry;
}

const Values& Entry::values(std::string_view attribute) const {
  static const Values kNone;
  const auto found = attributes.find(ascii_lower(attribute));
  return found == attributes.end() ? kNone : found->second;
}

void Connection::Unbind::operator()(::ldap* handle) const {
  ldap_unbind_ext(handle, nullptr, nullptr);
}

Failure Connection::failure(std::string_view doing, int code) const {
  char* detail = nullptr;
  ldap_get_option(handle_.get(), LDAP_OPT_DIAGNOSTIC_MESSAGE, static_cast<void*>(&detail));
  const Owned<char, ldap_memfree> owned(detail);
  return fail(cause::directory_failure, doing, ": ", ldap_err2string(code),
              detail != nullptr && *detail != '\0' ? cat(" (", quote(detail), ")") : "");
}

Result<Connection> Connection::open(const std::string& url, const Settings::Ldap& server,
                                    const Settings::LdapUser& user) {
  [[maybe_unused]] static const bool kIsStarted = start_library();

  Connection connection;
  TRY(connection.connect(with_escaped_socket(url), server));
  TRY(connection.bind(user));
  return connection;
}

Result<> Connection::connect(const std::string& url, const Settings::Ldap& server) {
  TRY_ASSIGN(parsed, Url::parse(url));
  LDAP* handle = nullptr;
  if (parsed.scheme == Url::Scheme::ldapi) {
    if (ldap_initialize(&handle, url.c_str()) != LDAP_SUCCESS)
      return fail(cause::directory_failure, "it is no URL");
    return adopt(handle, server.timeout);
  }
  // The URL gives libldap the name that the certificate must have.
  return try_each_address(parsed.server, server.timeout, [&](Descriptor socket) -> Result<> {
    if (ldap_init_fd(socket.get(), LDAP_PROTO_TCP, url.c_str(), &handle) != LDAP_SUCCESS)
      return fail(cause::directory_failure, "it is no URL");
    socket.release();  // The handle closes it.
    TRY(adopt(handle, server.timeout));
    return secure(parsed.scheme == Url::Scheme::ldap, server);
  });
}

Result<> Connection::adopt(LDAP* handle, Seconds time_limit) {
  handle_.reset(handle);
  // These options are all set here, so that neither the host's ldap.conf nor the environment decides them.
  const int version = LDAP_VERSION3;
  const int zero = 0;
  const timeval timeout{time_limit.count(), 0};
  const std::initializer_list<std::pair<int, const void*>> options{{LDAP_OPT_PROTOCOL_VERSION, &version},
                                                                   {LDAP_OPT_REFERRALS, LDAP_OPT_OFF},
                                                                   {LDAP_OPT_DEREF, &zero},
                                                                   {LDAP_OPT_SIZELIMIT, &zero},
                                                                   {LDAP_OPT_TIMELIMIT, &zero},
                                                                   {LDAP_OPT_TIMEOUT, &timeout},
                                                                   {LDAP_OPT_NETWORK_TIMEOUT, &timeout},
                                                                   {LDAP_OPT_CONNECT_ASYNC, LDAP_OPT_ON},
                                                                   {LDAP_OPT_RESTART, LDAP_OPT_ON}};
  for (const auto& [option, value] : options) {
    if (ldap_set_option(handle, option, value) != LDAP_OPT_SUCCESS) {
      return fail(cause::directory_failure, "the LDAP library refuses the option ", option);
    }
  }
  return {};
}

Result<> Connection::secure(bool needs_start_tls, const Settings::Ldap& server) {
  const int demand = LDAP_OPT_X_TLS_HARD;
  const int oldest = LDAP_OPT_X_TLS_PROTOCOL_TLS1_2;
  const int as_client = 0;
  const std::initializer_list<std::pair<int, const void*>> options{
      {LDAP_OPT_X_TLS_REQUIRE_CERT, &demand},
      {LDAP_OPT_X_TLS_PROTOCOL_MIN, &oldest},
      {LDAP_OPT_X_TLS_CACERTDIR, nullptr},
      {LDAP_OPT_X_TLS_CACERTFILE, server.authority.c_str()},
      {LDAP_OPT_X_TLS_NEWCTX, &as_client}};
  for (const auto& [option, value] : options) {
    if (ldap_set_option(handle_.get(), option, value) != LDAP_OPT_SUCCESS) {
      return fail(cause::directory_failure, "cannot set up TLS with the authority ", quote(server.authority));
    }
  }
  if (!needs_start_tls) {
    if (ldap_install_tls(handle_.get()) != LDAP_SUCCESS) return failure(kDownOrUnverified, LDAP_SERVER_DOWN);
  } else if (const int code = ldap_start_tls_s(handle_.get(), nullptr, nullptr); code != LDAP_SUCCESS) {
    return failure("cannot start TLS", code);
  }
  return check_tls_version(handle_.get());
}

Result<> Connection::bind(const Settings::LdapUser& user) {
  if (user.dn.empty() && user.password_file.empty()) {
    std::string empty;  // Credentials that are absent, and not empty, would take a second round.
    berval no_name{0, empty.data()};
    const int code = ldap_sasl_bind_s(handle_.get(), "", "EXTERNAL", &no_name, nullptr, nullptr, nullptr);
    return code == LDAP_SUCCESS ? Result<>() : failure("cannot bind as this process's user", code);
  }
  TRY_ASSIGN(file, read_key_file(user.password_file).with_cause(cause::directory_failure));
  std::string_view password = text_of(file.view());
  password = password.substr(0, password.find_first_of("\r\n"));
  constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";
  if (password.starts_with(kByteOrderMark)) password.remove_prefix(kByteOrderMark.size());
  if (password.find('\0') != std::string_view::npos) {
    return fail(cause::directory_failure, quote(user.password_file),
                " holds a NUL; save it as UTF-8, not UTF-16");
  }
  // A server may take an empty password for an anonymous bind, and then hide entries (RFC 4513 §5.1.2).
  if (password.empty())
    return fail(cause::directory_failure, quote(user.password_file), " holds no password");

  berval credentials{password.size(), const_cast<char*>(password.data())};
  const int code = ldap_sasl_bind_s(handle_.get(), user.dn.c_str(), LDAP_SASL_SIMPLE, &credentials, nullptr,
                                    nullptr, nullptr);
  if (code == LDAP_SUCCESS) return {};
  return failure(code == LDAP_SERVER_DOWN ? kDownOrUnverified : cat("cannot bind as ", quote(user.dn)), code);
}

Result<std::string> Connection::read_page(const Search& search, std::string cookie, Answer& answer) {
  LDAP* handle = handle_.get();
  berval lent_cookie{cookie.size(), cookie.data()};
  std::array<LDAPControl*, 2> controls{};
  int code = search.is_subtree ? ldap_create_page_control(handle, static_cast<ber_int_t>(search.page_size),
                                                          &lent_cookie, 0, controls.data())
                               : LDAP_SUCCESS;
  const Owned<LDAPControl, ldap_control_free> paging(controls[0]);
  std::vector<char*> attributes(search.attributes.size() + 1);
  std::ranges::transform(search.attributes, attributes.begin(), mutable_chars);

  LDAPMessage* page = nullptr;
  if (code == LDAP_SUCCESS) {
    code = ldap_search_ext_s(handle, search.base.c_str(),
                             search.is_subtree ? LDAP_SCOPE_SUBTREE : LDAP_SCOPE_BASE,
                             search.filter.text().c_str(), attributes.data(), 0,
                             paging ? controls.data() : nullptr, nullptr, nullptr, LDAP_NO_LIMIT, &page);
  }
  const Owned<LDAPMessage, ldap_msgfree> owned(page);
  answer.is_referral = code == LDAP_REFERRAL;
  answer.is_base_absent = code == LDAP_NO_SUCH_OBJECT && search.may_be_absent;
  if (answer.is_base_absent) return std::string();
  char** referral = nullptr;
  LDAPControl** returned = nullptr;
  if (code == LDAP_SUCCESS || answer.is_referral)
    code = ldap_parse_result(handle, page, nullptr, nullptr, nullptr, &referral, &returned, 0);
  const Owned<LDAPControl*, ldap_controls_free> owned_controls(returned);
  Values urls = take_urls(referral);
  if (code != LDAP_SUCCESS) return failure(cat("cannot search ", quote(search.base)), code);

  if (answer.is_referral) answer.references.insert(std::move(urls));
  TRY(add_page(handle, page, answer));
  return cookie_in(handle, returned);
}

// Active Directory gives a long attribute in parts: "member;range=0-1499", and the next when asked.
Result<> Connection::complete_ranges(Entry& entry) {
  while (true) {
    const auto ranged = std::ranges::find_if(entry.attributes, [](const auto& held) {
      return held.first.find(kRangeOption) != std::string::npos;
    });
    if (ranged == entry.attributes.end()) return {};
    const std::string attribute = ranged->first.substr(0, ranged->first.find(kRangeOption));

    Values all;
    Result<bool> is_whole = take_range(entry, attribute, all);
    while (is_whole && !*is_whole) {
      Answer next;
      TRY(read_page({.base = entry.dn,
                     .is_subtree = false,
                     .attributes = {cat(attribute, kRangeOption, all.size(), "-*")}},
                    "", next));
      next.entries.resize(1, {entry.dn});
      is_whole = take_range(next.entries.front(), attribute, all);
    }
    TRY(is_whole);
    entry.attributes[attribute] = std::move(all);
  }
}

Result<Answer> Connection::ask(const Search& search) {
  Answer answer;
  std::string cookie;
  for (std::size_t pages = 0; pages == 0 || !cookie.empty(); ++pages) {
    TRY_ASSIGN(next, read_page(search, std::move(cookie), answer));
    cookie = std::move(next);
    if (answer.entries.size() + answer.references.size() > search.max_entries ||
        pages > std::min(kMaxPages, search.max_entries)) {
      return fail(cause::directory_failure, "a search of ", quote(search.base), " has more than ",
                  search.max_entries, " results, or no end");
    }
  }
  for (Entry& entry : answer.entries) TRY(complete_ranges(entry));
  return answer;
}

Result<std::vector<Entry>> Connection::search(const Search& search) {
  TRY_ASSIGN(answer, ask(search));
  if (answer.references.empty() || (search.ignores_references && !answer.is_referral))
    return std::move(answer.entries);
  return fail(cause::directory_failure, "it refers a search of ", quote(search.base), " to ",
              quote(join(*answer.references.begin())));
}

Result<bool> Connection::change(const Change& change) {
  Modifications edits(change.edits);
  const char* dn = change.dn.c_str();
  int code = LDAP_SUCCESS;
  switch (change.kind) {
    case Change::Kind::add:
      code = ldap_add_ext_s(handle_.get(), dn, edits.get(), nullptr, nullptr);
      if (code == LDAP_ALREADY_EXISTS) return false;
      break;
    case Change::Kind::modify:
      code = ldap_modify_ext_s(handle_.get(), dn, edits.get(), nullptr, nullptr);
      if (code == LDAP_NO_SUCH_OBJECT || code == LDAP_NO_SUCH_ATTRIBUTE) return false;
      break;
    case Change::Kind::remove:
      code = delete_entry(handle_.get(), change);
      if (code == LDAP_NO_SUCH_OBJECT || code == LDAP_ASSERTION_FAILED) return false;
      break;
  }
  if (code != LDAP_SUCCESS) return failure(cat("cannot write ", quote(change.dn)), code);
  return true;
}

}  // namespace sesame::ldap
