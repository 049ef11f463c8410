sesame_module(
  sesame_rpc
  SOURCES access_messages.cpp attributes.cpp envelope.cpp extension.cpp key_messages.cpp login_record.cpp
          messages.cpp pac_messages.cpp revocation_messages.cpp service_query.cpp confirm_request.cpp
  USES sesame_kerberos sesame_pac)
