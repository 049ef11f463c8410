// The interposer's entry points that protect messages. Each goes to the side that has the context.
// RFC 4121 §3 ignores the quality of protection. MIT's mechanism refuses any but the default, so neither side
// is given the caller's.
#include "libtoken/interposer/context.hpp"

SESAME_SPI OM_uint32 gssi_get_mic(OM_uint32* minor, gss_ctx_id_t handle, gss_qop_t /*qop*/,
                                  gss_buffer_t message, gss_buffer_t output) {
  return SESAME_FORWARD(minor, handle, gss_get_mic, GSS_C_QOP_DEFAULT, message, output);
}

SESAME_SPI OM_uint32 gssi_verify_mic(OM_uint32* minor, gss_ctx_id_t handle, gss_buffer_t message,
                                     gss_buffer_t token, gss_qop_t* qop) {
  return SESAME_FORWARD(minor, handle, gss_verify_mic, message, token, qop);
}

SESAME_SPI OM_uint32 gssi_wrap(OM_uint32* minor, gss_ctx_id_t handle, int encrypt, gss_qop_t /*qop*/,
                               gss_buffer_t message, int* was_encrypted, gss_buffer_t output) {
  return SESAME_FORWARD(minor, handle, gss_wrap, encrypt, GSS_C_QOP_DEFAULT, message, was_encrypted, output);
}

SESAME_SPI OM_uint32 gssi_unwrap(OM_uint32* minor, gss_ctx_id_t handle, gss_buffer_t token,
                                 gss_buffer_t output, int* was_encrypted, gss_qop_t* qop) {
  return SESAME_FORWARD(minor, handle, gss_unwrap, token, output, was_encrypted, qop);
}

SESAME_SPI OM_uint32 gssi_wrap_size_limit(OM_uint32* minor, gss_ctx_id_t handle, int encrypt,
                                          gss_qop_t /*qop*/, OM_uint32 longest_token,
                                          OM_uint32* longest_message) {
  return SESAME_FORWARD(minor, handle, gss_wrap_size_limit, encrypt, GSS_C_QOP_DEFAULT, longest_token,
                        longest_message);
}

SESAME_SPI OM_uint32 gssi_pseudo_random(OM_uint32* minor, gss_ctx_id_t handle, int key, gss_buffer_t input,
                                        ssize_t size, gss_buffer_t output) {
  return SESAME_FORWARD(minor, handle, gss_pseudo_random, key, input, size, output);
}

SESAME_SPI OM_uint32 gssi_wrap_iov(OM_uint32* minor, gss_ctx_id_t handle, int encrypt, gss_qop_t /*qop*/,
                                   int* was_encrypted, gss_iov_buffer_desc* buffers, int count) {
  return SESAME_FORWARD(minor, handle, gss_wrap_iov, encrypt, GSS_C_QOP_DEFAULT, was_encrypted, buffers,
                        count);
}

SESAME_SPI OM_uint32 gssi_wrap_iov_length(OM_uint32* minor, gss_ctx_id_t handle, int encrypt,
                                          gss_qop_t /*qop*/, int* was_encrypted, gss_iov_buffer_desc* buffers,
                                          int count) {
  return SESAME_FORWARD(minor, handle, gss_wrap_iov_length, encrypt, GSS_C_QOP_DEFAULT, was_encrypted,
                        buffers, count);
}

SESAME_SPI OM_uint32 gssi_unwrap_iov(OM_uint32* minor, gss_ctx_id_t handle, int* was_encrypted,
                                     gss_qop_t* qop, gss_iov_buffer_desc* buffers, int count) {
  return SESAME_FORWARD(minor, handle, gss_unwrap_iov, was_encrypted, qop, buffers, count);
}

SESAME_SPI OM_uint32 gssi_get_mic_iov(OM_uint32* minor, gss_ctx_id_t handle, gss_qop_t /*qop*/,
                                      gss_iov_buffer_desc* buffers, int count) {
  return SESAME_FORWARD(minor, handle, gss_get_mic_iov, GSS_C_QOP_DEFAULT, buffers, count);
}

SESAME_SPI OM_uint32 gssi_get_mic_iov_length(OM_uint32* minor, gss_ctx_id_t handle, gss_qop_t /*qop*/,
                                             gss_iov_buffer_desc* buffers, int count) {
  return SESAME_FORWARD(minor, handle, gss_get_mic_iov_length, GSS_C_QOP_DEFAULT, buffers, count);
}

SESAME_SPI OM_uint32 gssi_verify_mic_iov(OM_uint32* minor, gss_ctx_id_t handle, gss_qop_t* qop,
                                         gss_iov_buffer_desc* buffers, int count) {
  return SESAME_FORWARD(minor, handle, gss_verify_mic_iov, qop, buffers, count);
}

SESAME_SPI OM_uint32 gssi_wrap_aead(OM_uint32* minor, gss_ctx_id_t handle, int encrypt, gss_qop_t /*qop*/,
                                    gss_buffer_t associated, gss_buffer_t message, int* was_encrypted,
                                    gss_buffer_t output) {
  return SESAME_FORWARD(minor, handle, gss_wrap_aead, encrypt, GSS_C_QOP_DEFAULT, associated, message,
                        was_encrypted, output);
}

SESAME_SPI OM_uint32 gssi_unwrap_aead(OM_uint32* minor, gss_ctx_id_t handle, gss_buffer_t token,
                                      gss_buffer_t associated, gss_buffer_t output, int* was_encrypted,
                                      gss_qop_t* qop) {
  return SESAME_FORWARD(minor, handle, gss_unwrap_aead, token, associated, output, was_encrypted, qop);
}
