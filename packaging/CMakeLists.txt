# `cmake --install`, and `cpack` for a Debian package of each component.
#
# The folders are fixed under the prefix, as sesamectl finds the daemons beside itself and the plug-in in ../lib.

function(install_daemons component)
  foreach(daemon IN LISTS ARGN)
    install(TARGETS ${daemon} DESTINATION bin COMPONENT ${component})
    install(FILES ../systemd/${daemon}.service DESTINATION lib/systemd/system COMPONENT ${component})
    file(CONFIGURE OUTPUT ${daemon}.8 CONTENT ".so man8/sesame-daemons.8\n")
    install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${daemon}.8 DESTINATION share/man/man8 COMPONENT ${component})
  endforeach()
endfunction()

# The client: what every host has. A service host needs sesamectl too, to install its PVF.
install(TARGETS sesame sesamectl DESTINATION bin COMPONENT client)
install(TARGETS sesame_gss DESTINATION lib COMPONENT client)
install(TARGETS sesame_companion LIBRARY DESTINATION lib COMPONENT client NAMELINK_COMPONENT dev)
install(FILES sesame.toml.5 DESTINATION share/man/man5 COMPONENT client)
install(FILES sesame-daemons.8 DESTINATION share/man/man8 COMPONENT client)
install(DIRECTORY ../docs/ DESTINATION share/doc/sesame COMPONENT client)
install(DIRECTORY ../config/ DESTINATION share/sesame/examples COMPONENT client)
configure_file(generate.cmake.in generate.cmake @ONLY)
install(SCRIPT ${CMAKE_CURRENT_BINARY_DIR}/generate.cmake COMPONENT client)

install_daemons(pvf sesame-pvfd sesame-signald)
install(FILES ../systemd/sesame-signald.socket DESTINATION lib/systemd/system COMPONENT pvf)
install(FILES ../systemd/sesame.sysusers DESTINATION lib/sysusers.d RENAME sesame.conf COMPONENT pvf)
install(FILES ../systemd/sesame-maintain.service ../systemd/sesame-maintain.timer DESTINATION lib/systemd/system
        COMPONENT pvf)

install_daemons(server sesame-asd sesame-kdsd sesame-pasd sesame-admind)

install(FILES ../systemd/sesame-directory.service DESTINATION lib/systemd/system COMPONENT server)
install(FILES ../schemas/sesame.ldif DESTINATION share/sesame COMPONENT server)

include(CMakePackageConfigHelpers)
write_basic_package_version_file(SesameConfigVersion.cmake COMPATIBILITY SameMajorVersion)
configure_file(sesame.pc.in sesame.pc @ONLY)
install(DIRECTORY ../libtoken/companion/include/ DESTINATION include COMPONENT dev)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/sesame.pc DESTINATION lib/pkgconfig COMPONENT dev)
install(FILES SesameConfig.cmake ${CMAKE_CURRENT_BINARY_DIR}/SesameConfigVersion.cmake DESTINATION lib/cmake/Sesame
        COMPONENT dev)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_NAME sesame)
set(CPACK_PACKAGE_CONTACT "The Sesame maintainers")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "Single sign-on with signed privileges and controlled delegation")
set(CPACK_PACKAGE_DIRECTORY ${PROJECT_BINARY_DIR}/packages)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE
                                                WORLD_READ WORLD_EXECUTE)
set(CPACK_STRIP_FILES ON)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION net)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)

set(same "(= ${PROJECT_VERSION})")
set(CPACK_DEBIAN_CLIENT_DESCRIPTION "The GSS-API plug-in, its companion library, sesame and sesamectl.")
set(CPACK_DEBIAN_CLIENT_PACKAGE_RECOMMENDS krb5-user)
set(CPACK_DEBIAN_CLIENT_PACKAGE_SUGGESTS libengine-pkcs11-openssl)
set(CPACK_DEBIAN_PVF_DESCRIPTION "The daemon that validates callers for a host's applications.")
set(CPACK_DEBIAN_PVF_PACKAGE_DEPENDS "sesame-client ${same}, systemd | systemd-standalone-sysusers")
set(CPACK_DEBIAN_SERVER_DESCRIPTION "The authentication, key distribution, privilege attribute and administration servers.")
set(CPACK_DEBIAN_SERVER_PACKAGE_DEPENDS "sesame-pvf ${same}")
set(CPACK_DEBIAN_SERVER_PACKAGE_SUGGESTS slapd)
set(CPACK_DEBIAN_DEV_DESCRIPTION "The C header, and files for pkg-config and CMake.")
set(CPACK_DEBIAN_DEV_PACKAGE_DEPENDS "sesame-client ${same}, libkrb5-dev")
foreach(component client pvf server)
  string(TOUPPER ${component} upper)
  file(GLOB CPACK_DEBIAN_${upper}_PACKAGE_CONTROL_EXTRA debian/${component}/*)
endforeach()
include(CPack)
