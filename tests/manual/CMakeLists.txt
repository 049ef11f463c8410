# The manual's links, anchors and index, and the pages that the source names.
find_program(PYTHON python3 REQUIRED)
add_test(NAME Manual.EveryLinkLeadsSomewhereAndEveryPageIsListed
         COMMAND ${PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/check_links.py ${PROJECT_SOURCE_DIR})
set_tests_properties(Manual.EveryLinkLeadsSomewhereAndEveryPageIsListed PROPERTIES LABELS unit)
