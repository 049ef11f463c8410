// Ciphers and hashes, called through the functions that OpenSSL's provider publishes for them
// (provider-cipher(7), provider-digest(7)). EVP still chooses the provider. But its own calls ask the
// provider for lengths by name each time, which costs more than encrypting a short message.
#pragma once

#include <openssl/core_dispatch.h>

#include "libbase/bytes.hpp"

namespace sesame::crypto {

// Each is looked up once, and lasts as long as the process.
struct CipherFunctions {
  explicit CipherFunctions(const char* name);

  void* provider = nullptr;
  OSSL_FUNC_cipher_newctx_fn* create = nullptr;
  OSSL_FUNC_cipher_freectx_fn* destroy = nullptr;
  OSSL_FUNC_cipher_encrypt_init_fn* start_encrypting = nullptr;
  OSSL_FUNC_cipher_decrypt_init_fn* start_decrypting = nullptr;
  OSSL_FUNC_cipher_update_fn* update = nullptr;
  OSSL_FUNC_cipher_final_fn* finish = nullptr;
  OSSL_FUNC_cipher_get_ctx_params_fn* get = nullptr;
  OSSL_FUNC_cipher_set_ctx_params_fn* set = nullptr;
  const EVP_CIPHER* fetched;  // It keeps the provider loaded.
};

struct HashFunctions {
  explicit HashFunctions(const char* name);

  // Returns how much of `out` it has filled.
  std::size_t hash(std::initializer_list<ByteView> message, MutableBytes out) const;

  void* provider = nullptr;
  OSSL_FUNC_digest_newctx_fn* create = nullptr;
  OSSL_FUNC_digest_freectx_fn* destroy = nullptr;
  OSSL_FUNC_digest_init_fn* start = nullptr;
  OSSL_FUNC_digest_update_fn* update = nullptr;
  OSSL_FUNC_digest_final_fn* finish = nullptr;
  const EVP_MD* fetched;
};

// The provider wipes the key when this is dropped.
class CipherContext {
 public:
  explicit CipherContext(const CipherFunctions& functions);
  CipherContext(const CipherContext&) = delete;
  CipherContext& operator=(const CipherContext&) = delete;
  ~CipherContext() { functions_->destroy(state_); }

  // An empty key or IV leaves the last one in place.
  void start(bool encrypting, ByteView key, ByteView iv);

  // With no `out`, it is associated data.
  void update(ByteView in, std::uint8_t* out);

  [[nodiscard]] bool finish();
  void get(OSSL_PARAM parameter);
  void set(OSSL_PARAM parameter);

 private:
  const CipherFunctions* functions_;
  void* state_;
};

}  // namespace sesame::crypto
