#include "libtoken/kerberos/authorization.hpp"

namespace sesame::krb {
namespace {

constexpr int kDeepestNesting = 4;

constexpr std::int32_t kAdAndOr = 5;
constexpr std::int32_t kAdMandatoryForKdc = 8;

// Ours, then AD-KDCIssued, the verified CAs of PKINIT, CAMMAC, the authentication indicator, Microsoft's PAC
// and MIT's signed path.
constexpr std::array kKdcOnly{kAdPpid, kAdAccountId, kAdEvidence, kAdKeyVersion, 4, 9, 96, 97, 128, 512};

// NOLINTNEXTLINE(misc-no-recursion): bounded by kDeepestNesting.
Result<AuthorizationData> filter(const AuthorizationData& supplied, int depth) {
  if (depth > kDeepestNesting) return fail(Cause::bad_option, "the authorization data is nested too deeply");
  AuthorizationData kept;
  for (const AuthorizationEntry& entry : supplied) {
    if (entry.type == kAdMandatoryForKdc || entry.type == kAdAndOr) {
      return fail(Cause::bad_option, "authorization data of type ", entry.type, " is not supported");
    }
    if (std::ranges::count(kKdcOnly, entry.type) > 0) continue;
    if (entry.type != kAdIfRelevant) {
      kept.push_back(entry);
      continue;
    }
    TRY_ASSIGN(inner, der::decode<AuthorizationData>(entry.data));
    TRY_ASSIGN(inner_kept, filter(inner, depth + 1));
    if (!inner_kept.empty()) kept.push_back({kAdIfRelevant, der::encode(inner_kept)});
  }
  return kept;
}

const AuthorizationEntry* first_of_type(const EncTicketPart& ticket, std::int32_t type) {
  if (!ticket.authorization) return nullptr;
  const auto found = std::ranges::find(*ticket.authorization, type, &AuthorizationEntry::type);
  return found == ticket.authorization->end() ? nullptr : &*found;
}

}  // namespace

AuthorizationEntry if_relevant(std::int32_t type, Bytes data) {
  return {kAdIfRelevant, der::encode(AuthorizationData{{type, std::move(data)}})};
}

std::optional<Bytes> find_if_relevant(const std::optional<AuthorizationData>& list, std::int32_t type) {
  if (!list) return std::nullopt;
  for (const AuthorizationEntry& container : *list) {
    if (container.type != kAdIfRelevant) continue;
    for (AuthorizationEntry& entry :
         der::decode<AuthorizationData>(container.data).value_or(AuthorizationData())) {
      if (entry.type == type) return std::move(entry.data);
    }
  }
  return std::nullopt;
}

AuthorizationEntry account_id_entry(std::int64_t account_id) {
  return if_relevant(kAdAccountId, der::encode(account_id));
}

std::optional<std::int64_t> account_id_in(const EncTicketPart& ticket) {
  const auto id =
      der::decode<std::int64_t>(find_if_relevant(ticket.authorization, kAdAccountId).value_or(Bytes()));
  return id ? std::optional(*id) : std::nullopt;
}

std::optional<ByteView> ppid_entry_in(const EncTicketPart& ticket) {
  const AuthorizationEntry* entry = first_of_type(ticket, kAdPpid);
  return entry != nullptr ? std::optional<ByteView>(entry->data) : std::nullopt;
}

Result<> refuse_if_restricted(const EncTicketPart& ticket) {
  if (!ticket.authorization) return {};
  for (const AuthorizationEntry& entry : *ticket.authorization) {
    if (entry.type == kAdIfRelevant || entry.type == kAdPpid) continue;
    return fail(Cause::forbidden, "the ticket has a restriction of type ", entry.type,
                ", which is not understood here");
  }
  return {};
}

Result<AuthorizationData> without_kdc_entries(const AuthorizationData& supplied) {
  return filter(supplied, 0);
}

}  // namespace sesame::krb
