#include "libtoken/client/local_name_rule.hpp"

#include <regex.h>

namespace sesame::client {
namespace {

// This bounds the text that a rule works on, which each substitution could multiply.
constexpr std::size_t kMaxRuleSubject = 4096;

// A POSIX extended regular expression.
class RulePattern {
 public:
  explicit RulePattern(std::string_view pattern)
      : is_valid_(regcomp(&compiled_, std::string(pattern).c_str(), REG_EXTENDED) == 0) {}
  RulePattern(const RulePattern&) = delete;
  RulePattern& operator=(const RulePattern&) = delete;
  ~RulePattern() {
    if (is_valid_) regfree(&compiled_);
  }

  bool is_valid() const { return is_valid_; }

  // Returns the offsets of the start and the end of the first match.
  Result<std::optional<std::pair<std::size_t, std::size_t>>> find_in(const std::string& text) const {
    regmatch_t match{};
    const int status = regexec(&compiled_, text.c_str(), 1, &match, 0);
    if (status == REG_NOMATCH) return std::nullopt;
    if (status != 0) return fail(cause::limit_exceeded, "the regular expression needs too much memory");
    return std::pair{static_cast<std::size_t>(match.rm_so), static_cast<std::size_t>(match.rm_eo)};
  }

 private:
  regex_t compiled_{};
  bool is_valid_;
};

using RuleOutcome = Result<std::optional<std::string>>;

// Removes the text up to the first `end` from the rule, and that too. Nothing escapes it.
Result<std::string_view> take_until(std::string_view& rule, char end) {
  const std::size_t at = rule.find(end);
  if (at == std::string_view::npos) return fail(cause::bad_settings, "a ", quote({&end, 1}), " is missing");
  const std::string_view taken = rule.substr(0, at);
  rule.remove_prefix(at + 1);
  return taken;
}

bool take_character(std::string_view& rule, char wanted) {
  if (!rule.starts_with(wanted)) return false;
  rule.remove_prefix(1);
  return true;
}

void skip_spaces(std::string_view& rule) {
  rule.remove_prefix(std::min(rule.find_first_not_of(" \t\n\v\f\r"), rule.size()));
}

// No digits at all count as zero.
std::optional<std::uint64_t> take_number(std::string_view& rule) {
  const std::string_view digits = rule.substr(0, rule.find_first_not_of("0123456789"));
  rule.remove_prefix(digits.size());
  return digits.empty() ? 0 : parse_number(digits);
}

Result<> check_subject_size(const std::string& subject) {
  if (subject.size() <= kMaxRuleSubject) return {};
  return fail(cause::limit_exceeded, "the name grows longer than ", kMaxRuleSubject, " bytes");
}

// Reads "[COUNT:FORMAT]", in which $0 is the realm and $1 the first component. Without it, the subject is the
// name without its realm.
RuleOutcome take_subject(std::string_view& rule, const krb::Principal& principal) {
  if (!take_character(rule, '[')) return principal.name();
  skip_spaces(rule);
  const std::optional<std::uint64_t> count = take_number(rule);
  if (!count || !take_character(rule, ':')) return fail(cause::bad_settings, "it is not like [1:$1]");
  if (*count != principal.components.size()) return std::nullopt;
  TRY_ASSIGN(format, take_until(rule, ']'));
  std::string subject;
  while (!format.empty()) {
    if (take_character(format, '$')) {
      const std::optional<std::uint64_t> index = take_number(format);
      if (!index || *index > *count) return fail(cause::bad_settings, "a $ names a component after the last");
      subject += *index == 0 ? principal.realm : principal.components[*index - 1];
    } else {
      subject += format.front();
      format.remove_prefix(1);
    }
    TRY(check_subject_size(subject));
  }
  return subject;
}

// Reads "(PATTERN)", which must match the whole subject. An invalid pattern matches nothing.
Result<bool> take_condition(std::string_view& rule, const std::string& subject) {
  if (!take_character(rule, '(')) return true;
  TRY_ASSIGN(written, take_until(rule, ')'));
  const RulePattern pattern(written);
  if (!pattern.is_valid()) return false;
  TRY_ASSIGN(match, pattern.find_in(subject));
  return match && match->first == 0 && match->second == subject.size();
}

// Reads "s/PATTERN/TEXT/", with an optional "g". The text is literal, and each search starts afresh after the
// last match, so that ^ matches there too.
RuleOutcome take_substitution(std::string_view& rule, std::string rest) {
  skip_spaces(rule);
  if (!take_character(rule, 's') || !take_character(rule, '/')) {
    return fail(cause::bad_settings, quote(rule), " is not like s/old/new/");
  }
  TRY_ASSIGN(written, take_until(rule, '/'));
  TRY_ASSIGN(replacement, take_until(rule, '/'));
  const bool is_global = take_character(rule, 'g');
  const RulePattern pattern(written);
  if (!pattern.is_valid()) return std::nullopt;
  std::string done;
  for (bool goes_on = true; goes_on; goes_on = is_global) {
    TRY_ASSIGN(match, pattern.find_in(rest));
    if (!match) break;
    if (is_global && match->second == 0) {
      return fail(cause::bad_settings, quote(written), " matches empty text, so 'g' would never end");
    }
    done += cat(rest.substr(0, match->first), replacement);
    rest.erase(0, match->second);
    TRY(check_subject_size(done));
  }
  return done + rest;
}

}  // namespace

RuleOutcome apply_local_name_rule(std::string_view rule, const krb::Principal& principal) {
  TRY_ASSIGN(name, take_subject(rule, principal));
  if (!name) return std::nullopt;
  TRY_ASSIGN(matches, take_condition(rule, *name));
  if (!matches) return std::nullopt;
  while (name && !rule.empty()) {
    TRY(check_subject_size(*name));
    TRY_ASSIGN(changed, take_substitution(rule, *name));
    name = std::move(changed);
  }
  return name;
}

}  // namespace sesame::client
