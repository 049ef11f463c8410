# It is a module of its own so that only the commands link libqrencode.
sesame_module(
  sesame_qr
  SOURCES qr_code.cpp
  USES sesame_console
  LIBRARIES ${QRENCODE_LIBRARY})
