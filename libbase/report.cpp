#include "libbase/report.hpp"

#include <algorithm>
#include <span>

#include "libbase/text.hpp"

namespace sesame {

Report::Report(const std::vector<std::string>& texts)
    : kind_(Kind::list), children_(texts.begin(), texts.end()) {}

Report Report::list() {
  return {std::vector<std::string>()};
}

Report Report::abridged(const std::vector<std::string>& texts) {
  Report report(texts);
  report.is_abridged_ = true;
  return report;
}

Report& Report::set(std::string_view name, Report value) {
  value.name_ = name;
  const auto existing = std::ranges::find(children_, name, &Report::name_);
  if (existing == children_.end()) return add(std::move(value));
  *existing = std::move(value);
  return *this;
}

Report& Report::add(Report item) {
  children_.push_back(std::move(item));
  return *this;
}

bool Report::fits_a_line() const {
  return children_.empty() || (kind_ == Kind::list && std::ranges::all_of(children_, &Report::is_scalar));
}

std::string Report::line() const {
  if (kind_ == Kind::text) return printable(text_);
  if (kind_ == Kind::number) return cat(number_);
  if (kind_ == Kind::boolean) return number_ != 0 ? "yes" : "no";
  constexpr std::size_t kMaxAbridgedItems = 20;
  std::vector<std::string> items(is_abridged_ ? std::min(children_.size(), kMaxAbridgedItems)
                                              : children_.size());
  std::ranges::transform(std::span(children_).first(items.size()), items.begin(), &Report::line);
  if (items.size() < children_.size())
    items.push_back(cat("and ", children_.size() - items.size(), " more, which --json lists"));
  return items.empty() ? "(none)" : join(items);
}

void Report::print(std::string& out, const std::string& first_indent, const std::string& indent) const {
  if (children_.empty()) out += cat(first_indent, line(), "\n");
  for (const Report& child : children_) {
    const std::string& start = &child == children_.data() ? first_indent : indent;
    if (kind_ == Kind::list) {
      child.print(out, start + "- ", indent + "  ");
    } else if (child.fits_a_line()) {
      out += cat(start, printable(child.name_), ": ", child.line(), "\n");
    } else {
      out += cat(start, printable(child.name_), ":\n");
      child.print(out, indent + "  ", indent + "  ");
    }
  }
}

std::string Report::to_text() const {
  std::string out;
  print(out, "", "");
  return out;
}

}  // namespace sesame
