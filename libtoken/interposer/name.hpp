// The object behind the interposer's gss_name_t, which can give a name of either side.
#pragma once

#include "libtoken/client/acceptor.hpp"
#include "libtoken/interposer/host_setup.hpp"

namespace sesame::interposer {

// A name as the program wrote it, or as one side gave it. It is not imported until a side needs it.
class KerberosName {
 public:
  // Makes a name from the arguments of gss_import_name.
  KerberosName(ByteView text, der::Oid type) : text_(to_bytes(text)), type_(to_bytes(type.contents)) {}

  // Makes the name that admits the same services as an acceptor of ours. It is empty if that has no name.
  static KerberosName of(const client::Acceptor& acceptor);

  // A name stays where it was made, as it holds its own address.
  KerberosName(const KerberosName&) = delete;
  KerberosName& operator=(const KerberosName&) = delete;
  ~KerberosName() = default;

  // Gives the caller a name that one side has made, unless either is null. If `may_become_mits`, the program
  // ends up with a name of MIT's own. See name_record.hpp.
  static Status put(gss_name_t* output, Held<gss_name_t> name, bool may_become_mits);

  // Returns the object behind a handle. It is null if the handle is null, or has just become one of MIT's.
  static KerberosName* behind(gss_name_t handle);

  // Returns the handle for an object, which the caller now owns.
  static gss_name_t handle_for(std::unique_ptr<KerberosName> name) {
    return reinterpret_cast<gss_name_t>(name.release());
  }

  // Makes this name on one side. `usage` says whether it is to name an acceptor's credential.
  Status on(Side side, const HostSetup& setup, Held<gss_name_t>& output,
            gss_cred_usage_t usage = GSS_C_INITIATE) const;

  // Imports the name on `side` and keeps it there, unless a side already holds it.
  Status keep_on(Side side, const HostSetup& setup);

  // Returns the name on the side that holds it and its attributes. It may be null.
  const Held<gss_name_t>& held() const { return held_; }

  // Makes a copy, with the attributes.
  Status duplicate(gss_name_t* output) const;

  // Whether the text is a composite name that our side exported, whose attributes MIT's cannot read.
  bool is_our_composite() const;

  // Returns the argument that `put` was given the first time that it is called, and then false.
  bool take_may_become_mits() { return may_become_mits_ && std::exchange(may_become_mits_, false); }

 private:
  Status import_on(Side side, Held<gss_name_t>& output) const;
  bool is_completed_by_us(const HostSetup& setup, gss_cred_usage_t usage) const;

  // `behind` reads this first word, to tell the object from one of MIT's.
  [[maybe_unused]] const void* self_ = this;
  Bytes text_;
  Bytes type_;
  Held<gss_name_t> held_;
  bool may_become_mits_ = false;
};

}  // namespace sesame::interposer
