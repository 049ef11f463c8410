sesame_test(
  trust_test domain
  SOURCES authorities_test.cpp certificates_test.cpp forgery_test.cpp hosts_test.cpp large_host_test.cpp
          matrix_test.cpp renewal_test.cpp secret_files_test.cpp trusts_test.cpp
  USES sesame_test_domain sesame_admin sesame_ctl sesame_companion)
