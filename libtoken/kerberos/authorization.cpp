#include "libtoken/kerberos/authorization.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/der/define.hpp"

namespace sesame::krb {
namespace {

// An AuthorizationEntry that borrows its data.
struct EntryView {
  std::int32_t type = 0;
  ByteView data;

  static constexpr auto schema() {
    return der::sequence("AuthorizationEntry", der::Field<0, &EntryView::type>{"ad-type"},
                         der::Field<1, &EntryView::data>{"ad-data"});
  }
};

using EntryViews = std::vector<EntryView>;

constexpr int kMaxNesting = 4;

constexpr std::int32_t kAdAndOr = 5;
constexpr std::int32_t kAdMandatoryForKdc = 8;

// Only a KDC may add these types: ours, then AD-KDCIssued, the verified CAs of PKINIT, CAMMAC, the
// authentication indicator, Microsoft's PAC and MIT's signed path.
constexpr std::array kKdcOnly{kAdPpid,
                              kAdAccountId,
                              kAdEvidence,
                              kAdKeyVersion,
                              kAdLoginRecord,
                              kAdDelegationEvidence,
                              kAdRevocationsSeen,
                              kAdScopeRequest,
                              kAdPacOnlyRequest,
                              4,
                              9,
                              96,
                              97,
                              128,
                              512};

template <class Entry>
// NOLINTNEXTLINE(misc-no-recursion): bounded by kMaxNesting.
Result<AuthorizationData> filter(const std::vector<Entry>& supplied, int depth) {
  if (depth > kMaxNesting) return fail(cause::bad_option, "the authorization data is nested too deeply");
  AuthorizationData kept;
  for (const Entry& entry : supplied) {
    if (entry.type == kAdMandatoryForKdc || entry.type == kAdAndOr) {
      return fail(cause::bad_option, "authorization data of type ", entry.type, " is not supported");
    }
    if (std::ranges::count(kKdcOnly, entry.type) > 0) continue;
    if (entry.type != kAdIfRelevant) {
      kept.push_back({entry.type, to_bytes(entry.data)});
      continue;
    }
    TRY_ASSIGN(inner, der::decode<EntryViews>(entry.data));
    TRY_ASSIGN(inner_kept, filter(inner, depth + 1));
    if (!inner_kept.empty()) kept.push_back({kAdIfRelevant, der::encode(inner_kept)});
  }
  return kept;
}

std::optional<ByteView> view_if_relevant(const std::optional<AuthorizationData>& list, std::int32_t type) {
  if (!list) return std::nullopt;
  for (const AuthorizationEntry& container : *list) {
    if (container.type != kAdIfRelevant) continue;
    for (const EntryView& entry : der::decode<EntryViews>(container.data).value_or(EntryViews())) {
      if (entry.type == type) return entry.data;
    }
  }
  return std::nullopt;
}

const AuthorizationEntry* first_of_type(const EncTicketPart& ticket, std::int32_t type) {
  if (!ticket.authorization) return nullptr;
  const auto found = std::ranges::find(*ticket.authorization, type, &AuthorizationEntry::type);
  return found == ticket.authorization->end() ? nullptr : &*found;
}

}  // namespace

AuthorizationEntry if_relevant(std::int32_t type, const Bytes& data) {
  return {kAdIfRelevant, der::encode(EntryViews{{type, data}})};
}

std::optional<Bytes> find_if_relevant(const std::optional<AuthorizationData>& list, std::int32_t type) {
  const auto found = view_if_relevant(list, type);
  return found ? std::optional(to_bytes(*found)) : std::nullopt;
}

AuthorizationEntry mandatory_login_record(const Bytes& data) {
  return {kAdMandatoryForKdc, der::encode(EntryViews{{kAdLoginRecord, data}})};
}

std::optional<ByteView> mandatory_login_record_in(const AuthorizationEntry& entry) {
  if (entry.type != kAdMandatoryForKdc) return std::nullopt;
  const auto inner = der::decode<EntryViews>(entry.data);
  if (!inner || inner->size() != 1 || inner->front().type != kAdLoginRecord) return std::nullopt;
  return inner->front().data;
}

AuthorizationEntry account_id_entry(std::int64_t account_id, const std::optional<Bytes>& revocations_seen) {
  const Bytes id = der::encode(account_id);
  if (!revocations_seen) return if_relevant(kAdAccountId, id);
  return {kAdIfRelevant,
          der::encode(EntryViews{{kAdAccountId, id}, {kAdRevocationsSeen, *revocations_seen}})};
}

// A KDS of the first release would copy counters that a client sent, but never an account's id. So they count
// only in the container that has the id, which a KDC always puts first.
std::optional<Bytes> revocations_seen_in(const EncTicketPart& ticket) {
  const AuthorizationEntry* first = first_of_type(ticket, kAdIfRelevant);
  if (first == nullptr) return std::nullopt;
  const EntryViews entries = der::decode<EntryViews>(first->data).value_or(EntryViews());
  if (entries.size() != 2 || entries[0].type != kAdAccountId || entries[1].type != kAdRevocationsSeen)
    return std::nullopt;
  return to_bytes(entries[1].data);
}

std::optional<std::int64_t> account_id_in(const EncTicketPart& ticket) {
  const auto id =
      der::decode<std::int64_t>(view_if_relevant(ticket.authorization, kAdAccountId).value_or(ByteView()));
  return id ? std::optional(*id) : std::nullopt;
}

std::optional<ByteView> ppid_entry_in(const EncTicketPart& ticket) {
  const AuthorizationEntry* entry = first_of_type(ticket, kAdPpid);
  return entry != nullptr ? std::optional<ByteView>(entry->data) : std::nullopt;
}

Result<> refuse_if_restricted(const EncTicketPart& ticket, bool reads_login_record) {
  if (!ticket.authorization) return {};
  for (const AuthorizationEntry& entry : *ticket.authorization) {
    if (entry.type == kAdIfRelevant || entry.type == kAdPpid) continue;
    if (reads_login_record && mandatory_login_record_in(entry)) continue;
    return fail(cause::forbidden, "the ticket has a restriction of type ", entry.type,
                ", which is not understood here");
  }
  return {};
}

Result<AuthorizationData> without_kdc_entries(const AuthorizationData& supplied) {
  return filter(supplied, 0);
}

Result<AuthorizationData> restrictions_to_copy(const EncTicketPart& ticket) {
  EntryViews entries;
  if (!ticket.authorization) return AuthorizationData();
  for (const AuthorizationEntry& entry : *ticket.authorization) {
    if (!mandatory_login_record_in(entry)) entries.push_back({entry.type, entry.data});
  }
  return filter(entries, 0);
}

}  // namespace sesame::krb
