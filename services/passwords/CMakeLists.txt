# Which passwords may be set, and by whom. The administration library and the AS set them through this.
sesame_module(
  sesame_passwords
  SOURCES change.cpp policy.cpp
  USES sesame_rights)
