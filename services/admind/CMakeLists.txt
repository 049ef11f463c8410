sesame_module(
  sesame_admind
  SOURCES administration_server.cpp challenges.cpp host_requests.cpp
  USES sesame_admin sesame_kadmin sesame_runtime)
