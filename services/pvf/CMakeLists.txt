sesame_module(
  sesame_pvf
  SOURCES attribute_cache.cpp batch_log.cpp confined_logins.cpp daemon_link.cpp disclosure.cpp domain_watch.cpp key_schemes.cpp pas_sync.cpp
          policy_source.cpp poller.cpp replay_memory.cpp served_applications.cpp service_query.cpp
          session.cpp session_monitor.cpp sessions.cpp
          validator.cpp validator_kerberos.cpp feed_gap.cpp
  USES sesame_runtime sesame_client)
