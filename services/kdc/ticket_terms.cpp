#include "services/kdc/ticket_terms.hpp"

#include "libbase/causes/login.hpp"
#include "services/store/renewal.hpp"

namespace sesame::kdc {
namespace {

using krb::KdcOption;
using krb::TicketFlag;

// Pairs the flag that lets a ticket be delegated with the flag that marks a delegated one. Their bits are the
// same among options and flags.
struct DelegationFlags {
  TicketFlag right;
  TicketFlag mark;
  bool TicketLimits::*is_allowed;
  std::string_view refusal;
};

constexpr std::array kDelegationFlags{
    DelegationFlags{TicketFlag::forwardable, TicketFlag::forwarded, &TicketLimits::forwardable,
                    "only a forwardable TGT can be forwarded; log in with `kinit -f`"},
    DelegationFlags{TicketFlag::proxiable, TicketFlag::proxy, &TicketLimits::proxiable,
                    "only a proxiable TGT gets proxy tickets; log in with `kinit -p`"},
};

// A time of zero asks for as long as possible (§5.4.1).
Instant limit_in(Instant asked) {
  return asked == Instant() ? Instant::max() : asked;
}

std::optional<Instant> settle_renewal(const krb::KdcRequestBody& request, const TicketLimits& allowed,
                                      const krb::EncTicketPart* tgt, const krb::TicketTimes& times) {
  const bool is_asked = request.options.has(KdcOption::renewable);
  if (!is_asked && !request.options.has(KdcOption::renewable_ok)) return std::nullopt;
  if (allowed.renewable_lifetime == Seconds(store::kNotRenewable) ||
      (tgt != nullptr && !tgt->flags.has(TicketFlag::renewable))) {
    return std::nullopt;
  }
  const Instant asked = limit_in(is_asked ? request.renew_till.value_or(Instant()) : request.till);
  auto till = std::min<Instant>({asked, times.start + allowed.renewable_lifetime, allowed.until});
  if (tgt != nullptr) till = std::min(till, tgt->renew_till.value_or(tgt->end));
  // Java refuses a reply that lacks a flag which it asked for, so the flag is set even if it gains nothing.
  return is_asked || till > times.end ? std::optional(till) : std::nullopt;
}

}  // namespace

TicketLimits& TicketLimits::within(const store::Limits& limits) {
  lifetime = std::min(lifetime, Seconds(limits.lifetime.value_or(INT64_MAX)));
  renewable_lifetime = std::min(renewable_lifetime, Seconds(limits.renewable_lifetime.value_or(INT64_MAX)));
  until = std::min(until, limits.expires.value_or(until));
  forwardable = forwardable && limits.forwardable;
  proxiable = proxiable && limits.proxiable;
  return *this;
}

Result<> check_options(const krb::KdcRequestBody& request, const Settings& settings, Instant now) {
  if (request.options.has(KdcOption::validate)) {
    return fail(cause::bad_option, "no ticket is issued that needs validating");
  }
  if (request.options.has(KdcOption::postdated) || request.from.value_or(now) > now + settings.clock_skew) {
    return fail(cause::cannot_postdate, "postdated tickets are not issued");
  }
  return {};
}

Result<TicketTerms> settle_terms(const krb::KdcRequestBody& request, const TicketLimits& allowed,
                                 const krb::EncTicketPart* tgt, Instant now) {
  TicketTerms terms{{TicketFlag::encrypted_padata}};
  krb::TicketTimes& times = terms.times;
  times.start = whole_seconds(now);
  times.auth_time = tgt != nullptr ? tgt->auth_time : times.start;
  times.end = std::min<Instant>({limit_in(request.till), times.start + allowed.lifetime, allowed.until,
                                 tgt != nullptr ? tgt->end : Instant::max()});
  if (times.end <= times.start) {
    return fail(cause::never_valid, "the ticket would have ended at ", format_time(times.end));
  }
  times.renew_till = settle_renewal(request, allowed, tgt, times);

  const auto inherits = [tgt](TicketFlag flag) { return tgt == nullptr || tgt->flags.has(flag); };
  const auto asks = [&request](TicketFlag flag) { return request.options.has(static_cast<KdcOption>(flag)); };
  terms.flags.set(TicketFlag::initial, tgt == nullptr);
  terms.flags.set(TicketFlag::pre_authenticated, inherits(TicketFlag::pre_authenticated));
  terms.flags.set(TicketFlag::renewable, times.renew_till.has_value());
  for (const DelegationFlags& kind : kDelegationFlags) {
    const bool has_right = inherits(kind.right) && allowed.*kind.is_allowed;
    if (asks(kind.mark) && (tgt == nullptr || !has_right)) return fail(cause::bad_option, kind.refusal);
    terms.flags.set(kind.right, asks(kind.right) && has_right);
    terms.flags.set(kind.mark, asks(kind.mark) || (tgt != nullptr && tgt->flags.has(kind.mark)));
  }
  return terms;
}

Result<TicketTerms> renew_terms(const krb::EncTicketPart& ticket, const TicketLimits& allowed, Instant now) {
  if (!ticket.flags.has(TicketFlag::renewable) || !ticket.renew_till ||
      allowed.renewable_lifetime <= Seconds(0)) {
    return fail(cause::bad_option, "the TGT is not renewable");
  }
  const auto last =
      std::min<Instant>({*ticket.renew_till, ticket.auth_time + allowed.renewable_lifetime, allowed.until});
  if (now >= last) return fail(cause::ticket_expired, "the TGT could be renewed until ", format_time(last));
  const Duration span =
      std::min<Duration>(ticket.end - ticket.start.value_or(ticket.auth_time), allowed.lifetime);
  const Instant start = whole_seconds(now);
  TicketTerms terms{ticket.flags, {ticket.auth_time, start, std::min(start + span, last), last}};
  terms.flags.set(TicketFlag::initial, false);
  return terms;
}

}  // namespace sesame::kdc
