sesame_module(
  sesame_gss_entries
  SOURCES boundary.cpp cache_choice.cpp context_index.cpp contexts.cpp credential_state.cpp credentials.cpp delegation_guard.cpp extension.cpp interposer.cpp
          kerberos_guard.cpp mechanisms.cpp messages.cpp names.cpp password_login.cpp spkm_credential.cpp system_library.cpp
          credential_store.cpp name_attributes.cpp name_syntax.cpp
          iov.cpp iov_buffers.cpp kerberos_inquiries.cpp
          default_renewal.cpp local_users.cpp
  USES sesame_client sesame_spkm)
