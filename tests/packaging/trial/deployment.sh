# shellcheck shell=bash disable=SC2016,SC2154
# A domain's life under systemd, from the first installation to a purge.

every_unit=("${server_units[@]}" sesame-directory sesame-maintain.timer sesame-signald.socket)

secrets() {
  on sesame1 sh -c 'cd /etc/sesame && sha256sum sesame.toml keys/* && stat -c "%n %U %G %a" keys/* store/domain.sqlite'
}

serves() {
  all_have sesame1 ActiveState active "${every_unit[@]}"
  is_healthy sesame1
  log_in sesame1 alice
  opens_context sesame1 sesame1
}

heading "Installing starts nothing"
create_host sesame1
apt sesame1 install '/srv/new/*.deb' krb5-user krb5-gss-samples logrotate
all_have sesame1 ActiveState inactive "${every_unit[@]}"
all_have sesame1 UnitFileState disabled "${server_units[@]}" sesame-maintain.timer
same "$(on sesame1 sh -c 'systemd-analyze verify --man=no /usr/lib/systemd/system/sesame-* 2>&1')" ""

heading "Deploying"
forbid_filtered_calls sesame1
deploy_first_server
serves
as sesame1 nobody sesame doctor

heading "The sandboxes are in force"
for unit in "${server_units[@]}" sesame-directory; do
  process=/proc/$(property sesame1 MainPID "$unit")
  says '^Seccomp:\s2' on sesame1 cat "$process/status"
  says ' / / ro,' on sesame1 cat "$process/mountinfo"
  same "$(on sesame1 awk '/^Uid/ { print $3 }' "$process/status")" "$(on sesame1 id -u "$(property sesame1 User "$unit")")"
done

heading "Reloading, on a host with no kill(1), and rotating the logs"
fails on sesame1 test -e /usr/bin/kill
processes=$(property sesame1 MainPID "${server_units[@]}")
on sesame1 systemctl reload "${server_units[@]}"
for unit in "${server_units[@]}"; do eventually says 'reloaded the settings' on sesame1 journalctl --unit "$unit"; done
on sesame1 cp /usr/share/sesame/examples/logrotate.conf /etc/logrotate.d/sesame
on sesame1 sed -i 's/weekly/size 1/' /etc/logrotate.d/sesame
on sesame1 systemctl start logrotate
on sesame1 test -s /var/log/sesame/as.audit.jsonl.1
serves
says alice on sesame1 cat /var/log/sesame/as.audit.jsonl
same "$(property sesame1 MainPID "${server_units[@]}")" "$processes"

heading "Restarting"
on sesame1 systemctl restart "${server_units[@]}"
serves

heading "Administering through sesame-admind"
printf '[administrators.all]\nusers = ["alice"]\nmay = ["all"]\n' | append sesame1 /etc/sesame/domain.toml
on sesame1 sesamectl apply
as sesame1 nobody sesamectl --remote user add carol <<<"$password"
as sesame1 nobody sesamectl --remote enroll carol /tmp/carol.pem
as sesame1 nobody sesamectl --remote user disable carol

heading "sesame-admind runs the program that it is to notify"
printf '#!/bin/sh\nexec logger --tag announce\n' | append sesame1 /usr/local/bin/announce
on sesame1 chmod +x /usr/local/bin/announce
on sesame1 sed -i '/^\[admind\]/a notify = "/usr/local/bin/announce"' /etc/sesame/sesame.toml
on sesame1 systemctl restart sesame-admind
echo '[roles.dba]' | append sesame1 /etc/sesame/domain.toml
on sesame1 sesamectl apply
as sesame1 nobody sesamectl --remote grant bob dba --for 1h
eventually says '"event":"grant"' on sesame1 journalctl --identifier announce

heading "The timer's job rotates keys, which the daemons can then read"
says sesame-maintain.service on sesame1 systemctl list-timers
on sesame1 cp /etc/sesame/sesame.toml /root
printf '\n[rotation]\ninterval = "1s"\nnotice = "1s"\n' | append sesame1 /etc/sesame/sesame.toml
maintain_says() {
  on "$1" systemctl start sesame-maintain && says "$2" on "$1" journalctl --unit sesame-maintain
}
eventually maintain_says sesame1 'activated .*pas/'
on sesame1 cp /root/sesame.toml /etc/sesame
on sesame1 rm /etc/sesame/keys/pas.key /etc/sesame/keys/pvf.keytab
on sesame1 systemctl start sesame-maintain
serves

heading "A host joins"
create_host db1
apt db1 install /srv/new/sesame-{client,pvf}_'*.deb' krb5-user krb5-gss-samples
on sesame1 sesamectl host invite db1.example.test --server sesame1.example.test --json |
  sed -n 's/.*"token": *"\([^"]*\)".*/\1/p' | on db1 sesamectl host join /etc/sesame
forbid_filtered_calls db1
deploy db1
add_web_service db1
opens_context sesame1 db1
on db1 cp /etc/sesame/sesame.toml /root
printf '\n[rotation]\ninterval = "1s"\nnotice = "1s"\n' | append db1 /etc/sesame/sesame.toml
eventually maintain_says db1 'activated'
on db1 cp /root/sesame.toml /etc/sesame
is_healthy db1
log_in db1 alice
opens_context db1 db1

heading "sesame-signald ends a revoked session, though it and the PVF have been restarted"
printf '[services."shell/db1.example.test"]\npvf = "db1.example.test"\nrun_as = "www-data"\non_revoke = "terminate"\n' |
  append sesame1 /etc/sesame/domain.toml
on sesame1 sesamectl apply
apt db1 install python3-gssapi
append db1 /srv/session.py <<'END'
import gssapi, signal
name = gssapi.Name("shell@db1.example.test", gssapi.NameType.hostbased_service)
client = gssapi.SecurityContext(name=name, mech=gssapi.OID.from_int_seq("1.3.12.0.235.4.3.5"))
server = gssapi.SecurityContext(usage="accept")
server.step(client.step())
print("accepted", server.initiator_name, flush=True)
signal.pause()
END
# The session's process is tried again until the PVF has heard of its service.
revoking_ends_session() {
  log_in db1 bob
  on db1 install -o www-data -m 600 /tmp/krb5cc_65534 /tmp/krb5cc_33
  on db1 systemd-run --quiet --unit "$1" --uid www-data --remain-after-exit --property Restart=on-failure \
    --property RestartSec=1 python3 /srv/session.py
  eventually says 'accepted bob' on db1 journalctl --unit "$1"
  on db1 systemctl restart sesame-signald sesame-pvfd
  all_have db1 SubState running "$1"
  on sesame1 sesamectl revoke bob
  eventually all_have db1 SubState exited "$1"
  all_have db1 ExecMainStatus 15 "$1"
}
revoking_ends_session first-session

heading "Rebooting"
reboot_host sesame1
reboot_host db1
serves
is_healthy db1
opens_context sesame1 db1
revoking_ends_session second-session

heading "policy-rc.d can forbid a restart"
processes=$(property sesame1 MainPID "${server_units[@]}")
printf '#!/bin/sh\nexit 101\n' | append sesame1 /usr/sbin/policy-rc.d
on sesame1 chmod +x /usr/sbin/policy-rc.d
apt sesame1 install --reinstall '/srv/new/*.deb'
same "$(property sesame1 MainPID "${server_units[@]}")" "$processes"
fails runs_installed_programs sesame1 2>/dev/null
on sesame1 rm /usr/sbin/policy-rc.d

heading "An upgrade restarts what runs, and nothing else"
on sesame1 systemctl stop sesame-admind
apt sesame1 install --reinstall '/srv/new/*.deb'
runs_installed_programs sesame1
all_have sesame1 ActiveState inactive sesame-admind
on sesame1 systemctl start sesame-admind
serves

heading "Removing stops everything, and MIT's mechanisms go on working"
on sesame1 sesamectl keytab host/db1.example.test /root/db1.keytab
copy sesame1 /root/db1.keytab db1 /etc/krb5.keytab
apt db1 remove sesame-client
on db1 test -e /etc/gss/mech.d/sesame.conf
log_in db1 alice
on db1 systemd-run --quiet --unit sample gss-server -port 8821 host@db1.example.test
for mechanism in -krb5 -spnego; do
  eventually as db1 nobody gss-client -port 8821 $mechanism db1.example.test host@db1.example.test hello
done
before=$(secrets)
apt sesame1 remove sesame-client
all_have sesame1 ActiveState inactive "${every_unit[@]}" sesame-signald
all_have sesame1 LoadState not-found "${every_unit[@]}"

heading "Installing again brings back what was enabled"
apt sesame1 install '/srv/new/*.deb'
serves

heading "Purging keeps the keys, the store and the logs, and says so"
apt sesame1 purge "'sesame-*'" | tee "$work/purged"
for folder in /etc/sesame /var/lib/sesame/{store,pvf} /var/log/sesame; do grep -q "Keeping $folder," "$work/purged"; done
same "$(secrets)" "$before"
same "$(on sesame1 find /etc/gss /etc/systemd /usr /var/lib/systemd /var/lib/dpkg -name '*sesame*')" ""

heading "The domain serves again after a purge"
apt sesame1 install '/srv/new/*.deb'
all_have sesame1 ActiveState inactive "${every_unit[@]}"
deploy sesame1
serves

heading "systemd replaces a daemon that has died or hangs"
on sesame1 systemctl kill --signal KILL sesame-kdsd
on sesame1 systemctl kill --signal STOP sesame-asd
eventually says 'Watchdog timeout' on sesame1 journalctl --unit sesame-asd
eventually all_have sesame1 NRestarts 1 sesame-kdsd sesame-asd
all_have sesame1 NRestarts 0 sesame-pasd sesame-pvfd sesame-admind sesame-directory
eventually log_in sesame1 alice
