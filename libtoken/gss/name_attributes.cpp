// The entry points for the attributes of names (RFC 6680).
#include "libtoken/gss/mechanisms.hpp"

namespace sesame::gss {
namespace {

auto find_attribute(Name& name, gss_buffer_t attribute) {
  return std::ranges::find(name.attributes, text_of(bytes_in(attribute)), &NameAttribute::name);
}

Failure no_such_attribute(gss_buffer_t attribute) {
  return fail(cause::unsupported, "the name has no attribute ", quote(text_of(bytes_in(attribute))));
}

}  // namespace
}  // namespace sesame::gss

using namespace sesame;
using namespace sesame::gss;

OM_uint32 gss_inquire_name(OM_uint32* minor, gss_name_t name, int* is_mechanism_name, gss_OID* mechanism,
                           gss_buffer_set_t* attributes) {
  if (name == GSS_C_NO_NAME) return missing(minor, GSS_S_BAD_NAME);
  return enter(minor, [&]() -> Result<> {
    std::vector<std::string> names;
    for (const Name::Attribute& attribute : from_handle(name)->attributes) names.push_back(attribute.name);
    put(is_mechanism_name, 1);
    put(mechanism, from_handle(name)->mechanism->handle());
    put_texts(attributes, names);
    return {};
  });
}

// `more` comes in as -1 for the first value, and goes out as the index of the next, or 0 after the last.
OM_uint32 gss_get_name_attribute(OM_uint32* minor, gss_name_t name, gss_buffer_t attribute,
                                 int* is_authenticated, int* is_complete, gss_buffer_t value,
                                 gss_buffer_t display_value, int* more) {
  if (name == GSS_C_NO_NAME) return missing(minor, GSS_S_BAD_NAME);
  return enter(minor, [&]() -> Result<> {
    const auto index = static_cast<std::size_t>(more == nullptr ? 0 : std::max(std::exchange(*more, 0), 0));
    const auto found = find_attribute(*from_handle(name), attribute);
    if (found == from_handle(name)->attributes.end() || index >= found->values.size()) {
      return no_such_attribute(attribute);
    }
    put(is_authenticated, found->is_authenticated);
    put(is_complete, found->is_authenticated);
    put_bytes(value, bytes_of(found->values[index]));
    put_bytes(display_value, bytes_of(found->values[index]));
    if (index + 1 < found->values.size()) put(more, index + 1);
    return {};
  });
}

// An attribute stops being authenticated once the caller has added a value to it.
OM_uint32 gss_set_name_attribute(OM_uint32* minor, gss_name_t name, int /*is_complete*/,
                                 gss_buffer_t attribute, gss_buffer_t value) {
  if (name == GSS_C_NO_NAME) return missing(minor, GSS_S_BAD_NAME);
  return enter(minor, [&]() -> Result<> {
    std::vector<Name::Attribute>& attributes = from_handle(name)->attributes;
    auto found = find_attribute(*from_handle(name), attribute);
    if (found == attributes.end()) {
      found = attributes.insert(found, {NameAttribute{std::string(text_of(bytes_in(attribute)))}});
    }
    found->is_authenticated = false;
    found->values.emplace_back(text_of(bytes_in(value)));
    return {};
  });
}

OM_uint32 gss_delete_name_attribute(OM_uint32* minor, gss_name_t name, gss_buffer_t attribute) {
  if (name == GSS_C_NO_NAME) return missing(minor, GSS_S_BAD_NAME);
  return enter(minor, [&]() -> Result<> {
    const auto found = find_attribute(*from_handle(name), attribute);
    if (found == from_handle(name)->attributes.end()) return no_such_attribute(attribute);
    from_handle(name)->attributes.erase(found);
    return {};
  });
}
