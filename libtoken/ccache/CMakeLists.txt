sesame_module(
  sesame_ccache
  SOURCES cache.cpp locked_file.cpp
  USES sesame_kerberos)
