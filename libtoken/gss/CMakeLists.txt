sesame_module(
  sesame_gss_entries
  SOURCES boundary.cpp cache_choice.cpp context_index.cpp contexts.cpp credential_state.cpp credentials.cpp delegation_guard.cpp extension.cpp interposer.cpp
          kerberos_guard.cpp mechanisms.cpp messages.cpp names.cpp password_login.cpp spkm_credential.cpp
          credential_store.cpp name_attributes.cpp name_syntax.cpp
          iov.cpp iov_buffers.cpp kerberos_inquiries.cpp
  USES sesame_client sesame_spkm)

# The plug-in must not link the system's GSS-API library, whose function names it shares. It stays loaded because
# threads hold objects of its own.
add_library(sesame_gss MODULE)
target_sources(sesame_gss PRIVATE $<TARGET_OBJECTS:sesame_gss_entries>)
target_link_libraries(sesame_gss PRIVATE sesame_client sesame_spkm)
target_link_options(sesame_gss PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map
                    LINKER:-Bsymbolic-functions LINKER:-z,nodelete)
set_target_properties(sesame_gss PROPERTIES SESAME_IS_HOT ON)
if(NOT SESAME_FUZZ) # Clang leaves its sanitizers' symbols for the program to bring.
  target_link_options(sesame_gss PRIVATE LINKER:-z,defs)
endif()

# The system's library finds an interposer's functions under names of their own.
foreach(
  name IN
  ITEMS gss_accept_sec_context gss_acquire_cred gss_acquire_cred_from gss_compare_name gss_context_time
        gss_delete_name_attribute gss_delete_sec_context gss_display_name gss_duplicate_name gss_export_cred
        gss_export_name gss_export_name_composite gss_get_mic gss_get_name_attribute
        gss_import_sec_context gss_init_sec_context gss_inquire_attrs_for_mech
        gss_inquire_context gss_inquire_cred_by_mech gss_inquire_name gss_inquire_names_for_mech
        gss_inquire_sec_context_by_oid gss_internal_release_oid gss_localname gss_process_context_token
        gss_pseudo_random gss_release_cred gss_release_name gss_set_name_attribute gss_store_cred gss_store_cred_into
        gss_get_mic_iov gss_get_mic_iov_length gss_unwrap_aead gss_unwrap_iov gss_verify_mic_iov gss_wrap_aead
        gss_wrap_iov gss_wrap_iov_length
        gss_unwrap gss_verify_mic gss_wrap gss_wrap_size_limit gssspi_acquire_cred_with_password
        gssspi_import_cred_by_mech gssspi_import_sec_context_by_mech gssspi_set_cred_option)
  string(REGEX REPLACE "^gss(spi)?_" "gssi_" alias ${name})
  target_link_options(sesame_gss PRIVATE LINKER:--defsym=${alias}=${name})
endforeach()

set_property(TARGET sesame_gss PROPERTY LINK_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
add_dependencies(sesame_gss sesame_gss_entries)
