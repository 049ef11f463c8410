// Converts between the C structures of ECMA-235 §9.4.1 and our own values.
#pragma once

#include "libtoken/companion/plug_in.hpp"

namespace sesame::companion {

// Owns all the memory that a result points to. The application passes the array from `finish` to `release`,
// which frees it all.
class Storage {
 public:
  // Makes an attribute whose value is a gss_id.
  gss_sec_attr one(der::Oid type, const std::string& text);
  // Makes an attribute whose value is a gss_id_set.
  gss_sec_attr many(der::Oid type, const pac::Names& texts);
  // Makes the attribute that lists periods of validity.
  gss_sec_attr periods(const std::vector<pac::TimePeriod>& periods);

  // Attributes made from now on have this defining authority.
  void defined_by(const std::string& domain) { authority_ = buffer(text(domain), domain.size()); }

  // Takes ownership of the items, and returns their address.
  template <class T>
  T* keep(std::vector<T> items) {
    auto kept = std::make_shared<std::vector<T>>(std::move(items));
    kept_.push_back(kept);
    return kept->data();
  }

  // Returns a copy of `items`, before which lies a pointer to this storage.
  template <class T>
  T* finish(const std::vector<T>& items) && {
    static_assert(std::is_trivially_copyable_v<T> && alignof(T) <= alignof(Storage*));
    return static_cast<T*>(std::move(*this).hide_before(items.data(), items.size() * sizeof(T)));
  }

  // Frees an array from `finish`, and all that it points to. It ignores null.
  static void release(void* finished);

 private:
  void* hide_before(const void* items, std::size_t size) &&;
  char* text(const std::string& value);
  gss_buffer_t buffer(void* value, std::size_t size) {
    return keep(std::vector<gss_buffer_desc>{{size, value}});
  }
  gss_sec_attr attribute(der::Oid type, void* value, std::size_t size);

  std::vector<std::shared_ptr<void>> kept_;
  gss_buffer_t authority_ = GSS_C_NO_BUFFER;
};

// Returns the texts in an attribute's gss_id, or in its gss_id_set. An attribute with no value has none.
Outcome<pac::Names> texts_in(const gss_sec_attr& attribute, bool is_set);

// Returns the periods in an attribute's gss_period_list. A time of zero leaves that end open.
Outcome<std::vector<pac::TimePeriod>> periods_in(const gss_sec_attr& attribute);

}  // namespace sesame::companion
