// How far MIT's mechanism, which reads only krb5.conf, can stand in for ours on this host.
#pragma once

#include "libbase/settings/krb5_conf.hpp"
#include "libtoken/interposer/sides.hpp"

namespace sesame::interposer {

// The host's two files of settings, as they are now. docs/interposer.md gives the rules.
class HostSetup {
 public:
  HostSetup();

  // Whether MIT's mechanism can be called, and can read krb5.conf. If not, ours does everything.
  bool has_mit() const { return has_mit_; }

  // Whether the host has a sesame.toml, even a faulty one.
  bool has_sesame_toml() const { return has_sesame_toml_; }

  // Returns the settings in sesame.toml, or null if it is missing or faulty.
  const ClientSettings* domain() const { return domain_.get(); }

  // Whether sesame.toml gives reason to ask a PVF. A faulty one does, so that its fault is reported.
  bool may_have_pvf() const;

  // Returns MIT's side if the two files have the same default realm.
  Side side_for_names() const;

  // Returns MIT's side if krb5.conf also leads to every KDC that sesame.toml does, and in the same way.
  Side side_for_logins() const;

  // Whether MIT's mechanism is given a host's name as it came. Its default is to look the name up in DNS, so
  // beside a sesame.toml it is given one only if krb5.conf forbids that.
  bool lets_mit_read_hosts(gss_cred_usage_t usage) const;

 private:
  std::shared_ptr<const Krb5Conf> krb5_conf_;
  std::shared_ptr<const ClientSettings> domain_;
  bool has_sesame_toml_;
  bool has_mit_;
};

}  // namespace sesame::interposer
