# What an administrator may do from another host. The administration library and the AS ask it.
sesame_module(
  sesame_rights
  SOURCES administrators.cpp permissions.cpp
  USES sesame_otp sesame_revocation)
