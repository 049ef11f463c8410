sesame_module(
  sesame_pac
  SOURCES access.cpp attribute.cpp authority.cpp chain.cpp claims.cpp indicators.cpp issue.cpp privileges.cpp
          protection.cpp restrictions.cpp revocation.cpp revocation_list.cpp rules.cpp syntax.cpp verify.cpp
  USES sesame_base)
