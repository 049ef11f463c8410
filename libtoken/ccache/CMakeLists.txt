sesame_module(
  sesame_ccache
  SOURCES cache.cpp collection.cpp dir_cache.cpp file_cache.cpp k5identity.cpp locked_file.cpp memory_cache.cpp
          record_cache.cpp kcm_cache.cpp kcm_connection.cpp kernel_keys.cpp keyring_cache.cpp libkrb5_cache.cpp
  USES sesame_kerberos
  LIBRARIES ${KEYUTILS_LIBRARY} ${CMAKE_DL_LIBS})
