sesame_module(
  sesame_spkm
  SOURCES acceptor.cpp algorithms.cpp certification.cpp context.cpp handshake.cpp initiator.cpp key_establishment.cpp
          name.cpp outline.cpp local_config.cpp protection.cpp signed_mic.cpp status.cpp tokens.cpp
  USES sesame_ecma)
