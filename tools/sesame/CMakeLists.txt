sesame_module(
  sesame_user
  SOURCES explain.cpp inspect.cpp renew.cpp run.cpp serve_connect.cpp session.cpp verify_mic.cpp watch.cpp
          own_tokens.cpp role_requests.cpp
  USES sesame_qr sesame_doctor sesame_login_choices sesame_prompted_login sesame_client sesame_runtime sesame_spkm sesame_admin_protocol)

add_executable(sesame main.cpp)
target_link_libraries(sesame PRIVATE sesame_user)
