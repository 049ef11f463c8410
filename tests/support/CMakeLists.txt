add_library(sesame_test_support STATIC command.cpp hex.cpp property.cpp results.cpp temporary_folder.cpp)
target_link_libraries(sesame_test_support PUBLIC sesame_base GTest::gtest rapidcheck)
target_precompile_headers(sesame_test_support PRIVATE <gtest/gtest.h> <algorithm> <chrono> <span> <tl/expected.hpp>)

# Optimising assertions costs far more time than it saves; the code under test stays optimised. A precompiled
# header serves only code built the same way, and CMake would give programs -fPIE.
target_compile_options(sesame_test_support PUBLIC -O0 -U_FORTIFY_SOURCE -fPIC -fpch-preprocess)
