// A table of the store whose records are all of one type, in DER with a version.
#pragma once

#include <map>

#include "libbase/der/codec.hpp"
#include "services/store/store.hpp"

namespace sesame::store {

// Reads and writes the records of one table as values of `T`.
template <class T>
struct TypedTable {
  std::string_view name;

  // Decodes a record's contents, and reports a failure as damage to the store.
  Result<T> decode(ByteView contents) const {
    return der::decode_versioned<T>(contents).within("the store's table ", name).with_cause(cause::internal);
  }

  // Returns one value, or nothing if there is no record of that name.
  Result<std::optional<T>> find(Store& store, std::string_view key) const {
    TRY_ASSIGN(contents, store.record(name, key));
    if (!contents) return std::nullopt;
    TRY_ASSIGN(value, decode(*contents));
    return std::move(value);
  }

  // Returns every value by its record's name.
  Result<std::map<std::string, T>> all(Store& store) const {
    TRY_ASSIGN(records, store.records(name));
    std::map<std::string, T> values;
    for (const Record& record : records) {
      TRY_ASSIGN(value, decode(record.contents));
      values.emplace(record.name, std::move(value));
    }
    return values;
  }

  // These add, replace or remove one value, inside the caller's transaction.
  Result<> put(Store& store, std::string key, const T& value) const {
    return store.put_record(name, {std::move(key), der::encode(value)});
  }

  Result<> remove(Store& store, std::string_view key) const { return store.remove_record(name, key); }
};

}  // namespace sesame::store
