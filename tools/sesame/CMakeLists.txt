sesame_module(
  sesame_user
  SOURCES explain.cpp inspect.cpp renew.cpp run.cpp serve_connect.cpp session.cpp verify_mic.cpp watch.cpp
          own_tokens.cpp role_requests.cpp
          describe.cpp inspect_kerberos.cpp inspect_spnego.cpp inspect_token.cpp inspected_messages.cpp kerberos_types.cpp
  USES sesame_qr sesame_doctor sesame_login_choices sesame_prompted_login sesame_client sesame_runtime sesame_spkm sesame_admin_protocol)
# In a batch, its include of libbase/der/define.hpp would compile the other files' tables again.
set_source_files_properties(inspected_messages.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

add_executable(sesame main.cpp)
target_link_libraries(sesame PRIVATE sesame_user)
