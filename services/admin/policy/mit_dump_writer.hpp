// Writing a dump in format 7 of MIT's `kdb5_util`, under a new master key.
#pragma once

#include "services/admin/policy/mit_dump.hpp"

namespace sesame::admin {

// MIT's database holds no key version above this.
inline constexpr std::uint32_t kMaxMitKeyVersion = 0xffff;

// A dump that is being written. It starts with the master principal, K/M.
class MitDumpWriter {
 public:
  // Draws a random master key. `now` is recorded as the time at which each principal was last changed.
  MitDumpWriter(const std::string& realm, Instant now);

  // These add one line. A time or a span that MIT cannot hold becomes the nearest that it can.
  void add(const MitPrincipal& principal) { add(principal, {}); }
  void add(const MitPolicy& policy);

  // Returns the dump so far. Its keys are encrypted under the master key.
  const std::string& text() const { return text_; }

  // Returns the stash file, which holds the master key in the clear.
  Secret stash() const;

 private:
  using TaggedData = std::vector<std::pair<MitTag, Bytes>>;

  void add(const MitPrincipal& principal, TaggedData tagged);
  std::string key_fields(const krb::LongTermKey& key, const krb::Principal& name);

  Instant now_;
  krb::Principal master_name_;
  krb::Key master_key_;
  krb::Cipher cipher_;
  std::string text_;
};

}  // namespace sesame::admin
