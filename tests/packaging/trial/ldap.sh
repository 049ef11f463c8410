# shellcheck shell=bash disable=SC2154
# The units with OpenLDAP: as the organisation's directory, and as the store of two servers.

heading "sesame-directory shuts out a user who has left the directory"
create_host sesame1
apt sesame1 install '/srv/new/*.deb' krb5-user krb5-gss-samples
forbid_filtered_calls sesame1
deploy_first_server
use_directory
eventually has_group_from_directory sesame1
eventually says 'directory: .* bob' on sesame1 journalctl --unit sesame-directory
log_in sesame1 bob
on sesame1 ldapmodify -Q -Y EXTERNAL -H ldapi:/// <<'END'
dn: olcDatabase={1}mdb,cn=config
add: olcAccess
olcAccess: {0}to dn.subtree="ou=people,o=sesame" by dn.exact="gidNumber=0+uidNumber=0,cn=peercred,cn=external,cn=auth" write by * break
END
on sesame1 ldapdelete -Q -Y EXTERNAL -H ldapi:/// uid=bob,ou=people,o=sesame
eventually fails log_in sesame1 bob
log_in sesame1 alice
is_healthy sesame1

heading "The store moves to OpenLDAP"
for identity in reader writer replicator; do write_password ldap-$identity ${identity^^}-PASSWORD; done
append sesame1 /etc/sesame/sesame.toml <<'END'

[store.ldap]
urls = ["ldaps://sesame1.example.test"]
authority = "ldap-authority.pem"
base = "ou=store,o=sesame"
reader = "cn=reader,o=sesame"
writer = "cn=writer,o=sesame"
END
on sesame1 sesamectl store move ldap
eventually has_group_from_directory sesame1
opens_context sesame1 sesame1
on sesame1 systemctl start sesame-maintain
is_healthy sesame1

heading "A second server"
create_host sesame2
apt sesame2 install '/srv/new/*.deb' krb5-user krb5-gss-samples
install_slapd sesame2
on sesame1 sesamectl server add sesame2.example.test /root/two.server --address 192.0.2.2
copy sesame1 /root/two.server sesame2 /root
on sesame2 sesamectl server install /root/two.server /etc/sesame
on sesame2 systemctl start slapd
on sesame2 sesamectl deploy
eventually on sesame2 sesamectl maintain
deploy sesame2
is_healthy sesame2
on sesame2 systemctl start sesame-maintain

heading "Both servers reboot, and take new packages"
for host in sesame1 sesame2; do
  reboot_host $host
  is_healthy $host
  apt $host install --reinstall '/srv/new/*.deb'
  runs_installed_programs $host
  is_healthy $host
done

heading "The second serves alone"
on sesame1 systemctl stop sesame-asd sesame-kdsd sesame-pasd
eventually has_group_from_directory sesame2
opens_context sesame2 sesame1
