sesame_module(
  sesame_as
  SOURCES allowed_methods.cpp
          authentication_server.cpp
          card_login.cpp
          card_policy.cpp
          cookie.cpp
          freshness.cpp
          lockout.cpp
          login.cpp
          one_time_code.cpp
          parties.cpp
          password_service.cpp
          pkinit.cpp
          preauthentication.cpp
          recent_failures.cpp
          returned_revocations.cpp
          source_limits.cpp
          spake.cpp
          spake_masks.cpp
          unwritten_count.cpp
          lifetime_notice.cpp
  USES sesame_cards sesame_kdc sesame_history sesame_passwords sesame_spake)
