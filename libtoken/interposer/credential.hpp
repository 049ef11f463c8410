// The object behind the interposer's gss_cred_id_t, which may hold a credential of each side.
#pragma once

#include "libbase/file.hpp"
#include "libtoken/gss/handles.hpp"
#include "libtoken/interposer/name.hpp"

namespace sesame::interposer {

// A login of our side, as MIT's mechanism holds it for a call that only MIT's has.
struct SharedLogin {
  // A login that is only in our memory is copied to this file, which has no name in any folder.
  Descriptor file{-1};
  Held<gss_cred_id_t> credential{Side::mit};
};

// Our side initiates if its credential can. Otherwise MIT's does. MIT's side accepts with the keytab, and
// ours through the PVF.
struct KerberosCredential {
  std::optional<gss::Credential> own;
  Held<gss_cred_id_t> mit{Side::mit};
  // This is false if `mit` is known to be only for initiating.
  bool has_keytab = false;
  // Once the program has set one of MIT's options, this initiates in the place of `own`.
  SharedLogin with_options;
  // If this is not empty, a context from the PVF must have a key of one of these types.
  std::vector<std::int32_t> allowed_enctypes;
  // This is true of a credential that a caller delegated through the PVF.
  bool is_callers = false;

  // Returns the object behind a handle.
  static KerberosCredential* behind(gss_cred_id_t handle) {
    return reinterpret_cast<KerberosCredential*>(handle);
  }

  // Takes over a credential that one side has made.
  static KerberosCredential of(Held<gss_cred_id_t> made);

  // Moves the credential to the heap and gives the caller its handle, unless the output is null.
  static void put(gss_cred_id_t* output, KerberosCredential credential);

  // Whether our side's credential has that usage.
  bool own_initiates() const { return own && own->usage != GSS_C_ACCEPT; }
  bool own_accepts() const { return own && own->usage != GSS_C_INITIATE; }

  // Returns the side that answers questions about the credential, and its handle there.
  Side main_side() const { return own_initiates() || !mit ? Side::own : Side::mit; }
  gss_cred_id_t handle_on(Side side) const;

  // Does the work of gss_inquire_cred. Any output may be null.
  Status inquire(Held<gss_name_t>* name, OM_uint32* lifetime, gss_cred_usage_t* usage) const;

  // Returns the principal for whom the credential initiates, if it can be learned.
  std::optional<krb::Principal> owner() const;

  // Sets `output` to a credential with which MIT's side initiates. It may borrow from `storage`.
  Status mit_initiator(SharedLogin& storage, gss_cred_id_t& output) const;
};

// Returns the cache that the store names, or else the default.
Result<std::shared_ptr<client::Cache>> cache_in_store(gss_const_key_value_set_t store);

}  // namespace sesame::interposer
