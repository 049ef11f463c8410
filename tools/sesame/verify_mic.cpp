#include "tools/sesame/verify_mic.hpp"

#include <unistd.h>

#include "libbase/causes/context.hpp"
#include "libbase/file.hpp"
#include "libbase/settings/settings.hpp"
#include "libtoken/spkm/signed_mic.hpp"

namespace sesame::user {
namespace {

constexpr std::size_t kMaxTokenSize = std::size_t{1} << 20U;

Result<spkm::Sources> sources_for(const MicOptions& options) {
  const std::string path = Settings::default_path();
  TRY_ASSIGN(settings, access(path.c_str(), F_OK) != 0 && errno == ENOENT ? ClientSettings()
                                                                          : load_client_settings(path));
  auto sources = spkm::Sources::from_environment(spkm::Role::initiator, &settings);
  sources.anchors = options.anchors.value_or(sources.anchors);
  sources.crls = options.crls.value_or(sources.crls);
  if (!sources.anchors.empty()) sources.identity.clear();
  return sources;
}

}  // namespace

Result<Report> verify_mic(const MicOptions& options) {
  const auto when = options.at ? parse_time(*options.at) : current_time();
  if (!when) return fail(cause::bad_usage, "--at takes a time such as 2031-05-17T09:30:00Z");
  TRY_ASSIGN(sources, sources_for(options));
  TRY_ASSIGN(party, spkm::LocalConfig::load(sources));
  TRY_ASSIGN(message, read_file(options.message, kMaxSignedMessageSize));
  TRY_ASSIGN(token, read_file(options.mic, kMaxTokenSize));
  TRY_ASSIGN(signer, read_file(options.signer, kMaxTokenSize));
  TRY_ASSIGN(chain, spkm::signers_chain(signer.view()).within("cannot read ", quote(options.signer)));
  TRY_ASSIGN(mic, spkm::verify_signed_mic(token.view(), message.view(), chain, party->trust,
                                          sources.allow_legacy, *when));
  Report report;
  report.set("signer", mic.signer.text())
      .set("fingerprint", to_hex(chain.front().fingerprint()))
      .set("algorithm", mic.algorithm->name)
      .set("context", to_hex(mic.context_id));
  if (mic.sequence_number) report.set("number", *mic.sequence_number);
  return report;
}

}  // namespace sesame::user
