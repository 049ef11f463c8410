# One-time codes: their arithmetic, and their records in the store. The administration library and the AS share it.
sesame_module(
  sesame_otp
  SOURCES tokens.cpp totp.cpp uses.cpp
  USES sesame_store)
