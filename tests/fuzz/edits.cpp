#include "tests/fuzz/edits.hpp"

#include "libbase/der/codec.hpp"

namespace sesame::fuzz {
namespace {

constexpr int kMaxChanges = 6;  // Each may double the message.
constexpr der::Tag kConstructedBit = 0x20;

// Its contents are `bytes`, and then its children.
struct Element {
  std::optional<der::Tag> tag;
  Bytes bytes;
  std::vector<Element> children;
};

// Kerberos keeps whole messages inside octet strings, so those are entered too.
void split(Element& parent) {
  der::Diagnosis diagnosis;
  const Bytes whole = std::exchange(parent.bytes, {});
  ByteView rest = whole;
  while (!rest.empty()) {
    const der::Tag tag = rest.front();
    der::Reader in(rest, diagnosis);
    ByteView contents;
    if (!in.take(tag, contents)) break;
    rest = in.rest();
    Element& child = parent.children.emplace_back(Element{tag, to_bytes(contents)});
    const bool holds_message =
        tag == der::kOctetString && !contents.empty() && (contents.front() & kConstructedBit) != 0;
    if ((tag & kConstructedBit) != 0 || holds_message) split(child);
  }
  const bool is_der = parent.tag != der::kOctetString || (rest.empty() && parent.children.size() == 1);
  if (!is_der || parent.children.empty()) {
    parent = {parent.tag, whole};
  } else if (!rest.empty()) {
    parent.children.push_back({std::nullopt, to_bytes(rest)});
  }
}

Bytes joined(const Element& element) {
  Bytes contents = element.bytes;
  for (const Element& child : element.children) append(contents, joined(child));
  if (!element.tag) return contents;
  return der::write_out([&](der::Writer& out) { out.prepend_element(*element.tag, contents); });
}

void list(Element& element, std::vector<Element*>& all) {
  all.push_back(&element);
  for (Element& child : element.children) list(child, all);
}

enum class Change : std::uint8_t {
  flip,
  overwrite,
  insert,
  cut,
  replace,
  retag,
  remove,
  repeat,
  copy,
  add,
  count
};

void change(Element& root, ByteCursor& in) {
  std::vector<Element*> all;
  list(root, all);
  const auto kind = static_cast<Change>(in.big_endian<std::uint8_t>() % static_cast<int>(Change::count));
  Element& element = *all[in.big_endian<std::uint16_t>() % all.size()];
  const std::size_t number = in.big_endian<std::uint16_t>();
  const ByteView data = in.take(std::min<std::size_t>(in.big_endian<std::uint8_t>() % 64, in.rest().size()));
  Bytes& bytes = element.bytes;
  const std::size_t place = number % (bytes.size() + 1);
  const auto at = bytes.begin() + static_cast<std::ptrdiff_t>(place);
  switch (kind) {
    case Change::flip:
      if (!bytes.empty()) bytes[number / 8 % bytes.size()] ^= static_cast<std::uint8_t>(1U << (number % 8));
      break;
    case Change::overwrite:
      std::ranges::copy(data.first(std::min(data.size(), bytes.size() - place)), at);
      break;
    case Change::insert:
      bytes.insert(at, data.begin(), data.end());
      break;
    case Change::cut:
      bytes.erase(at,
                  data.empty() || data.size() > bytes.size() - place ? bytes.end() : at + std::ssize(data));
      break;
    case Change::replace:
      element = {element.tag, to_bytes(data)};
      break;
    case Change::retag:
      element.tag = static_cast<der::Tag>(number);
      break;
    case Change::remove:
      element = {};
      break;
    case Change::repeat:
      element = {std::nullopt, {}, {element, element}};
      break;
    case Change::copy:
      element = Element(*all[number % all.size()]);
      break;
    default:
      element = {std::nullopt, {}, {element, {static_cast<der::Tag>(number), to_bytes(data)}}};
  }
}

}  // namespace

Bytes edited(ByteView message, ByteView changes) {
  Element root{std::nullopt, to_bytes(message)};
  if (!message.empty() && (message.front() & kConstructedBit) != 0) split(root);
  ByteCursor in(changes);
  for (int made = 0; made < kMaxChanges && !in.rest().empty(); ++made) change(root, in);
  return joined(root);
}

}  // namespace sesame::fuzz
