# shellcheck shell=bash disable=SC2016,SC2154
# A server and a service host that the last release deployed are upgraded, and then go back.

released_units=(sesame-asd sesame-kdsd sesame-pasd sesame-pvfd)
mechanisms=/etc/gss/mech.d/sesame.conf

settings() {
  on sesame1 sh -c "sha256sum $mechanisms /etc/sesame/*.toml /etc/sesame/keys/*"
}

serves() {
  all_have sesame1 ActiveState active "${released_units[@]}" sesame-maintain.timer
  is_healthy sesame1
  is_healthy db1
  eventually has_group_from_directory sesame1
  opens_context sesame1 sesame1
  opens_context sesame1 db1
}

heading "The last release deploys a domain with a directory, and a service host"
create_host sesame1
create_host db1
apt sesame1 install '/srv/old/*.deb' krb5-user krb5-gss-samples
apt db1 install /srv/old/sesame-{client,pvf}_'*.deb' krb5-user krb5-gss-samples
deploy_first_server
# That release's example names no pid file.
on sesame1 sed -i '/^olcServerID/a olcPidFile: /run/slapd/slapd.pid' /usr/share/sesame/examples/slapd.ldif
use_directory
on sesame1 sesamectl host add db1.example.test /root/db1.host
copy sesame1 /root/db1.host db1 /root
on db1 sesamectl host install /root/db1.host /etc/sesame
deploy db1
add_web_service db1
serves
on sesame1 sed -i '/spkm/s/^/# /' $mechanisms
on sesame1 sesamectl backup /root/backup
before=$(settings)
old_version=$(on sesame1 dpkg-query --show --showformat '${Version}' sesame-client)

heading "The server is upgraded, and keeps its edited mech.d entry"
apt sesame1 install -o Dpkg::Options::=--force-confold '/srv/new/*.deb'
dpkg --compare-versions "$(on sesame1 dpkg-query --show --showformat '${Version}' sesame-client)" gt "$old_version"
runs_installed_programs sesame1
same "$(settings)" "$before"
all_have sesame1 ActiveState active sesame-directory sesame-signald.socket
all_have sesame1 ActiveState inactive sesame-admind
# This login is from before the upgrade.
opens_context sesame1 db1
serves

heading "The service host is upgraded, with no question about its entry"
apt db1 install /srv/new/sesame-{client,pvf}_'*.deb'
runs_installed_programs db1
serves
for host in sesame1 db1; do
  on $host systemctl reload sesame-pvfd
  on $host systemctl start sesame-maintain
done

heading "The server goes back"
on sesame1 systemctl stop 'sesame-*'
apt sesame1 install --allow-downgrades '/srv/old/*.deb'
on sesame1 sesamectl deploy
# An administrator would first wait for twice the clock skew.
on sesame1 rm /var/lib/sesame/pvf/replay-horizon
on sesame1 systemctl start "${released_units[@]}" sesame-maintain.timer
serves

heading "It is upgraded again, raises the format and reboots"
apt sesame1 install -o Dpkg::Options::=--force-confold '/srv/new/*.deb'
on sesame1 sesamectl store migrate --raise-format
# For this rule the KDS needs the directory's password, which the last release gave only to the PAS.
printf '[rules.web]\nservices = ["web/*"]\ngroups = ["auditors"]\n' | append sesame1 /etc/sesame/domain.toml
on sesame1 sesamectl apply
log_in sesame1 alice
as sesame1 nobody kvno web/db1.example.test
on sesame1 sesamectl feature enable follow-directory
reboot_host sesame1
serves

heading "It gains an administration server"
on sesame1 sed -i '/^\[servers\]/a admind = ["192.0.2.1:97"]' /etc/sesame/sesame.toml
printf '\n[admind]\nlisten = ["192.0.2.1:97"]\n' | append sesame1 /etc/sesame/sesame.toml
printf '[administrators.all]\nusers = ["alice"]\nmay = ["all"]\n' | append sesame1 /etc/sesame/domain.toml
on sesame1 sesamectl apply
deploy sesame1
as sesame1 nobody sesamectl --remote user add carol <<<"$password"
serves

heading "A purge removes the links that were made under the last release"
apt db1 purge "'sesame-*'"
same "$(on db1 find /etc/gss /etc/systemd -name '*sesame*')" ""
on db1 test -s /etc/sesame/keys/pvf.key
