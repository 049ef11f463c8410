# A module of its own, so that the plug-in, which never asks for a password, does not load libsodium.
sesame_module(
  sesame_spake
  SOURCES client.cpp edwards25519.cpp group.cpp keys.cpp messages.cpp p256.cpp
  USES sesame_kerberos
  LIBRARIES OpenSSL::Crypto ${SODIUM_LIBRARY})
