#!/bin/bash
# Installs the packages in $1 on a private copy of the system, and uses them as the documents say.
# It must be the first process of new mount, network and process namespaces, and be able to become other users.
set -euo pipefail
trap 'echo "line $LINENO failed: $BASH_COMMAND" >&2; tail -n 5 /run/work/*.log >&2' ERR
((BASHPID == 1))

# A sanitized plug-in needs the sanitizer's runtime in the programs that load it.
stock=(env "LD_PRELOAD=${LD_PRELOAD-}")
unset LD_PRELOAD
export PATH=/usr/sbin:/usr/bin
cd "$1"

for package in *.deb; do
  dpkg -x "$package" root
  dpkg -e "$package" "control-${package%%_*}"
done
cp -a /etc etc 2>/dev/null || true
cp -a root/etc/. etc
mount --bind etc /etc
mount -t overlay overlay -o lowerdir=root/usr:/usr /usr
for folder in /run /var/lib /var/log /var/tmp; do mount -t tmpfs tmpfs $folder; done
ip link set lo up
export DPKG_MAINTSCRIPT_PACKAGE=sesame
# dpkg keeps an administrator's changes only to the files that are listed there.
diff control-sesame-client/conffiles <(find root/etc -type f -printf '/etc/%P\n')
control-sesame-pvf/postinst configure ""
control-sesame-server/postinst configure ""
mkdir -m 1777 /run/work
cd /run/work

as() { setpriv --reuid "$1" --regid "$(id -g "$1")" --init-groups "${@:2}"; }
until_true() {
  for _ in {1..600}; do
    if "$@" >/dev/null 2>&1; then return; fi
    sleep 0.1
  done
  "$@"
}

echo "== The tutorial, as a user with no privileges"
as nobody sesamectl init example --realm EXAMPLE.TEST --host app.example.test --port-base 8800
(
  # shellcheck disable=SC1091
  . example/env
  export KRB5CCNAME=/run/work/tutorial.ccache
  as nobody sesamectl up >up.log 2>&1 &
  until_true grep -x ready up.log
  awk '/^```/ && on { exit } on; /^```toml/ { on = 1 }' /usr/share/doc/sesame/tutorial.md >example/domain.toml
  as nobody sesamectl apply
  as nobody sesamectl passwd alice <<<"open sesame"
  as nobody kinit alice <<<"open sesame"
  as nobody sesame show
  as nobody sesame serve web/app.example.test >serve.log 2>&1 &
  until_true as nobody sesame connect web/app.example.test
  until_true grep "urn:sesame:group: staff, finance" serve.log
  as nobody sesame login alice --role auditor <<<"open sesame"
  if as nobody sesame connect web/app.example.test; then false; fi
  grep pac_wrong_target example/log/pvf.audit.jsonl
  as nobody sesamectl keytab host/app.example.test host.keytab
  if as nobody kvno host/app.example.test; then false; fi
  as nobody kinit alice <<<"open sesame"
  as nobody kvno -k host.keytab host/app.example.test
  if as nobody sesame run --target web/app.example.test -- kvno host/app.example.test; then false; fi
  as nobody sesame logout
  diff <(grep -v '^#' /etc/gss/mech.d/sesame.conf) <(grep -v '^#' example/gss-mech.conf)
)

echo "== A deployment, with a user for each daemon"
sesamectl init /etc/sesame --realm EXAMPLE.TEST --host app.example.test --port-base 9800 | grep -x "next: sesamectl deploy"
cp /usr/share/sesame/examples/domain.toml /etc/sesame/
cp /etc/sesame/krb5.conf /etc/krb5.conf
sesamectl apply
proxy=https://127.0.0.1/KdcProxy
sed -i -e "/^\[servers\]/a proxies = ['$proxy']" -e "/^\[kds\]/a proxy_listen = ['127.0.0.1:443']" /etc/sesame/sesame.toml
sesamectl maintain
sesamectl deploy
grep -x AmbientCapabilities=CAP_NET_BIND_SERVICE "$(find "$1/root" -name sesame-kdsd.service)"
for daemon in kds pas as pvf admin; do
  powers=-all
  if [[ $daemon == kds ]]; then powers=+net_bind_service; fi
  as sesame-$daemon --inh-caps $powers --ambient-caps $powers sesame-${daemon}d --ready-fd 1 >$daemon.ready 2>$daemon.log &
  until_true test -s $daemon.ready
done
sesamectl passwd alice <<<"open sesame"
for key in pas pvf:app.example.test service-master; do
  sesamectl key prepare $key
  sesamectl key activate $key
done
sesamectl certificate renew as kds pas pvf proxy --new-key
# As its unit runs it, with a key that is due.
printf '\n[rotation]\ninterval = "1s"\n' >>/etc/sesame/sesame.toml
powers=+chown,+dac_override,+fowner
maintain_prepares() {
  as sesame-maintain --inh-caps $powers --ambient-caps $powers sesamectl maintain >>maintain.log
  grep "prepared a key for pas/" maintain.log
}
until_true maintain_prepares
as sesame-maintain --inh-caps $powers --ambient-caps $powers sesamectl maintain
"$1"/control-sesame-server/postinst configure 0.0.1
until_true sesamectl status

export KRB5CCNAME=/run/work/deployed.ccache
if as nobody kinit alice <<<"a wrong password"; then false; fi
as nobody kinit alice <<<"open sesame"
sed "s|kdc = 127.*|kdc = $proxy\nhttp_anchors = FILE:/etc/sesame/authority.pem|" /etc/krb5.conf >outside.conf
grep "$proxy" outside.conf
KRB5_CONFIG=outside.conf as nobody kinit alice <<<"open sesame"
as www-data "${stock[@]}" gss-server -port 8821 web@app.example.test >gss-server.log 2>&1 &
until_true as nobody "${stock[@]}" gss-client -port 8821 -mech '{ 1 3 12 0 235 4 3 5 }' 127.0.0.1 web@app.example.test hello
grep '"verdict":"granted"' /var/log/sesame/pvf.audit.jsonl
as nobody sesame doctor

printf '\n[administrators.all]\nusers = ["alice"]\nmay = ["all"]\n' >>/etc/sesame/domain.toml
sesamectl apply
as nobody sesamectl --remote user add carol <<<"open sesame"
as nobody sesamectl --remote enroll carol carol.pem
as nobody sesamectl --remote user disable carol

for user in sesame-admin sesame-as sesame-kds sesame-pas sesame-pvf nobody; do
  for test in readable writable; do
    files=()
    for file in /etc/sesame/keys/* /etc/sesame/store/domain.sqlite /etc/sesame/pvf-state; do
      if as $user test -${test:0:1} "$file"; then files+=("${file##*/}"); fi
    done
    echo "$test by $user: ${files[*]}."
  done
done

echo "== A service host, in a mount namespace of its own"
sesamectl host add other.example.test other.host
export -f as until_true
unshare --mount bash -euc '
  for folder in /etc/sesame /var/lib/sesame /var/log/sesame /run/sesame; do mount -t tmpfs -o mode=755 tmpfs $folder; done
  sesamectl host install other.host /etc/sesame
  sesamectl deploy
  as sesame-pvf sesame-pvfd --ready-fd 1 >other.ready 2>other.log &
  until_true test -s other.ready
  sesamectl maintain
  sesamectl status
  sesame doctor | grep "pvf/other.example.test.* has version 1"
'

echo "== No other file is given to a daemon through a link"
touch /var/log/bait
for kind in --symbolic --physical; do
  rm /var/log/sesame/as.audit.jsonl
  ln $kind /var/log/bait /var/log/sesame/as.audit.jsonl
  if sesamectl maintain 2>refusal.log; then false; fi
  grep "permissions: .*as.audit.jsonl" refusal.log
  test "$(stat -c %U /var/log/bait)" = root
done

echo "== Manuals and completion"
for page in sesame sesamectl sesame.toml sesame-kdsd; do
  man --warnings $page >$page.txt 2>man.log
  test ! -s man.log
done
grep "sesamectl key prepare KEY" sesamectl.txt
# shellcheck disable=SC1091
. /usr/share/bash-completion/completions/sesamectl
COMP_WORDS=(sesamectl --config x key re) COMP_CWORD=4
_sesamectl
echo "completed: ${COMPREPLY[*]}."
