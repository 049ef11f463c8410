#include "tools/sesame/inspect_token.hpp"

#include "libtoken/ecma/dialogue.hpp"
#include "libtoken/ecma/key_block.hpp"
#include "libtoken/ecma/status.hpp"
#include "libtoken/spkm/algorithms.hpp"
#include "libtoken/spkm/outline.hpp"
#include "tools/sesame/describe.hpp"

namespace sesame::user {

Result<Report> inspect_pac(ByteView contents) {
  const auto certificate = der::decode<pac::GeneralisedCertificate>(contents);
  TRY_ASSIGN(report, titled("PAC", certificate));
  if (const auto summary = pac::summary_of(*certificate)) report.set("pac", *summary);
  return report;
}

Result<Report> inspect_ecma(ByteView token) {
  using namespace ecma;
  TRY_ASSIGN(mechanism, Mechanism::of(token));
  if (const auto refusal = refusal_in(token, *mechanism)) {
    TRY_ASSIGN(report, titled("ErrorToken", decode_token<ErrorToken>(token, *mechanism)));
    return report.set("meaning", refusal->message);
  }
  if (const auto result = decode_token<TargetResultToken>(token, *mechanism))
    return titled("TargetResultToken", result);
  if (const auto deletion = decode_token<ContextDeleteToken>(token, *mechanism)) {
    return titled("ContextDeleteToken", deletion);
  }
  if (const auto message = decode_token<MessageToken>(token, *mechanism)) {
    return titled(message->contents->token_id == kMicTokenId ? "MICToken" : "WrapToken", message);
  }
  const auto first = decode_token<InitialContextToken>(token, *mechanism);
  TRY_ASSIGN(report, titled("InitialContextToken", first));
  if (const auto block = KeyBlock::in(first->contents->aef_part->key_block, *mechanism))
    report.set("scheme", name_of(block->scheme));
  Report pacs = Report::list();
  for (const pac::CertAndEcv& each :
       first->contents->aef_part->pacs.value_or(std::vector<pac::CertAndEcv>())) {
    if (const auto summary = pac::summary_of(each.certificate.value)) pacs.add(*summary);
  }
  return report.set("pacs", pacs);
}

Result<Report> inspect_spkm(der::Oid mechanism, ByteView token) {
  constexpr std::array kKinds{"SPKM-REQ", "SPKM-REP-TI", "SPKM-REP-IT", "SPKM-ERROR",
                              "SPKM-MIC", "SPKM-WRAP",   "SPKM-DEL"};
  const auto kind = spkm::outline_of(token).value_or(spkm::Outline()).kind.value_or(spkm::TokenKind::req);
  return titled(kKinds.at(static_cast<std::size_t>(kind)), spkm::decode_token(mechanism, token));
}

}  // namespace sesame::user
