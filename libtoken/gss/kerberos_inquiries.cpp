#include "libtoken/gss/kerberos_inquiries.hpp"

#include <gssapi/gssapi_krb5.h>

#include <bit>
#include <cstdlib>

#include "libbase/causes/context.hpp"
#include "libtoken/kerberos/gss_context.hpp"

namespace sesame::gss {
namespace {

// Each inquiry's identifier is this with one more arc, and some have a further arc as their argument.
constexpr der::OidConstant kKerberosInquiries{1, 2, {840, 113554, 1, 2, 2, 5}};
// This with an encryption type as one more arc says what kind of key an answer holds.
constexpr der::OidConstant kKeyTypes{1, 2, {840, 113554, 1, 2, 2, 4}};

constexpr std::uint32_t kLucidVersion = 1;
constexpr std::uint32_t kLucidProtocolRfc4121 = 1;

// The context that is asked about, and the argument of the question.
struct KerberosInquiry {
  const Context& handle;
  krb::GssContext& context;
  std::uint32_t argument;
  gss_buffer_set_t* answer;
};

// An answer with no item is a null set, as under MIT.
void put_items(gss_buffer_set_t* answer, const std::vector<ByteView>& items) {
  put(answer, GSS_C_NO_BUFFER_SET);
  if (answer == nullptr || items.empty()) return;
  // The set is made with empty items, so that a key is never copied into a string.
  put_texts(answer, std::vector<std::string>(items.size()));
  for (std::size_t i = 0; i < items.size(); ++i) put_bytes(&(*answer)->elements[i], items[i]);
}

// MIT's functions read these answers as values of this machine.
template <class T>
void put_native(gss_buffer_set_t* answer, T value) {
  put_items(answer, {std::bit_cast<std::array<std::uint8_t, sizeof(T)>>(value)});
}

void put_key(gss_buffer_set_t* answer, const krb::Key& key) {
  const der::OidConstant type = kKeyTypes.child(static_cast<std::uint32_t>(key.type().number));
  put_items(answer, {key.bytes(), der::Oid(type).contents});
}

Result<const krb::TicketDetails*> details_for(const KerberosInquiry& inquiry) {
  inquiry.context.export_ticket_details();
  if (const auto& details = inquiry.context.state().ticket) return &*details;
  return fail(
      cause::unsupported,
      "the context has no details of its ticket: the caller's name is hidden, or the context was exported "
      "before they were asked for, or the PVF or the library that made it is of an earlier release");
}

Result<> answer_ticket_flags(const KerberosInquiry& inquiry) {
  TRY_ASSIGN(details, details_for(inquiry));
  put_native(inquiry.answer, details->flags);
  return {};
}

Result<> answer_auth_time(const KerberosInquiry& inquiry) {
  TRY_ASSIGN(details, details_for(inquiry));
  put_native(inquiry.answer, static_cast<std::uint32_t>(to_unix(details->auth_time)));
  return {};
}

// As under MIT, it does not look inside a container.
Result<> answer_authorization_data(const KerberosInquiry& inquiry) {
  TRY_ASSIGN(details, details_for(inquiry));
  std::vector<ByteView> found;
  for (const krb::AuthorizationEntry& entry : details->authorization) {
    if (std::cmp_equal(entry.type, inquiry.argument)) found.emplace_back(entry.data);
  }
  put_items(inquiry.answer, found);
  return {};
}

// With the key, a program protects messages without us. So only a signal can still end its session.
Result<> answer_message_key(const KerberosInquiry& inquiry) {
  TRY(inquiry.handle.check_session());
  if (const auto& session = inquiry.context.facts().session; session && !session->terminates) {
    return fail(cause::unsupported, R"(the service has on_revoke = "refuse", which cannot end a session )",
                R"(whose key the program holds; use "terminate" or "keep")");
  }
  TRY_ASSIGN(key, inquiry.context.message_key());
  put_key(inquiry.answer, *key);
  return {};
}

Result<> answer_ticket_key(const KerberosInquiry& inquiry) {
  if (inquiry.context.ticket_key() == nullptr) {
    return fail(cause::unsupported,
                "the ticket's session key stays in the PVF, and is not exported with a context");
  }
  put_key(inquiry.answer, *inquiry.context.ticket_key());
  return {};
}

void free_lucid_v1(gss_krb5_lucid_context_v1_t* lucid) {
  for (const auto* key :
       {&lucid->rfc1964_kd.ctx_key, &lucid->cfx_kd.ctx_key, &lucid->cfx_kd.acceptor_subkey}) {
    if (key->data != nullptr) wipe({static_cast<std::uint8_t*>(key->data), key->length});
    std::free(key->data);  // NOLINT(*-no-malloc)
  }
  std::free(lucid);  // NOLINT(*-no-malloc)
}

gss_krb5_lucid_key_t lucid_key(const krb::EncryptionKey& key) {
  const MutableBytes copy = allocate_bytes(key.value.size());
  copy_bytes(key.value, copy);
  return {static_cast<OM_uint32>(key.enctype), static_cast<OM_uint32>(copy.size()), copy.data()};
}

// The answer is the address of a structure. The kernel, which gets its contents, reads no table of sessions
// and outlives any process that could be signalled.
Result<> answer_lucid_context(const KerberosInquiry& inquiry) {
  const krb::GssState& state = inquiry.context.state();
  if (inquiry.argument != kLucidVersion) {
    return fail(cause::bad_usage, "a lucid context of version ", inquiry.argument,
                " is not known; only 1 is");
  }
  if (state.facts.session) {
    return fail(cause::unsupported,
                "the service's on_revoke cannot end a session that has been exported as a ",
                R"(lucid context; set it to "keep")");
  }
  TRY_ASSIGN(key, inquiry.context.message_key());
  if (inquiry.answer == nullptr) return {};

  std::unique_ptr<gss_krb5_lucid_context_v1_t, void (*)(gss_krb5_lucid_context_v1_t*)> draft(
      new (allocate_bytes(sizeof(gss_krb5_lucid_context_v1_t)).data()) gss_krb5_lucid_context_v1_t{},
      free_lucid_v1);
  draft->version = kLucidVersion;
  draft->initiate = state.facts.initiated_here ? 1 : 0;
  draft->endtime = static_cast<OM_uint32>(to_unix(state.facts.expires));
  draft->send_seq = static_cast<std::uint64_t>(state.next_to_send);
  draft->recv_seq = static_cast<std::uint64_t>(state.received.next);
  draft->protocol = kLucidProtocolRfc4121;
  // If the initiator's key is the ticket's, the PVF has kept it. No message is protected with it then.
  draft->cfx_kd.ctx_key = lucid_key(state.initiator_key.value_or(key->wire()));
  if (state.acceptor_subkey) {
    draft->cfx_kd.have_acceptor_subkey = 1;
    draft->cfx_kd.acceptor_subkey = lucid_key(*state.acceptor_subkey);
  }
  put_native(inquiry.answer, static_cast<void*>(draft.get()));
  std::ignore = draft.release();
  return {};
}

struct KerberosInquiryRow {
  std::uint8_t arc;
  bool takes_argument;
  Result<> (*answer)(const KerberosInquiry&);
};

constexpr auto kKerberosInquiryRows = std::to_array<KerberosInquiryRow>({
    {1, false, answer_ticket_flags},        // gss_krb5_get_tkt_flags
    {5, false, answer_message_key},         // GSS_C_INQ_SSPI_SESSION_KEY
    {6, true, answer_lucid_context},        // gss_krb5_export_lucid_sec_context
    {10, true, answer_authorization_data},  // gsskrb5_extract_authz_data_from_sec_context
    {12, false, answer_auth_time},          // gsskrb5_extract_authtime_from_sec_context
    {19, false, answer_ticket_key},         // GSS_C_INQ_ODBC_SESSION_KEY
});

// Reads one arc of at most 28 bits (X.690 §8.19), which must be all of `encoded`.
std::optional<std::uint32_t> only_arc_in(ByteView encoded) {
  if (encoded.empty() || encoded.size() > 4) return std::nullopt;
  std::uint32_t arc = 0;
  for (const std::uint8_t& octet : encoded) {
    const bool is_last = (octet & 0x80U) == 0;
    if (is_last != (&octet == &encoded.back())) return std::nullopt;
    arc = arc << 7U | (octet & 0x7fU);
  }
  return arc;
}

}  // namespace

Result<bool> answer_kerberos_inquiry(const Context& context, der::Oid question, gss_buffer_set_t* answer) {
  auto* kerberos = dynamic_cast<krb::GssContext*>(context.state.get());
  const ByteView prefix = der::Oid(kKerberosInquiries).contents;
  ByteCursor in(question.contents);
  if (kerberos == nullptr || !same_bytes(in.take(prefix.size()), prefix)) return false;
  const auto* row =
      std::ranges::find(kKerberosInquiryRows, in.big_endian<std::uint8_t>(), &KerberosInquiryRow::arc);
  const std::optional<std::uint32_t> argument = only_arc_in(in.rest());
  if (row == kKerberosInquiryRows.end() || (row->takes_argument ? !argument : !in.rest().empty()))
    return false;
  if (!kerberos->facts().is_open) return fail(cause::context_incomplete, "the handshake has not finished");
  TRY(row->answer({context, *kerberos, argument.value_or(0), answer}));
  return true;
}

Result<> free_lucid_context(void* lucid) {
  if (lucid == nullptr || static_cast<gss_krb5_lucid_context_version_t*>(lucid)->version != kLucidVersion) {
    return fail(cause::bad_usage, "it is not a lucid context of version 1");
  }
  free_lucid_v1(static_cast<gss_krb5_lucid_context_v1_t*>(lucid));
  return {};
}

}  // namespace sesame::gss
