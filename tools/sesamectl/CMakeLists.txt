sesame_module(
  sesame_ctl
  SOURCES account_commands.cpp audit_command.cpp card_commands.cpp certificate_commands.cpp deploy.cpp grant_command.cpp
          history_commands.cpp join_commands.cpp maintenance_text.cpp operation_commands.cpp policy_commands.cpp
          role_and_trust_commands.cpp server_commands.cpp session_opener.cpp status.cpp up.cpp otp_commands.cpp
          dns_command.cpp directory_commands.cpp
  USES sesame_qr sesame_admin sesame_login_choices sesame_prompted_login)

add_executable(sesamectl main.cpp)
target_link_libraries(sesamectl PRIVATE sesame_ctl)
add_dependencies(sesamectl sesame_gss sesame-asd sesame-kdsd sesame-pasd sesame-pvfd sesame-admind)
