sesame_module(
  sesame_doctor
  SOURCES doctor.cpp host_checks.cpp network_checks.cpp
  USES sesame_console sesame_client sesame_probe sesame_runtime
  LIBRARIES ${CMAKE_DL_LIBS})
