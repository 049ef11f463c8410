/* Both ends of a call in one program. The client holds one group and nothing else, for one service only, and
 * the service reads what it was sent. Log in first, and run it as the service's user:
 *
 *   cc least_privilege.c -lsesame -lgssapi_krb5 && ./a.out ledger@app.example.test finance
 */
#include <sesame/gssapi_ecma.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static OM_uint32 minor;

static void check(OM_uint32 major) {
  OM_uint32 ignored = 0;
  OM_uint32 more = 0;
  gss_buffer_desc text = GSS_C_EMPTY_BUFFER;
  if (!GSS_ERROR(major)) return;
  gss_display_status(&ignored, minor, GSS_C_MECH_CODE, GSS_C_NO_OID, &more, &text);
  (void)fprintf(stderr, "%.*s\n", (int)text.length, (const char*)text.value);
  _Exit(1);
}

static gss_cred_id_t narrow_credential(char* service, char* group) {
  gss_cred_id_t credential = GSS_C_NO_CREDENTIAL;

  gss_id group_id = {gss_string, {.string = group}};
  gss_id_set groups = {1, &group_id};
  gss_buffer_desc groups_value = {sizeof groups, &groups};
  gss_sec_attr attribute = {GSS_ECMA_GROUP, GSS_C_NO_BUFFER, &groups_value};
  const gss_sec_attr_set attributes = {1, &attribute};

  gss_id service_id = {gss_string, {.string = service}};
  gss_id_set services = {1, &service_id};
  gss_buffer_desc services_value = {sizeof services, &services};
  gss_acceptor_control control = {.target_only = {GSS_ECMA_ACCEPTOR_NAME, GSS_C_NO_BUFFER, &services_value}};
  const gss_control_set controls = {1, &control};

  /* The first change is deferred, and the second asks the PAS for both. */
  check(gss_set_cred_attributes(GSS_C_NO_CREDENTIAL, attributes, 1, 0, &minor, &credential));
  check(gss_set_cred_controls(credential, controls, 1, 0, 1, &minor, NULL));
  return credential;
}

static void print_groups(gss_ctx_id_t context) {
  gss_OID_set_desc types = {1, GSS_ECMA_GROUP};
  gss_sec_attr_set* privileges = NULL;
  check(gss_get_sec_attributes(GSS_C_NO_CREDENTIAL, context, &types, &minor, &privileges, NULL));
  for (OM_uint32 i = 0; i < privileges->attribute_count; ++i) {
    const gss_id_set* groups = privileges->attributes[i].security_value->value;
    for (OM_uint32 j = 0; j < groups->id_count; ++j) printf("group: %s\n", groups->ids[j].id_value.string);
  }
  gss_release_sec_attr_set(&minor, &privileges);
}

int main(int argc, char** argv) {
  if (argc != 3) return 2;
  gss_cred_id_t credential = narrow_credential(argv[1], argv[2]);
  gss_buffer_desc text = {strlen(argv[1]), argv[1]};
  gss_buffer_desc token = GSS_C_EMPTY_BUFFER;
  gss_buffer_desc reply = GSS_C_EMPTY_BUFFER;
  gss_name_t service = GSS_C_NO_NAME;
  gss_ctx_id_t client = GSS_C_NO_CONTEXT;
  gss_ctx_id_t server = GSS_C_NO_CONTEXT;

  check(gss_import_name(&minor, &text, GSS_C_NT_HOSTBASED_SERVICE, &service));
  check(gss_init_sec_context(&minor, credential, &client, service, GSS_ECMA_MECHANISM, 0, 0, NULL, NULL, NULL,
                             &token, NULL, NULL));
  check(gss_accept_sec_context(&minor, &server, GSS_C_NO_CREDENTIAL, &token, NULL, NULL, NULL, &reply, NULL,
                               NULL, NULL));
  print_groups(server);

  gss_delete_sec_context(&minor, &server, NULL);
  gss_delete_sec_context(&minor, &client, NULL);
  gss_release_buffer(&minor, &token);
  gss_release_name(&minor, &service);
  gss_release_cred(&minor, &credential);
  return 0;
}
