sesame_module(
  sesame_pac
  SOURCES attribute.cpp chain.cpp claims.cpp issue.cpp privileges.cpp protection.cpp revocation.cpp syntax.cpp verify.cpp
  USES sesame_base)
