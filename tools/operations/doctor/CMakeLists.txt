sesame_module(
  sesame_doctor
  SOURCES doctor.cpp host_checks.cpp network_checks.cpp probe.cpp
  USES sesame_console sesame_client sesame_runtime
  LIBRARIES ${CMAKE_DL_LIBS})
