sesame_module(
  sesame_pac
  SOURCES attribute.cpp issue.cpp privileges.cpp protection.cpp syntax.cpp verify.cpp
  USES sesame_base)
