#include "services/passwords/policy.hpp"

#include <bitset>

#include "libbase/causes/login.hpp"
#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(passwords::Policy);

namespace sesame::passwords {
namespace {

constexpr std::size_t kMaxPasswordSize = 1024;

std::size_t class_of(char c) {
  if (c >= 'a' && c <= 'z') return 0;
  if (c >= 'A' && c <= 'Z') return 1;
  return c >= '0' && c <= '9' ? 2 : 3;
}

bool equals_in_any_case(std::string_view a, std::string_view b) {
  const auto folded = [](char c) { return class_of(c) == 1 ? static_cast<char>(c - 'A' + 'a') : c; };
  return std::ranges::equal(a, b, {}, folded, folded);
}

bool is_forbidden(std::string_view password, std::string_view list) {
  for (std::size_t end = list.find('\n'); end != std::string_view::npos; end = list.find('\n')) {
    if (equals_in_any_case(password, list.substr(0, end))) return true;
    list.remove_prefix(end + 1);
  }
  return false;
}

}  // namespace

Result<> Policy::check_limits() const {
  for (const Limit& limit : kLimits) {
    if (this->*limit.value >= 0 && this->*limit.value <= limit.most) continue;
    return fail(cause::bad_settings, quote(limit.key), " must be between 0 and ",
                limit.is_span ? format_duration(Seconds(limit.most)) : cat(limit.most));
  }
  if (lifetime != 0 && min_age >= lifetime)
    return fail(cause::bad_settings, "'min_age' must be shorter than 'lifetime'");
  if (forbidden.size() <= kMaxForbiddenSize) return {};
  return fail(cause::limit_exceeded, "the forbidden passwords take more than ", kMaxForbiddenSize, " bytes");
}

Result<Policy> policy_for(store::Store& store, const Settings& settings, const rights::Holder& holder,
                          const store::Profile& profile) {
  Policy strictest{.min_length = settings.passwords.min_length,
                   .min_classes = settings.passwords.min_classes,
                   .history = settings.passwords.history};
  TRY_ASSIGN(policies, kPolicies.all(store));
  for (const auto& [name, policy] : policies) {
    if (std::ranges::count(policy.groups, "*") == 0 && !holder.is_in_any(policy.groups) &&
        std::ranges::count(profile.password_policy, name) == 0)
      continue;
    for (const auto least : {&Policy::min_length, &Policy::min_classes, &Policy::history, &Policy::min_age})
      strictest.*least = std::max(strictest.*least, policy.*least);
    if (policy.lifetime != 0 && (strictest.lifetime == 0 || policy.lifetime < strictest.lifetime))
      strictest.lifetime = policy.lifetime;
    append(strictest.forbidden, policy.forbidden);
  }
  return strictest;
}

Result<> check_password(ByteView password, std::string_view user, const Policy& policy) {
  const std::string_view text = text_of(password);
  if (text.size() > kMaxPasswordSize || text.find('\0') != std::string_view::npos) {
    return fail(cause::weak_password, "the password is longer than ", kMaxPasswordSize,
                " bytes, or holds a NUL");
  }
  std::int64_t characters = 0;
  std::bitset<4> classes;
  for (std::size_t at = 0; at < text.size(); at += std::max<std::size_t>(utf8_length(text.substr(at)), 1)) {
    ++characters;
    classes.set(class_of(text[at]));
  }
  if (characters < policy.min_length) {
    return fail(cause::weak_password, "the password must have at least ", policy.min_length, " characters");
  }
  if (std::cmp_less(classes.count(), policy.min_classes)) {
    return fail(cause::weak_password, "the password must mix at least ", policy.min_classes,
                " of lower case, upper case, digits and other characters");
  }
  if (equals_in_any_case(text, user)) {
    return fail(cause::weak_password, "the password may not be the user's name");
  }
  if (is_forbidden(text, text_of(policy.forbidden))) {
    return fail(cause::weak_password, "the password is on the list of forbidden ones");
  }
  return {};
}

}  // namespace sesame::passwords
