sesame_module(
  sesame_kerberos
  SOURCES ap_exchange.cpp authorization.cpp cache_format.cpp encryption.cpp errors.cpp keytab.cpp messages.cpp
          principal.cpp wrap_token.cpp
  USES sesame_base)
