#include "services/access/stored_rules.hpp"

#include "libbase/crypto/digest.hpp"

namespace sesame::access {
namespace {

// This record holds the SHA-256 of the rules.
constexpr std::string_view kDigestRecord = "digest";

// OpenLDAP takes requests of 4 MiB by default.
constexpr std::size_t kMaxRulesSize = 3U << 20U;

Result<pac::RuleList> decode_rules(ByteView encoded) {
  TRY_ASSIGN(
      rules,
      der::decode_versioned<pac::RuleList>(encoded).within("the store's rules").with_cause(cause::internal));
  if (rules.default_access <= pac::DefaultAccess::with_role) return rules;
  return fail(cause::internal, "the store's default_access is not known");
}

}  // namespace

Result<pac::RuleList> read_rules(store::Store& store) {
  TRY_ASSIGN(encoded, store.record(kAccessTable, kRulesRecord));
  return encoded ? decode_rules(*encoded) : pac::RuleList();
}

Result<> check_rules_fit(const pac::RuleList& rules) {
  const std::size_t size = der::encode(rules).size();
  if (rules.rules.size() <= der::kMaxItems && size <= kMaxRulesSize) return {};
  return fail(cause::limit_exceeded, "there are ", rules.rules.size(), " rules of ", size,
              " bytes in all, and the limits are ", der::kMaxItems, " and ", kMaxRulesSize,
              "; use groups and patterns in place of long lists");
}

Result<> write_rules(store::Store& store, const pac::RuleList& rules) {
  TRY(check_rules_fit(rules));
  TRY(store.raise_format());
  const Bytes encoded = der::encode(rules);
  TRY(store.put_record(kAccessTable, {std::string(kRulesRecord), encoded}));
  return store.put_record(kAccessTable, {std::string(kDigestRecord), to_bytes(crypto::sha256({encoded}))});
}

// The index is kept under the digest of what was really read. So if an LDAP writer is between the two
// records, the rules are only read again next time.
Result<std::shared_ptr<const pac::RuleIndex>> RuleCache::current(store::Store& store) {
  TRY_ASSIGN(digest, store.record(kAccessTable, kDigestRecord));
  {
    const std::scoped_lock lock(mutex_);
    if (digest ? *digest == digest_ : digest_.empty()) return index_;
  }
  TRY_ASSIGN(encoded, store.record(kAccessTable, kRulesRecord));
  if (digest && !encoded) return fail(cause::internal, "the store has a digest of rules, but not the rules");
  TRY_ASSIGN(rules, encoded ? decode_rules(*encoded) : pac::RuleList());
  auto index = std::make_shared<const pac::RuleIndex>(std::move(rules));
  const std::scoped_lock lock(mutex_);
  digest_ = encoded ? to_bytes(crypto::sha256({*encoded})) : Bytes();
  index_ = index;
  return index;
}

}  // namespace sesame::access
