sesame_module(
  sesame_doctor
  SOURCES cache_check.cpp doctor.cpp host_checks.cpp krb5_conf_check.cpp network_checks.cpp policy_check.cpp
  USES sesame_console sesame_client sesame_probe sesame_runtime
  LIBRARIES ${CMAKE_DL_LIBS} nlohmann_json::nlohmann_json)
