#include "libpac/claims.hpp"

#include <algorithm>

#include "libbase/causes/pac.hpp"
#include "libbase/der/define.hpp"
#include "libpac/authority.hpp"
#include "libpac/protection.hpp"
#include "libpac/restrictions.hpp"

SESAME_DER_DEFINE(pac::Acceptors);
SESAME_DER_DEFINE(pac::Controls);
SESAME_DER_DEFINE(pac::Link);
SESAME_DER_DEFINE(pac::Claims);

namespace sesame::pac {
namespace {

// A PAC that states no mode is SESAME's, which has only simple delegation.
Result<Mode> mode_in(const PacContents& contents) {
  TRY_ASSIGN(stated, octets_in(contents.miscellaneous, kModeType));
  for (const Mode mode : {Mode::simple, Mode::traced, Mode::composite}) {
    if (!stated || text_of(*stated) == name_of(mode)) return mode;
  }
  return fail(cause::pac_attributes, "the PAC's mode of delegation is not known");
}

Result<std::optional<Link>> link_in(const PacContents& contents) {
  if (!contents.trace_link) return std::nullopt;
  TRY_ASSIGN(previous, octets_in(contents.trace_link, kPreviousType));
  TRY_ASSIGN(next, octets_in(contents.trace_link, kNextType));
  if (!next) return fail(cause::pac_attributes, "the PAC's traceLink names no acceptor");
  return Link{to_bytes(previous.value_or(ByteView())), std::string(text_of(*next))};
}

Names indicators_in(std::string_view text) {
  Names indicators;
  while (!text.empty()) {
    const std::size_t size = std::min(text.find(','), text.size());
    indicators.emplace_back(text.substr(0, size));
    text.remove_prefix(std::min(size + 1, text.size()));
  }
  return indicators;
}

std::vector<TimePeriod> periods_in(const Validity& validity, const PacContents& contents) {
  std::vector<TimePeriod> periods = contents.periods.value_or(std::vector<TimePeriod>(1));
  for (TimePeriod& period : periods) {
    period.start = std::max(period.start.value_or(validity.not_before), validity.not_before);
    period.end = std::min(period.end.value_or(validity.not_after), validity.not_after);
  }
  return periods;
}

// The delegates of an initiatorOnlyPAC are only targets, and those that could only have passed it on are
// nothing.
void remove_delegates(Controls& controls) {
  for (const auto list : {&Acceptors::names, &Acceptors::trust_groups})
    std::ranges::move(controls.delegates.*list, std::back_inserter(controls.targets.*list));
  controls.delegates = controls.carriers = {};
}

// ECMA-219 gives these two fields their meaning, and ECMA-235 and SESAME make no use of them.
void note_unused_fields(const PacContents& contents, PassedOver& passed_over) {
  if (contents.history) passed_over.add("the pacHistory");
  if (contents.type) passed_over.add("the pacType ", static_cast<int>(*contents.type));
}

void add_controls(Report& report, const Controls& controls) {
  Names valid_at = in_words(controls.targets);
  std::ranges::copy(in_words(controls.delegates), std::back_inserter(valid_at));
  report.set("valid-at", valid_at);
  if (!controls.delegates.empty()) report.set("delegates", in_words(controls.delegates));
  if (!controls.carriers.empty()) report.set("delegates-only", in_words(controls.carriers));
  report.set("delegation", controls.allow_delegation() ? name_of(controls.mode) : "none");
}

}  // namespace

bool Controls::has_delegate(std::string_view name) const {
  return std::ranges::count(delegates.names, name) + std::ranges::count(carriers.names, name) > 0;
}

Result<Claims> Claims::of(const GeneralisedCertificate& certificate) {
  TRY_ASSIGN(contents, contents_of(certificate));
  const auto& [common, specific] = certificate.body.value.normal.value();
  TRY_ASSIGN(domain, issuer_domain_of(common));
  PassedOver passed_over;
  note_unused_fields(*contents, passed_over);
  TRY_ASSIGN(privileges, read_privileges(*contents, domain, passed_over));
  read_restrictions(*contents, privileges);
  TRY_ASSIGN(controls, controls_in(*contents, domain));
  if (specific.initiator_only) remove_delegates(controls);
  TRY_ASSIGN(mode, mode_in(*contents));
  TRY_ASSIGN(link, link_in(*contents));
  TRY_ASSIGN(indicators, octets_in(contents->miscellaneous, kIndicatorsType));
  TRY_ASSIGN(forwarded, octets_in(contents->miscellaneous, kForwardedType));
  controls.mode = mode;
  return Claims{std::move(domain),
                std::move(privileges),
                std::move(controls),
                periods_in(common.validity, *contents),
                common.serial_number,
                std::move(link),
                indicators_in(text_of(indicators.value_or(ByteView()))),
                forwarded.has_value(),
                specific.initiator_only.has_value(),
                std::move(passed_over)};
}

Result<Claims> Claims::of(ByteView encoded) {
  TRY_ASSIGN(certificate, der::decode<GeneralisedCertificate>(encoded));
  return of(certificate);
}

std::string Claims::owner() const {
  return privileges.access_identity.empty() ? ""
                                            : cat(privileges.access_identity.front(), "@", issuer_domain);
}

Result<const PacContents*> contents_of(const GeneralisedCertificate& certificate) {
  const auto& body = certificate.body.value.normal;
  if (!body) {
    return fail(cause::pac_syntax,
                "the certificate has an encryptedBody, for which no standard names a key or an algorithm");
  }
  if (body->specific.proxy_only) {
    return fail(cause::pac_syntax,
                "the certificate is a proxyOnlyPAC, and ECMA-235 does not say who may present one");
  }
  const auto& contents = body->specific.pac ? body->specific.pac : body->specific.initiator_only;
  if (!contents) return fail(cause::pac_syntax, "the certificate is of a kind other than a PAC");
  if (body->common.version || contents->version)
    return fail(cause::pac_syntax, "the PAC's syntax version is not 1");
  return &*contents;
}

Names in_words(const Acceptors& acceptors) {
  Names words = acceptors.names;
  for (const std::string& name : acceptors.trust_groups) {
    words.push_back(name == kUniversalTrustGroup ? "any service" : cat("trust group ", name));
  }
  return words;
}

Result<Report> summary_of(const GeneralisedCertificate& certificate) {
  TRY_ASSIGN(claims, Claims::of(certificate));
  const CommonContents& common = certificate.body.value.normal.value().common;
  TRY_ASSIGN(issuer, issuer_in_words(common));

  Report report;
  for (const AttributeKind& kind : kAttributeKinds) {
    const Names& values = claims.privileges.*kind.values;
    if (kind.is_list || !values.empty())
      report.set(kind.name, kind.is_list ? Report(values) : Report(values.front()));
  }
  if (!claims.privileges.defined.empty()) report.set("attributes", claims.privileges.defined);
  for (const AttributeKind& kind : kRestrictionKinds) {
    if (const Names& values = claims.privileges.*kind.values; !values.empty()) report.set(kind.name, values);
  }
  add_controls(report, claims.controls);
  if (claims.link) report.set("next", claims.link->next);
  if (const std::string text = claims.passed_over.text(); !text.empty()) report.set("passed-over", text);
  report.set("issuer", issuer).set("serial", cat(common.serial_number));
  return report.set("expires", format_time(common.validity.not_after));
}

}  // namespace sesame::pac
