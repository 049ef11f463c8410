/* The support functions of ECMA-235 clause 9. Link with -lsesame -lgssapi_krb5.
 *
 * The standard's C is mended: outputs are pointers, the enumerator gss_buffer_t is gss_buffer_en, and there
 * are functions that release results. gss_display_status explains a minor status. */
#ifndef SESAME_GSSAPI_ECMA_H
#define SESAME_GSSAPI_ECMA_H

/* NOLINTBEGIN(modernize-*, readability-identifier-naming): this is C, with the standard's names. */
#include <gssapi/gssapi.h>
#include <time.h>

#include "gssapi_ecma_status.h"

#ifdef __cplusplus
extern "C" {
#endif

/* 9.4.1.1. A request may use any type, which stands for the text by which policy names it: an OID with dots,
 * an integer in decimal, and a UUID in lower case with hyphens. Results are always that text, as gss_string.
 */
typedef enum { gss_oid_t, gss_integer, gss_string, gss_uuid, gss_buffer_en } gss_type_en;

typedef union {
  gss_OID OID;
  OM_uint32* integer;
  char* string;
  unsigned char (*uuid)[16]; /* In the order in which it is written. */
  gss_buffer_t buffer;
} gss_value;

typedef struct {
  gss_type_en id_type;
  gss_value id_value;
} gss_id;

typedef struct gss_id_set_desc {
  OM_uint32 id_count;
  gss_id* ids;
} gss_id_set;

/* Zero leaves an end open. */
typedef struct gss_time_period_desc {
  time_t start_time;
  time_t end_time;
} gss_time_period;

typedef struct gss_period_list_desc {
  OM_uint32 period_count;
  gss_time_period* periods;
} gss_period_list;

/* `security_value->value` points to the structure that the type calls for, and `length` is that structure's
 * size. In a request, GSS_C_NO_BUFFER asks for the values that policy gives.
 *
 * `defining_authority` holds a realm. In a request it is GSS_C_NO_BUFFER or names the credential's own
 * domain, and any other gets GSS_S_UNAUTHORIZED. A result has an attribute for each authority. */
typedef struct gss_sec_attr_desc {
  gss_OID attribute_type;
  gss_buffer_t defining_authority;
  gss_buffer_t security_value;
} gss_sec_attr;

#define GSS_C_NULL_SEC_ATTR \
  { GSS_C_NO_OID, GSS_C_NO_BUFFER, GSS_C_NO_BUFFER }

typedef struct gss_sec_attr_set_desc {
  OM_uint32 attribute_count;
  gss_sec_attr* attributes;
} gss_sec_attr_set;

typedef struct {
  OM_uint32 cred_count;
  gss_cred_id_t* cred_list;
} gss_cred_list;

#define GSS_C_DELEGATION_DEFAULT 0
#define GSS_C_DELEGATION_SIMPLE 1
#define GSS_C_DELEGATION_TRACED 2
#define GSS_C_DELEGATION_COMPOSITE 3

typedef struct gss_acceptor_control_desc {
  gss_sec_attr target_only;
  gss_sec_attr delegate_only;
  gss_sec_attr delegate_target;
  OM_uint32 delegation_mode;
} gss_acceptor_control;

typedef struct gss_control_set_desc {
  OM_uint32 control_count;
  gss_acceptor_control* acceptor_controls;
} gss_control_set;

/* The attribute types of 9.3, each with the structure of its value. Any other type is one that the domain
 * defines, and has a gss_id_set. */
extern gss_OID GSS_ECMA_ROLE;                  /* gss_id */
extern gss_OID GSS_ECMA_ACCESS_IDENTITY;       /* gss_id */
extern gss_OID GSS_ECMA_PRIMARY_GROUP;         /* gss_id */
extern gss_OID GSS_ECMA_GROUP;                 /* gss_id_set */
extern gss_OID GSS_ECMA_ROLE_NAME;             /* gss_id, in a request only */
extern gss_OID GSS_ECMA_AUDIT_IDENTITY;        /* gss_id */
extern gss_OID GSS_ECMA_ISSUER_DOMAIN;         /* gss_id, never in a request */
extern gss_OID GSS_ECMA_VALIDITY_PERIODS;      /* gss_period_list */
extern gss_OID GSS_ECMA_OPTIONAL_RESTRICTION;  /* gss_id, an attribute for each */
extern gss_OID GSS_ECMA_MANDATORY_RESTRICTION; /* gss_id, an attribute for each */
extern gss_OID GSS_ECMA_ACCEPTOR_NAME;         /* gss_id_set, in a control */
extern gss_OID GSS_ECMA_TRUST_GROUP;           /* gss_id_set, in a control; "" is the universal one */

/* The default mechanism: option 3, profile 5. */
extern gss_OID GSS_ECMA_MECHANISM;

/* SESAME V5, 7.1. The type of a name that is a Kerberos principal or of the form service@host. */
extern gss_OID gss_ses_krb5_oid;

/* 9.1.1. An empty set asks for the defaults. With GSS_C_NO_CREDENTIAL the output is always a new credential.
 */
OM_uint32 gss_set_cred_attributes(gss_cred_id_t cred_handle, gss_sec_attr_set required_attributes,
                                  OM_uint32 new_cred_req, OM_uint32 commit_cred_req, OM_uint32* minor_status,
                                  gss_cred_id_t* output_cred_handle);

/* 9.1.2. A service that is a delegate only gets GSS_S_UNAUTHORIZED, unless `priv_attributes` is NULL. */
OM_uint32 gss_get_sec_attributes(gss_cred_id_t cred_handle, gss_ctx_id_t context_handle,
                                 gss_OID_set attribute_types_required, OM_uint32* minor_status,
                                 gss_sec_attr_set** priv_attributes, gss_sec_attr_set** misc_attributes);

/* 9.1.3. The initiator's comes first. They can be looked at, but start no context. */
OM_uint32 gss_get_received_creds(gss_ctx_id_t context_handle, OM_uint32* minor_status,
                                 gss_cred_list** received_creds);

/* 9.2.1 */
OM_uint32 gss_set_cred_controls(gss_cred_id_t cred_handle, gss_control_set required_control,
                                OM_uint32 replace_old_controls, OM_uint32 new_cred_req,
                                OM_uint32 commit_cred_req, OM_uint32* minor_status,
                                gss_cred_id_t* output_cred_handle);

/* 9.2.2 */
OM_uint32 gss_get_sec_controls(gss_cred_id_t cred_handle, gss_ctx_id_t context_handle,
                               OM_uint32* minor_status, gss_control_set* acceptor_controls);

/* 9.2.3. With GSS_C_NO_CREDENTIAL as `cred_handle`, the delegate's default privileges go along. */
OM_uint32 gss_compound_cred(gss_cred_id_t delegated_cred_handle, gss_cred_id_t cred_handle,
                            OM_uint32* minor_status, gss_cred_id_t* cred_handle_new);

OM_uint32 gss_release_sec_attr_set(OM_uint32* minor_status, gss_sec_attr_set** attributes);
OM_uint32 gss_release_control_set(OM_uint32* minor_status, gss_control_set* controls);
OM_uint32 gss_release_cred_list(OM_uint32* minor_status,
                                gss_cred_list** credentials); /* And each credential. */

/* The name that clause 8 gives a minor status, such as "GSS_ECMA_S_SG_REVOKED_CERT", or NULL. The system's
 * library renumbers minor statuses, so this is the way to tell them apart. */
const char* gss_ecma_status_symbol(OM_uint32 minor_status);

/* The value of that name, such as GSS_ECMA_S_SG_REVOKED_CERT, or 0 if the status is not one of clause 8. */
OM_uint32 gss_ecma_minor_status(OM_uint32 minor_status);

#ifdef __cplusplus
}
#endif
/* NOLINTEND(modernize-*, readability-identifier-naming) */

#endif
