#!/bin/bash
# Sets up a workstation on a private copy of the system, from the recipe's files in $1 and the build in $2. A user
# logs in through PAM and SSSD, and then uses Sesame with an empty environment.
# It must be the first process of new mount, network, host name and process namespaces, and be able to become others.
set -Eeuo pipefail
trap 'echo "line $LINENO failed: $BASH_COMMAND" >&2; tail -n 20 /run/work/*.log /var/log/sssd/* >&2' ERR
((BASHPID == 1))

# A sanitized plug-in needs the sanitizer's runtime in the programs that load it.
stock=(env "LD_PRELOAD=${LD_PRELOAD-}" ASAN_OPTIONS=detect_leaks=0)
unset LD_PRELOAD ASAN_OPTIONS KRB5CCNAME KRB5_CONFIG SESAME_CONFIG GSS_MECH_CONFIG
export PATH=$2/bin:/usr/sbin:/usr/bin
cd "$1"

cp -a /etc etc 2>/dev/null || true
mount --bind etc /etc
for folder in /run /var/lib/sss /var/log; do mount -t tmpfs -o mode=755 tmpfs $folder; done
mkdir -p /run/work /var/log/sssd /var/lib/sss/{db,mc,pipes/private,pubconf,secrets} /etc/gss/mech.d /etc/sssd
rm -rf /etc/sesame /etc/krb5.keytab /etc/resolv.conf /etc/gss/mech.d/* /etc/sssd/conf.d/*
ip link set lo up
hostname ws1.example.test
echo "127.0.0.1 localhost kds.example.test ws1.example.test" >/etc/hosts
touch /etc/resolv.conf
echo "alice:x:4242:4242::/nonexistent:/bin/sh" >>/etc/passwd
echo "alice:x:4242:" >>/etc/group
echo "alice:*:20000::::::" >>/etc/shadow

until_true() {
  for _ in {1..1200}; do
    if "$@" >/dev/null 2>&1; then return; fi
    sleep 0.05
  done
  "$@"
}
label() { sed "s/^/$1: /"; }
as_alice() { setpriv --reuid alice --regid alice --init-groups env -i -C / PATH=/run/work:/usr/bin "$@"; }

# The build folder may be closed to her, so she gets copies.
cp "$2/bin/sesame" "$2/lib/libsesame_gss.so" /run/work
sesamectl init /etc/sesame --realm EXAMPLE.TEST --host app.example.test --port-base 8800 >/dev/null
sed 's|/.*/libsesame_gss.so|/run/work/libsesame_gss.so|' /etc/sesame/gss-mech.conf >/etc/gss/mech.d/sesame.conf
cat >/etc/sesame/domain.toml <<'END'
users.alice = { groups = ["staff"], roles = ["clerk", "auditor"] }
roles = { clerk = {}, auditor = { groups = ["ledger-read"] } }
services."host/ws1.example.test" = {}
services."web/app.example.test" = { pvf = "app.example.test" }
END
sesamectl apply >/dev/null
sesamectl passwd alice <<<"open sesame" >/dev/null
sesamectl keytab host/ws1.example.test /etc/krb5.keytab >/dev/null
sesamectl up >/run/work/up.log 2>&1 &

cat krb5.conf /etc/sesame/krb5.conf >/etc/krb5.conf
install -m 600 sssd.conf /etc/sssd/sssd.conf
install -m 644 pam /etc/pam.d/login
sssd --interactive --logger=files >/run/work/sssd.log 2>&1 &
until_true test -S /var/lib/sss/pipes/pam
/usr/libexec/sssd/sssd_kcm --logger=files >/run/work/kcm.log 2>&1 &
until_true test -S /run/.heim_org.h5l.kcm-socket
until_true grep -x ready /run/work/up.log

if as_alice sesame show 2>&1 | label before; then false; fi
pamtester login alice authenticate acct_mgmt open_session <<<"open sesame"
as_alice sesame show | label show
as_alice sesame run --role auditor -- sesame show | label run

"${stock[@]}" gss-server -port 8820 -verbose -once web@app.example.test >/run/work/server.log 2>&1 &
server=$!
until_true grep starting /run/work/server.log
as_alice "${stock[@]}" gss-client -port 8820 -mech '{ 1 3 12 0 235 4 3 5 }' 127.0.0.1 web@app.example.test hello |
  label client
wait $server
label server </run/work/server.log
grep -o '"mechanism":"[^"]*"' /etc/sesame/log/pvf.audit.jsonl | label pvf

as_alice klist -C | cut -c 1-60 | label klist
as_alice sesame logout
if as_alice klist 2>&1 | label after; then false; fi
