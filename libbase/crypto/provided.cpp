#include "libbase/crypto/provided.hpp"

#include <openssl/evp.h>
#include <openssl/provider.h>

#include "libbase/crypto/openssl.hpp"

namespace sesame::crypto {
namespace {

// Finds the provider's table of functions for one cipher. The table is never handed back to the provider,
// as its functions stay in use.
class Dispatch {
 public:
  explicit Dispatch(const EVP_CIPHER* fetched) {
    int may_change = 0;
    const OSSL_ALGORITHM* each =
        OSSL_PROVIDER_query_operation(EVP_CIPHER_get0_provider(fetched), OSSL_OP_CIPHER, &may_change);
    for (; each != nullptr && each->algorithm_names != nullptr && table_ == nullptr; ++each) {
      const std::string_view names = each->algorithm_names;
      if (EVP_CIPHER_is_a(fetched, std::string(names.substr(0, names.find(':'))).c_str()) == 1) {
        table_ = each->implementation;
      }
    }
    require(table_ != nullptr, "looking for an algorithm's functions");
  }

  template <class Function>
  Function* find(int number, Function* (*typed)(const OSSL_DISPATCH*)) const {
    const OSSL_DISPATCH* each = table_;
    while (each->function_id != 0 && each->function_id != number) ++each;
    require(each->function_id != 0, "looking for a provider's function");
    return typed(each);
  }

 private:
  const OSSL_DISPATCH* table_ = nullptr;
};

const std::uint8_t* unless_empty(ByteView bytes) {
  return bytes.empty() ? nullptr : bytes.data();
}

}  // namespace

CipherFunctions::CipherFunctions(const char* name)
    : fetched(provided(EVP_CIPHER_fetch(nullptr, name, nullptr), name)) {
  const Dispatch table(fetched);
  provider = OSSL_PROVIDER_get0_provider_ctx(EVP_CIPHER_get0_provider(fetched));
  create = table.find(OSSL_FUNC_CIPHER_NEWCTX, OSSL_FUNC_cipher_newctx);
  destroy = table.find(OSSL_FUNC_CIPHER_FREECTX, OSSL_FUNC_cipher_freectx);
  start_encrypting = table.find(OSSL_FUNC_CIPHER_ENCRYPT_INIT, OSSL_FUNC_cipher_encrypt_init);
  start_decrypting = table.find(OSSL_FUNC_CIPHER_DECRYPT_INIT, OSSL_FUNC_cipher_decrypt_init);
  update = table.find(OSSL_FUNC_CIPHER_UPDATE, OSSL_FUNC_cipher_update);
  finish = table.find(OSSL_FUNC_CIPHER_FINAL, OSSL_FUNC_cipher_final);
  get = table.find(OSSL_FUNC_CIPHER_GET_CTX_PARAMS, OSSL_FUNC_cipher_get_ctx_params);
  set = table.find(OSSL_FUNC_CIPHER_SET_CTX_PARAMS, OSSL_FUNC_cipher_set_ctx_params);
}

CipherContext::CipherContext(const CipherFunctions& functions)
    : functions_(&functions), state_(functions.create(functions.provider)) {
  require(state_ != nullptr, "allocating");
}

void CipherContext::start(bool encrypting, ByteView key, ByteView iv) {
  const auto function = encrypting ? functions_->start_encrypting : functions_->start_decrypting;
  require(function(state_, unless_empty(key), key.size(), unless_empty(iv), iv.size(), nullptr) == 1,
          "keying a cipher");
}

void CipherContext::update(ByteView in, std::uint8_t* out) {
  if (in.empty()) return;
  std::size_t written = 0;
  require(functions_->update(state_, out, &written, in.size(), in.data(), in.size()) == 1 &&
              (out == nullptr || written == in.size()),
          "running a cipher");
}

bool CipherContext::finish() {
  std::uint8_t nothing = 0;
  std::size_t written = 0;
  return functions_->finish(state_, &nothing, &written, 0) == 1;
}

void CipherContext::get(OSSL_PARAM parameter) {
  std::array<OSSL_PARAM, 2> list{parameter, {}};
  require(functions_->get(state_, list.data()) == 1, "asking a cipher");
}

void CipherContext::set(OSSL_PARAM parameter) {
  const std::array<OSSL_PARAM, 2> list{parameter, {}};
  require(functions_->set(state_, list.data()) == 1, "setting a cipher");
}

void Free::operator()(CipherContext* object) const {
  delete object;
}

}  // namespace sesame::crypto
