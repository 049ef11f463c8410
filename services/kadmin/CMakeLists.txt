sesame_module(
  sesame_kadmin
  SOURCES context_table.cpp messages.cpp onc_rpc.cpp policy_procedures.cpp principal_procedures.cpp
          principal_terms.cpp procedures.cpp rpcsec_gss.cpp server.cpp
  USES sesame_admin sesame_telemetry)
