// The controls and messages of the content synchronisation operation (RFC 4533).
#include <algorithm>

#include "services/ldap/libldap.hpp"

namespace sesame::ldap {
namespace {

void free_ber(BerElement* element) {
  ber_free(element, 1);
}

using OwnedBer = Owned<BerElement, free_ber>;

Failure malformed_sync_message() {
  return fail(cause::directory_failure, "it sent a malformed synchronisation message");
}

// Reads a cookie, if one comes next.
Result<std::string> optional_cookie(BerElement* ber, ber_tag_t tag = LDAP_TAG_SYNC_COOKIE) {
  ber_len_t size = 0;
  if (ber_peek_tag(ber, &size) != tag) return std::string();
  berval cookie{};
  if (ber_get_stringbv(ber, &cookie, LBER_BV_NOTERM) == LBER_ERROR) return malformed_sync_message();
  return text_in(cookie);
}

// Reads an entry and its Sync State control (§2.3).
Result<SyncMessage> read_sync_entry(LDAP* handle, LDAPMessage* message) {
  LDAPControl** controls = nullptr;
  if (ldap_get_entry_controls(handle, message, &controls) != LDAP_SUCCESS) return malformed_sync_message();
  const Owned<LDAPControl*, ldap_controls_free> owned(controls);
  LDAPControl* control = ldap_control_find(LDAP_CONTROL_SYNC_STATE, controls, nullptr);
  // OpenLDAP's BER reader crashes on a value that is absent or empty.
  if (control == nullptr || control->ldctl_value.bv_len == 0) return malformed_sync_message();

  const OwnedBer ber(ber_init(&control->ldctl_value));
  SyncMessage read;
  ber_len_t size = 0;
  ber_int_t state = 0;
  berval uuid{};
  if (!ber || ber_skip_tag(ber.get(), &size) != LBER_SEQUENCE ||
      ber_get_enum(ber.get(), &state) == LBER_ERROR ||
      ber_get_stringbv(ber.get(), &uuid, LBER_BV_NOTERM) == LBER_ERROR || uuid.bv_len != read.uuid.size()) {
    return malformed_sync_message();
  }
  std::copy_n(uuid.bv_val, read.uuid.size(), read.uuid.begin());
  TRY_ASSIGN(cookie, optional_cookie(ber.get()));
  read.cookie = std::move(cookie);
  if (state == LDAP_SYNC_DELETE) {
    read.kind = SyncMessage::Kind::deleted;
    return read;
  }
  // A client that sent no cookie holds no entry that the server could call present (§3.3.1).
  if (state != LDAP_SYNC_ADD && state != LDAP_SYNC_MODIFY) return malformed_sync_message();
  TRY_ASSIGN(entry, entry_in(handle, message));
  read.kind = SyncMessage::Kind::added_or_changed;
  read.entry = std::move(entry);
  return read;
}

// Reads the value of a Sync Info message (§2.5).
Result<SyncMessage> read_sync_info(BerElement* ber) {
  ber_len_t size = 0;
  const ber_tag_t choice = ber_peek_tag(ber, &size);
  if (choice == LDAP_TAG_SYNC_NEW_COOKIE) {
    TRY_ASSIGN(cookie, optional_cookie(ber, choice));
    return SyncMessage{.cookie = std::move(cookie)};
  }
  // A set of ids updates what a client held before. The failure makes the caller read everything again.
  if (choice != LDAP_TAG_SYNC_REFRESH_DELETE && choice != LDAP_TAG_SYNC_REFRESH_PRESENT)
    return fail(cause::directory_failure, "it sent a set of entries' ids in place of the entries");
  if (ber_skip_tag(ber, &size) == LBER_ERROR) return malformed_sync_message();
  TRY_ASSIGN(cookie, optional_cookie(ber));
  ber_int_t is_done = 1;
  if (ber_peek_tag(ber, &size) == LDAP_TAG_REFRESHDONE && ber_get_boolean(ber, &is_done) == LBER_ERROR)
    return malformed_sync_message();
  return SyncMessage{.kind = is_done != 0 ? SyncMessage::Kind::refreshed : SyncMessage::Kind::progress,
                     .cookie = std::move(cookie)};
}

Result<SyncMessage> read_intermediate(LDAP* handle, LDAPMessage* message) {
  char* name = nullptr;
  berval* value = nullptr;
  const int code = ldap_parse_intermediate(handle, message, &name, &value, nullptr, 0);
  const Owned<char, ldap_memfree> owned_name(name);
  const Owned<berval, ber_bvfree> owned_value(value);
  if (code != LDAP_SUCCESS || name == nullptr || value == nullptr || value->bv_len == 0 ||
      std::string_view(name) != LDAP_SYNC_INFO)
    return malformed_sync_message();
  const OwnedBer ber(ber_init(value));
  if (!ber) return malformed_sync_message();
  return read_sync_info(ber.get());
}

// These results come from the server's configuration, so asking again at once would not help.
bool is_sync_refusal(int code) {
  return code == LDAP_UNAVAILABLE_CRITICAL_EXTENSION || code == LDAP_SIZELIMIT_EXCEEDED ||
         code == LDAP_ADMINLIMIT_EXCEEDED;
}

}  // namespace

Result<> Connection::start_sync(const Search& search) {
  // This is SEQUENCE { mode refreshAndPersist } (§2.2).
  std::array<char, 5> request{0x30, 0x03, 0x0a, 0x01, LDAP_SYNC_REFRESH_AND_PERSIST};
  std::string name = LDAP_CONTROL_SYNC;
  LDAPControl control{name.data(), {request.size(), request.data()}, 1};
  std::array<LDAPControl*, 2> controls{&control, nullptr};
  std::vector<char*> attributes(search.attributes.size() + 1);
  std::ranges::transform(search.attributes, attributes.begin(), mutable_chars);
  const int code =
      ldap_search_ext(handle_.get(), search.base.c_str(), LDAP_SCOPE_SUBTREE, search.filter.text().c_str(),
                      attributes.data(), 0, controls.data(), nullptr, nullptr, LDAP_NO_LIMIT, &sync_id_);
  if (code != LDAP_SUCCESS) return failure(cat("cannot follow ", quote(search.base)), code);
  return {};
}

Result<std::optional<SyncMessage>> Connection::next_sync_message(Duration wait) {
  LDAP* handle = handle_.get();
  const Seconds whole = std::chrono::floor<Seconds>(wait);
  timeval timeout{whole.count(), std::chrono::microseconds(wait - whole).count()};
  LDAPMessage* message = nullptr;
  const int type = ldap_result(handle, sync_id_, LDAP_MSG_ONE, &timeout, &message);
  const Owned<LDAPMessage, ldap_msgfree> owned(message);
  if (type == 0) return std::nullopt;
  if (type == LDAP_RES_SEARCH_REFERENCE) return SyncMessage();
  if (type == LDAP_RES_SEARCH_ENTRY || type == LDAP_RES_INTERMEDIATE) {
    TRY_ASSIGN(read, type == LDAP_RES_SEARCH_ENTRY ? read_sync_entry(handle, message)
                                                   : read_intermediate(handle, message));
    return std::move(read);
  }
  int code = LDAP_SERVER_DOWN;
  if (type == LDAP_RES_SEARCH_RESULT)
    ldap_parse_result(handle, message, &code, nullptr, nullptr, nullptr, nullptr, 0);
  if (!is_sync_refusal(code)) return failure("it stopped sending changes", code);
  return SyncMessage{.kind = SyncMessage::Kind::refused, .reason = ldap_err2string(code)};
}

}  // namespace sesame::ldap
