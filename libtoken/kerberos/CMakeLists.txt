sesame_module(
  sesame_kerberos
  SOURCES ap_exchange.cpp authorization.cpp cache_format.cpp encryption.cpp errors.cpp fast_messages.cpp
          forwarding.cpp gss_context.cpp gss_handshake.cpp indicators.cpp keytab.cpp messages.cpp otp_messages.cpp pkinit_messages.cpp
          dce_style.cpp gss_status.cpp older_checksums.cpp principal.cpp usable_enctypes.cpp
          s4u_messages.cpp session_messages.cpp wrap_token.cpp proxy_messages.cpp
  USES sesame_context)
