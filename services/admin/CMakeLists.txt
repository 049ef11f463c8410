add_subdirectory(protocol)

sesame_module(
  sesame_admin
  SOURCES session.cpp
          accounts/account_list.cpp accounts/holds.cpp accounts/lifecycle.cpp accounts/removed_accounts.cpp
          certificates/authority.cpp certificates/certificates.cpp certificates/enrolment.cpp
          certificates/hosts.cpp
          commands/account_commands.cpp commands/account_report.cpp commands/commands.cpp
          commands/history_commands.cpp
          domain/admin_service.cpp
          domain/archive.cpp domain/backup.cpp domain/init.cpp domain/installation.cpp domain/maintain.cpp
          domain/move.cpp domain/ownership.cpp domain/pending_file.cpp domain/restore.cpp domain/stores.cpp
          domain/system_layout.cpp domain/templates.cpp
          history/events.cpp history/past_policy.cpp history/recording_store.cpp
          keys/key_distribution.cpp keys/keys.cpp keys/locked_keys.cpp keys/master_rotation.cpp keys/rotation.cpp
          policy/accounts.cpp policy/apply.cpp policy/bundle.cpp policy/entries.cpp policy/entry_checker.cpp
          policy/explain.cpp policy/export.cpp policy/features.cpp policy/host_limits.cpp policy/import_mit.cpp
          policy/mit_dump.cpp policy/names.cpp policy/policy.cpp policy/policy_change.cpp policy/revoke.cpp
          policy/entry_fields.cpp policy/reach.cpp policy/rule_reader.cpp policy/last_apply.cpp
          policy/administration_reader.cpp
          accounts/account_keys.cpp accounts/account_kind.cpp accounts/own_account.cpp accounts/password_policies.cpp
          servers/add_server.cpp servers/config_editing.cpp servers/install_server.cpp servers/slapd_config.cpp
          servers/slapd_setup.cpp
  USES sesame_host sesame_pas_issuing sesame_client sesame_probe sesame_history sesame_passwords
       sesame_admin_protocol)
