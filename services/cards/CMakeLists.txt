# Which accounts the certificates of other authorities log in as. The AS and the administration library share it.
sesame_module(
  sesame_cards
  SOURCES admission.cpp authority.cpp mapping.cpp name_holders.cpp revocation_lists.cpp
  USES sesame_rights)
