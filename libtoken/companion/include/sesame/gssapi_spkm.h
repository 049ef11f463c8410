/* The constants and the support function of RFC 2025, SPKM. Link with -lsesame -lgssapi_krb5. */
#ifndef SESAME_GSSAPI_SPKM_H
#define SESAME_GSSAPI_SPKM_H

/* NOLINTBEGIN(modernize-*, readability-identifier-naming): this is C, with the standard's names. */
#include <gssapi/gssapi.h>

#ifdef __cplusplus
extern "C" {
#endif

/* NOLINTBEGIN(readability-identifier-naming): the names are the standard's, or in its style. */

extern gss_OID GSS_SPKM_1_MECHANISM;
extern gss_OID GSS_SPKM_2_MECHANISM;

/* 4.1 */
#define GSS_SPKM_NT_USER_NAME GSS_C_NT_USER_NAME
#define GSS_SPKM_NT_MACHINE_UID_NAME GSS_C_NT_MACHINE_UID_NAME
#define GSS_SPKM_NT_STRING_UID_NAME GSS_C_NT_STRING_UID_NAME

/* An X.500 name in the text of RFC 4514, such as "CN=alice,O=Example". */
extern gss_OID GSS_SPKM_NT_DISTINGUISHED_NAME;

/* 5.1. Compare these with what SPKM_Minor_status returns. */
#define GSS_S_G_VALIDATE_FAILED 0xc0202501U
#define GSS_S_G_BUFFER_ALLOC 0xc0202502U
#define GSS_S_G_BAD_MSG_CTX 0xc0202503U
#define GSS_S_G_WRONG_SIZE 0xc0202504U
#define GSS_S_G_BAD_USAGE 0xc0202505U
#define GSS_S_G_UNAVAIL_QOP 0xc0202506U
#define GSS_S_G_MEMORY_ALLOC 0x80202501U
#define GSS_SPKM_S_SG_CONTEXT_ESTABLISHED 0x00202501U
#define GSS_SPKM_S_SG_BAD_INT_ALG_TYPE 0x00202502U
#define GSS_SPKM_S_SG_BAD_CONF_ALG_TYPE 0x00202503U
#define GSS_SPKM_S_SG_BAD_KEY_ESTB_ALG_TYPE 0x00202504U
#define GSS_SPKM_S_SG_CTX_INCOMPLETE 0x00202505U
#define GSS_SPKM_S_SG_BAD_INT_ALG_SET 0x00202506U
#define GSS_SPKM_S_SG_BAD_CONF_ALG_SET 0x00202507U
#define GSS_SPKM_S_SG_BAD_KEY_ESTB_ALG_SET 0x00202508U
#define GSS_SPKM_S_SG_NO_PVNO_IN_COMMON 0x00202509U
#define GSS_SPKM_S_SG_INVALID_TOKEN_DATA 0x0020250aU
#define GSS_SPKM_S_SG_INVALID_TOKEN_FORMAT 0x0020250bU
#define GSS_SPKM_S_SG_CONTEXT_DELETED 0x0020250cU
#define GSS_SPKM_S_SG_BAD_DELETE_TOKEN_RECD 0x0020250dU
#define GSS_SPKM_S_SG_CONTEXT_ESTB_ABORT 0x0020250eU

/* The system's library renumbers minor statuses. This gives back the value above, or 0 if it is none of them.
 */
OM_uint32 SPKM_Minor_status(OM_uint32 minor_status);

/* 5.2. The type specifiers, and a QOP made from one for each half. 0 is the default. */
#define SPKM_SYM_ALG_STRENGTH_STRONG 1U
#define SPKM_SYM_ALG_STRENGTH_MEDIUM 2U
#define SPKM_SYM_ALG_STRENGTH_WEAK 3U
#define SPKM_INT_ALG_NON_REP_SUPPORT 1U
#define SPKM_INT_ALG_REPUDIABLE 2U
#define SPKM_QOP(confidentiality, integrity) ((confidentiality) << 27U | (integrity) << 11U)
#define SPKM_QOP_CONFIDENTIALITY_TYPE(qop) ((qop) >> 27U & 0x1fU)
#define SPKM_QOP_INTEGRITY_TYPE(qop) ((qop) >> 11U & 0x1fU)

/* 6.2 */
#define GSS_INIT_TOKEN 1U
#define GSS_ACCEPT_TOKEN 2U
#define GSS_ERROR_TOKEN 3U
#define GSS_SIGN_TOKEN 4U
#define GSS_GETMIC_TOKEN 4U
#define GSS_SEAL_TOKEN 5U
#define GSS_WRAP_TOKEN 5U
#define GSS_DELETE_TOKEN 6U

/* 6.1. It checks nothing cryptographically. Any output may be NULL. Release `mech_type` with gss_release_oid,
 * whatever the status. Another mechanism's token yields only that, and an SPKM-REQ has no context yet. */
OM_uint32 SPKM_Parse_token(OM_uint32* minor_status, gss_buffer_t input_token, gss_OID* mech_type,
                           OM_uint32* token_type, gss_ctx_id_t* context_handle);

/* Tells SPKM_Parse_token the handle of a context that was imported, or that SPNEGO has established. */
OM_uint32 SPKM_Register_context(OM_uint32* minor_status, gss_ctx_id_t context_handle);

/* NOLINTEND(readability-identifier-naming) */

#ifdef __cplusplus
}
#endif
/* NOLINTEND(modernize-*, readability-identifier-naming) */

#endif
