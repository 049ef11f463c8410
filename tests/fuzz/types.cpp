// The target "types": the decoder of each type by itself.
#include "tests/fuzz/types.hpp"

#include "der_types.hpp"
#include "tests/fuzz/sampler.hpp"
#include "tests/fuzz/target.hpp"

#define DECLARE(type) extern template struct sesame::der::Table<sesame::type>;
FOR_EACH_DER_TYPE(DECLARE)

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
  Types() {
    for (const DerType& type : der_types()) {
      add(type.name, type.sample(1), [&type](ByteView input) -> Result<> {
        TRY_ASSIGN(once, type.reencode(input));
        insist(type.reencode(once).value_or(Bytes()) == once, cat(type.name, " reads what it writes"));
        return {};
      });
    }
  }
};

}  // namespace

std::span<const DerType> der_types() {
#define ROW(type) DerType{#type, sample_of<type>, reencoded<type>},
  static constexpr std::array kTypes{FOR_EACH_DER_TYPE(ROW) ROW(spkm::Token)};
  return kTypes;
}

std::unique_ptr<Target> make_types() {
  return std::make_unique<Types>();
}

}  // namespace sesame::fuzz
