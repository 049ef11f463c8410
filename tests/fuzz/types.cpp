// The targets "types" and "service_types": the decoder of each type by itself. An input's first byte can
// choose among 256 types, which is why there are two.
#include "tests/fuzz/types.hpp"

#include "der_types.hpp"
#include "tests/fuzz/sampler.hpp"
#include "tests/fuzz/target.hpp"

// NOLINTBEGIN(misc-use-internal-linkage): these tables are defined in the libraries.
#define DECLARE(type) extern template struct sesame::der::Table<sesame::type>;
FOR_EACH_LIBRARY_TYPE(DECLARE)
FOR_EACH_SERVICE_TYPE(DECLARE)
// NOLINTEND(misc-use-internal-linkage)

namespace sesame::fuzz {
namespace {

template <class T>
Bytes sample_of(std::uint32_t seed) {
  Sampler sampler(seed);
  T value{};
  sampler.fill(value);
  return der::encode(value);
}

template <class T>
Result<Bytes> reencoded(ByteView input) {
  der::Diagnosis diagnosis;
  der::Reader in(input, diagnosis);
  T value{};
  if (!der::Table<T>::read(in, value) || !in.finish()) return diagnosis.failure(der::type_name<T>());
  return der::encode(value);
}

class Types : public Target {
 public:
  // Kerberos's departures from DER are read and not written, so it is the second encoding that must stay.
  explicit Types(std::span<const DerType> types) {
    for (const DerType& type : types) {
      add(type.name, type.sample(1), [&type](ByteView input) -> Result<> {
        TRY_ASSIGN(once, type.reencode(input));
        insist(type.reencode(once).value_or(Bytes()) == once, cat(type.name, " reads what it writes"));
        return {};
      });
    }
  }
};

#define ROW(type) DerType{#type, sample_of<type>, reencoded<type>},
constexpr auto kDerTypes =
    std::to_array<DerType>({FOR_EACH_LIBRARY_TYPE(ROW) ROW(spkm::Token) FOR_EACH_SERVICE_TYPE(ROW)});
constexpr std::size_t kServiceTypeCount = std::to_array<DerType>({FOR_EACH_SERVICE_TYPE(ROW)}).size();

}  // namespace

std::span<const DerType> der_types() {
  return kDerTypes;
}

std::unique_ptr<Target> make_types() {
  return std::make_unique<Types>(der_types().first(kDerTypes.size() - kServiceTypeCount));
}

std::unique_ptr<Target> make_service_types() {
  return std::make_unique<Types>(der_types().last(kServiceTypeCount));
}

}  // namespace sesame::fuzz
