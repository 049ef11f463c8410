add_subdirectory(telemetry)
add_subdirectory(host)
add_subdirectory(runtime)
add_subdirectory(ldap)
add_subdirectory(store)
add_subdirectory(revocation)
add_subdirectory(kdc)
add_subdirectory(keying)

# Each daemon is a library, which the tests drive directly, and a program around it.
foreach(daemon as kds pas pvf)
  add_subdirectory(${daemon})
  add_executable(sesame-${daemon}d ${daemon}/main.cpp)
  target_link_libraries(sesame-${daemon}d PRIVATE sesame_${daemon})
  set_target_properties(sesame-${daemon}d PROPERTIES SESAME_IS_HOT ON)
endforeach()

add_subdirectory(probe)
add_subdirectory(admin)
