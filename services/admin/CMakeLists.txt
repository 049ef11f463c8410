add_subdirectory(protocol)

sesame_module(
  sesame_admin
  SOURCES session.cpp
          accounts/account_keys.cpp accounts/account_kind.cpp accounts/account_list.cpp accounts/holds.cpp
          accounts/lifecycle.cpp accounts/own_account.cpp accounts/password_policies.cpp accounts/removed_accounts.cpp
          accounts/otp_tokens.cpp commands/otp_commands.cpp
          audit/audit_query.cpp audit/audit_search.cpp audit/log_file.cpp
          cards/authority_entries.cpp cards/card_check.cpp cards/card_lists.cpp cards/rsa_identity.cpp
          certificates/authority.cpp certificates/certificates.cpp certificates/enrolment.cpp certificates/hosts.cpp
          commands/account_commands.cpp commands/account_report.cpp commands/commands.cpp
          commands/history_commands.cpp commands/host_commands.cpp commands/role_commands.cpp
          domain/admin_service.cpp domain/archive.cpp domain/backup.cpp domain/backup_encryption.cpp domain/init.cpp
          domain/installation.cpp domain/maintain.cpp domain/move.cpp domain/ownership.cpp domain/pending_file.cpp
          domain/restore.cpp domain/stores.cpp domain/system_layout.cpp domain/templates.cpp
          history/events.cpp history/past_policy.cpp history/recording_store.cpp
          hosts/admission.cpp hosts/exchange.cpp hosts/invitations.cpp hosts/join.cpp hosts/key_refresh.cpp
          hosts/own_rotation.cpp hosts/token.cpp
          keys/key_distribution.cpp keys/keys.cpp keys/locked_keys.cpp keys/master_rotation.cpp keys/rotation.cpp
          people/csv.cpp people/csv_people.cpp people/import.cpp people/ldif.cpp people/ldif_people.cpp
          people/people_collector.cpp people/people_file.cpp people/spreadsheet_cells.cpp
          policy/accounts.cpp policy/administration_reader.cpp policy/apply.cpp policy/bundle.cpp policy/entries.cpp
          policy/entry_checker.cpp policy/entry_fields.cpp policy/explain.cpp policy/export.cpp policy/features.cpp
          policy/host_limits.cpp policy/import_mit.cpp policy/last_apply.cpp policy/mit_dump.cpp policy/names.cpp
          policy/login_demands.cpp policy/trust_group_warnings.cpp
          policy/policy.cpp policy/policy_change.cpp policy/reach.cpp policy/revoke.cpp policy/rule_reader.cpp
          roles/grants.cpp roles/notifier.cpp roles/requests.cpp
          servers/add_server.cpp servers/config_editing.cpp servers/install_server.cpp servers/slapd_config.cpp
          servers/slapd_setup.cpp domain/new_secret_file.cpp policy/first_token_size.cpp policy/unapplied.cpp
          certificates/proxy_certificate.cpp domain/zone_records.cpp
          directory/links.cpp directory/plan.cpp directory/standing.cpp directory/sync.cpp directory/users.cpp
          policy/export_mit.cpp policy/mit_dump_writer.cpp policy/mit_kinds.cpp policy/mit_losses.cpp
          policy/mit_master_keys.cpp accounts/name_guards.cpp roles/separation.cpp certificates/crl_merge.cpp
  USES sesame_host sesame_pas_issuing sesame_client sesame_probe sesame_history sesame_passwords
       sesame_admin_protocol sesame_telemetry sesame_cards
  LIBRARIES ${LDAP_LIBRARY} nlohmann_json::nlohmann_json ZLIB::ZLIB)
