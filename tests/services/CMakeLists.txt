sesame_test(
  services_test handlers
  SOURCES admin_test.cpp handlers.cpp kdc_test.cpp key_schemes_test.cpp pas_test.cpp pvf_test.cpp replay_memory_test.cpp
          store_test.cpp config_editing_test.cpp wrong_clock_test.cpp
          people_file_test.cpp policy_includes_test.cpp
  USES sesame_admin sesame_as sesame_kds sesame_pas sesame_pvf sesame_test_handlers)
