# SPAKE with P-256 alone, which the plug-in links, so that it does not load libsodium.
sesame_module(
  sesame_spake_p256
  SOURCES client.cpp keys.cpp messages.cpp p256.cpp
  USES sesame_kerberos
  LIBRARIES OpenSSL::Crypto)

# The same with edwards25519, and so with kGroups and find_group.
add_library(sesame_spake STATIC edwards25519.cpp group.cpp)
get_target_property(folders sesame_spake_p256 SESAME_FOLDERS)
set_target_properties(sesame_spake PROPERTIES SESAME_FOLDERS "${folders}")
target_link_libraries(sesame_spake PUBLIC sesame_spake_p256 PRIVATE OpenSSL::Crypto ${SODIUM_LIBRARY})
target_precompile_headers(sesame_spake REUSE_FROM sesame_precompiled)
