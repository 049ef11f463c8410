#include "libtoken/client/proof_record.hpp"

#include "libbase/der/define.hpp"
#include "libtoken/client/session.hpp"
#include "libtoken/kerberos/fast_messages.hpp"
#include "libtoken/kerberos/otp_messages.hpp"
#include "libtoken/kerberos/pkinit_messages.hpp"
#include "libtoken/spake/messages.hpp"

SESAME_DER_DEFINE(client::ProofRecord);

namespace sesame::client {
namespace {

constexpr std::string_view kProofEntry = "sesame_proof";

constexpr auto kProofNames = std::to_array<std::pair<std::int32_t, std::string_view>>({
    {krb::kPaEncTimestamp, "encrypted timestamp"},
    {krb::kPaEncryptedChallenge, "encrypted challenge"},
    {spake::kPaSpake, "SPAKE"},
    {krb::kPaOtpChallenge, "one-time code"},
    {krb::kPaOtpRequest, "one-time code"},
    {krb::kPaPkinitRequest, "certificate"},
});

}  // namespace

void record_proof(Cache& cache, const InitialTicket& tgt, ProofRecord record) {
  record.method = tgt.method;
  record.was_armored = tgt.was_armored;
  std::ignore = cache.edit([&](const krb::CacheContents& current) {
    return current.owner == tgt.credential.client ? current.configuring(kProofEntry, der::encode(record))
                                                  : std::vector<krb::CachePatch>();
  });
}

// MIT's library writes the padata type in decimal, in an entry whose name ends with the TGT's server.
std::optional<ProofRecord> proof_record_in(const krb::CacheContents& contents) {
  if (auto own = entry_in<ProofRecord>(contents, kProofEntry); own && *own) return std::move(*own);
  const std::vector<std::string> name{"krb5_ccache_conf_data", "pa_type",
                                      krb::Principal::ticket_granting(contents.owner.realm).text()};
  for (const krb::CacheEntry& entry : contents.entries) {
    const auto type = entry.server.components == name ? parse_number(text_of(entry.ticket)) : std::nullopt;
    if (type && *type <= INT32_MAX) return ProofRecord{.method = static_cast<std::int32_t>(*type)};
  }
  return std::nullopt;
}

std::optional<std::string> describe_proof(const krb::CacheContents& contents) {
  const std::optional<ProofRecord> record = proof_record_in(contents);
  for (const auto& [type, name] : kProofNames) {
    if (record && record->method == type) return cat(name, record->was_armored ? ", under FAST armor" : "");
  }
  return std::nullopt;
}

}  // namespace sesame::client
