// This header calls AES through the functions that OpenSSL's provider publishes for it (provider-cipher(7)).
// EVP still chooses the provider. But EVP's own calls ask the provider for lengths by name each time, which
// costs more than encrypting a short message. docs/security.md gives the measured saving.
#pragma once

#include <openssl/core_dispatch.h>

#include "libbase/bytes.hpp"

namespace sesame::crypto {

// Holds the provider's functions for one cipher. Each cipher is looked up once, and lasts as long as the
// process.
struct CipherFunctions {
  // Looks a cipher up by OpenSSL's name for it, and throws if there is none.
  explicit CipherFunctions(const char* name);

  // This is the provider's own context, which `create` takes.
  void* provider = nullptr;
  OSSL_FUNC_cipher_newctx_fn* create = nullptr;
  OSSL_FUNC_cipher_freectx_fn* destroy = nullptr;
  OSSL_FUNC_cipher_encrypt_init_fn* start_encrypting = nullptr;
  OSSL_FUNC_cipher_decrypt_init_fn* start_decrypting = nullptr;
  OSSL_FUNC_cipher_update_fn* update = nullptr;
  OSSL_FUNC_cipher_final_fn* finish = nullptr;
  OSSL_FUNC_cipher_get_ctx_params_fn* get = nullptr;
  OSSL_FUNC_cipher_set_ctx_params_fn* set = nullptr;
  const EVP_CIPHER* fetched;  // This reference keeps the provider loaded.
};

// Holds the provider's state for one cipher and key. The provider wipes the key when this is destroyed.
class CipherContext {
 public:
  // Makes a context with no key yet. `functions` must outlive it.
  explicit CipherContext(const CipherFunctions& functions);
  CipherContext(const CipherContext&) = delete;
  CipherContext& operator=(const CipherContext&) = delete;
  ~CipherContext() { functions_->destroy(state_); }

  // Begins a message. An empty key or IV leaves the last one in place.
  void start(bool encrypting, ByteView key, ByteView iv);

  // Encrypts or decrypts `in` into as many bytes at `out`. If `out` is null, `in` is associated data.
  void update(ByteView in, std::uint8_t* out);

  // Ends the message. Returns false on failure, as when an authentication tag is wrong.
  [[nodiscard]] bool finish();
  // These functions read and set one parameter of the cipher, such as its tag.
  void get(OSSL_PARAM parameter);
  void set(OSSL_PARAM parameter);

 private:
  const CipherFunctions* functions_;
  void* state_;
};

}  // namespace sesame::crypto
