# What a newcomer's build relies on: the choice of packages, and the compiler's options.
sesame_test(building_test interop SOURCES building_test.cpp USES sesame_test_domain)
