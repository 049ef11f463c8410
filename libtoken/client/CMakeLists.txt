sesame_module(
  sesame_client
  SOURCES feed_reader.cpp revocation_feed.cpp session_watch.cpp certificate_login.cpp directory.cpp keying.cpp ecma_handshake.cpp initiator_credentials.cpp initiator.cpp kdc_client.cpp kept_connection.cpp kerberos_handshake.cpp
          login.cpp mechanism_round.cpp presentation.cpp pvf_socket.cpp replay_file.cpp served_name.cpp session.cpp stream.cpp trace.cpp transport.cpp
          forgotten_times.cpp login_refresh.cpp
          acceptor.cpp context_lifetime.cpp login_verification.cpp
          armor.cpp as_conversation.cpp as_exchange.cpp kdc_reply.cpp key_source.cpp krb5_conf.cpp password_change.cpp
          preauth_code.cpp preauth_key.cpp preauth_pkinit.cpp preauth_spake.cpp proof_record.cpp pvf_acceptance.cpp
          attempt_times.cpp client_keytab.cpp host_realm.cpp keytab_names.cpp local_name_rule.cpp local_names.cpp
          login_renewal.cpp
          datagram.cpp dns.cpp locator.cpp proxy_client.cpp server_address.cpp server_probe.cpp tls_stream.cpp
  USES sesame_ccache sesame_ecma sesame_rpc sesame_spake_p256
  LIBRARIES resolv)
# The resolver's headers define macros with common names.
set_source_files_properties(dns.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
