sesame_module(
  sesame_admin
  SOURCES accounts.cpp apply.cpp authority.cpp bundle.cpp certificates.cpp chores.cpp enrolment.cpp explain.cpp
          export.cpp host_limits.cpp hosts.cpp import_mit.cpp init.cpp installation.cpp
          mit_dump.cpp names.cpp policy.cpp revoke.cpp templates.cpp up.cpp
  USES sesame_operations sesame_console sesame_pas sesame_client)

add_executable(sesamectl main.cpp)
target_link_libraries(sesamectl PRIVATE sesame_admin)
add_dependencies(sesamectl sesame_gss sesame-asd sesame-kdsd sesame-pasd sesame-pvfd)
