# What policy gives a login. The AS, the KDS, the PAS and the administration library share it.
sesame_module(
  sesame_access
  SOURCES caller.cpp controls.cpp entitlement.cpp explain.cpp judge.cpp login_methods.cpp scope.cpp
          stored_rules.cpp
  USES sesame_revocation sesame_rights sesame_rpc)
