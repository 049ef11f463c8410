// A provider for OpenSSL (provider(7)) that has everything of the default one, except the algorithms that the
// variable WITHHELD_ALGORITHMS lists. It stands in for the FIPS provider, which Debian 12 lacks.
#include <openssl/core_dispatch.h>
#include <openssl/crypto.h>
#include <openssl/provider.h>

#include <array>
#include <cstdlib>
#include <sstream>
#include <string>
#include <vector>

namespace {

// The tables are filled once, and last as long as the process.
using Tables = std::array<std::vector<OSSL_ALGORITHM>, OSSL_OP__HIGHEST + 1>;

Tables& tables() {
  static auto* const kTables = new Tables();
  return *kTables;
}

bool is_withheld(const OSSL_ALGORITHM& algorithm) {
  const char* listed = secure_getenv("WITHHELD_ALGORITHMS");
  const std::string names = ":" + std::string(algorithm.algorithm_names) + ":";
  std::istringstream words(listed != nullptr ? listed : "");
  for (std::string word; words >> word;) {
    if (names.find(":" + word + ":") != std::string::npos) return true;
  }
  return false;
}

const OSSL_ALGORITHM* query(void* /*provider*/, int operation, int* may_change) {
  *may_change = 0;
  const auto row = static_cast<std::size_t>(operation);
  return row < tables().size() ? tables()[row].data() : nullptr;
}

}  // namespace

// NOLINTNEXTLINE(readability-identifier-naming): OpenSSL looks for this name.
extern "C" [[gnu::visibility("default")]] int OSSL_provider_init(const OSSL_CORE_HANDLE* /*handle*/,
                                                                 const OSSL_DISPATCH* /*in*/,
                                                                 const OSSL_DISPATCH** out, void** provctx) {
  static const std::array<OSSL_DISPATCH, 2> kFunctions{
      {{OSSL_FUNC_PROVIDER_QUERY_OPERATION, reinterpret_cast<void (*)()>(query)}, {}}};
  static const OSSL_PROVIDER* const kDefault = OSSL_PROVIDER_load(OSSL_LIB_CTX_new(), "default");
  if (kDefault == nullptr) return 0;
  for (int operation = 0; std::vector<OSSL_ALGORITHM> & table : tables()) {
    int may_change = 0;
    for (const OSSL_ALGORITHM* each = OSSL_PROVIDER_query_operation(kDefault, operation++, &may_change);
         each != nullptr && each->algorithm_names != nullptr; ++each) {
      if (!is_withheld(*each)) table.push_back(*each);
    }
    table.emplace_back();
  }
  *out = kFunctions.data();
  *provctx = OSSL_PROVIDER_get0_provider_ctx(kDefault);
  return 1;
}
