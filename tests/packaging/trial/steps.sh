# shellcheck shell=bash disable=SC2034,SC2154
# What an administrator does and sees, for more than one trial.

server_units=(sesame-asd sesame-kdsd sesame-pasd sesame-pvfd sesame-admind)
password="open sesame"

heading() {
  printf '\n== %s\n' "$*"
}

fails() {
  if "$@"; then
    echo "This should have failed: $*" >&2
    return 1
  fi
}

# says PATTERN COMMAND...: the command succeeds, and a line of its output matches.
says() {
  local output
  output=$("${@:2}" 2>&1) && grep -E -- "$1" <<<"$output" >/dev/null && return
  printf '%s\nExpected success and "%s" of: %s\n' "$output" "$1" "${*:2}" >&2
  return 1
}

same() {
  [[ $1 == "$2" ]] && return
  printf 'These differ:\n%s\n--\n%s\n' "$1" "$2" >&2
  return 1
}

# apt HOST ARGUMENTS: the host's shell expands the arguments. A question from dpkg makes it fail.
apt() {
  on "$1" sh -c "apt-get -qq --yes --no-install-recommends -o Dpkg::Use-Pty=0 ${*:2}" </dev/null 2>&1 |
    sed -E '/^(Selecting|Preparing|Unpacking|Setting up|Processing|Creating|Adding|\(Reading|debconf:)/d'
}

# append HOST FILE: adds standard input to the file.
append() {
  on "$1" tee -a "$2" >/dev/null
}

# property HOST NAME UNIT...
property() {
  on "$1" systemctl show --value --property "$2" "${@:3}" | grep .
}

# all_have HOST NAME VALUE UNIT...
all_have() {
  local unit
  for unit in "${@:4}"; do same "$unit $2=$(property "$1" "$2" "$unit")" "$unit $2=$3" || return; done
}

# No unit has failed, and none of ours has crashed, missed its watchdog or been refused a setting, since the first boot.
is_healthy() {
  eventually on "$1" sesamectl status
  on "$1" systemctl --quiet is-system-running
  on "$1" journalctl --no-pager --unit 'sesame-*' >"$work/journal"
  fails grep -E 'Failed|Watchdog|Permission denied|not permitted|Read-only|ignoring' "$work/journal"
}

# No process of ours still runs a program that an upgrade has replaced.
runs_installed_programs() {
  on "$1" sh -c 'ls -l /proc/[0-9]*/exe 2>/dev/null; true' | grep sesame >"$work/programs" &&
    fails grep deleted "$work/programs"
}

# The units answer a filtered system call with an error, which a daemon might pass over. Until the host reboots, such a
# call now kills it.
forbid_filtered_calls() {
  on "$1" mkdir /run/systemd/system/sesame-.service.d
  printf '[Service]\nSystemCallErrorNumber=kill\n' | append "$1" /run/systemd/system/sesame-.service.d/trial.conf
  on "$1" systemctl daemon-reload
}

# Follows "The first server" in docs/operations.md, and enables the units that `deploy` names.
deploy_first_server() {
  on sesame1 sesamectl init /etc/sesame --realm EXAMPLE.TEST --host sesame1.example.test --port-base 88 --listen 192.0.2.1
  deploy sesame1
  append sesame1 /etc/sesame/domain.toml <<'END'
[users.alice]
groups = ["staff"]

[users.bob]

[services."web/sesame1.example.test"]
pvf = "sesame1.example.test"
run_as = "www-data"
END
  on sesame1 sesamectl apply
  on sesame1 sesamectl passwd alice <<<"$password"
  on sesame1 sesamectl passwd bob <<<"$password"
}

deploy() {
  local next
  next=$(on "$1" sesamectl deploy | grep -o 'systemctl enable --now .*')
  on "$1" sh -c "$next"
  on "$1" cp /etc/sesame/krb5.conf /etc/krb5.conf
}

# log_in HOST USER
log_in() {
  as "$1" nobody kinit "$2" <<<"$password"
}

# opens_context CLIENT_HOST SERVICE_HOST: the client's login opens a context between MIT's sample programs, which find the
# plug-in through the package's mech.d entry.
opens_context() {
  on "$2" systemd-run --quiet --collect --unit sample --uid www-data gss-server -port 8821 "web@$2.example.test"
  eventually as "$1" nobody gss-client -port 8821 -mech '{ 1 3 12 0 235 4 3 5 }' "$2.example.test" "web@$2.example.test" hello
  on "$2" systemctl stop sample
}

# add_web_service HOST
add_web_service() {
  printf '[services."web/%s"]\npvf = "%s"\nrun_as = "www-data"\n' "$1.example.test"{,} | append sesame1 /etc/sesame/domain.toml
  on sesame1 sesamectl apply
}

# Installs a slapd that is stopped and has no configuration and no database. Every host's has the first one's certificate.
install_slapd() {
  local tls=/etc/ldap/tls file
  apt "$1" install slapd ldap-utils openssl
  on "$1" systemctl stop slapd
  on "$1" sh -c "rm -r /etc/ldap/slapd.d/* /var/lib/ldap/* && mkdir $tls"
  on "$1" sed -i 's|^SLAPD_SERVICES=.*|SLAPD_SERVICES="ldaps:/// ldapi:///"|' /etc/default/slapd
  if [[ $1 == sesame1 ]]; then
    on "$1" openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -subj /CN=slapd -keyout $tls/server.key \
      -addext subjectAltName=DNS:sesame1.example.test,DNS:sesame2.example.test -out $tls/server.pem
  else
    for file in $tls/server.{key,pem}; do copy sesame1 "$file" "$1" "$file"; done
  fi
  on "$1" cp $tls/server.pem $tls/authority.pem
  on "$1" chown -R openldap: $tls
}

# Starts a slapd on the first server from the packages' examples, and takes alice's and bob's groups from it.
use_directory() {
  install_slapd sesame1
  on sesame1 sed '/^olcSyncrepl/,/^olcMultiProvider/d' /usr/share/sesame/examples/slapd.ldif |
    as sesame1 openldap slapadd -n 0 -F /etc/ldap/slapd.d
  on sesame1 cat /usr/share/sesame/examples/directory.ldif - <<'END' | as sesame1 openldap slapadd -n 1 -F /etc/ldap/slapd.d -S 1 -w

dn: ou=people,o=sesame
objectClass: organizationalUnit
ou: people

dn: uid=alice,ou=people,o=sesame
objectClass: person
objectClass: uidObject
uid: alice
cn: Alice
sn: Alice

dn: uid=bob,ou=people,o=sesame
objectClass: person
objectClass: uidObject
uid: bob
cn: Bob
sn: Bob

dn: ou=groups,o=sesame
objectClass: organizationalUnit
ou: groups

dn: cn=auditors,ou=groups,o=sesame
objectClass: groupOfNames
cn: auditors
member: uid=alice,ou=people,o=sesame
END
  on sesame1 systemctl start slapd
  on sesame1 cp /etc/ldap/tls/authority.pem /etc/sesame/ldap-authority.pem
  write_password directory READER-PASSWORD
  append sesame1 /etc/sesame/sesame.toml <<'END'

[directory]
urls = ["ldaps://sesame1.example.test"]
authority = "ldap-authority.pem"
reader = "cn=reader,o=sesame"
user_base = "ou=people,o=sesame"
group_base = "ou=groups,o=sesame"
cache_lifetime = "1s"
END
  on sesame1 sesamectl deploy
}

# write_password NAME PASSWORD
write_password() {
  on sesame1 sh -c "umask 77 && cat >/etc/sesame/keys/$1.password" <<<"$2"
}

has_group_from_directory() {
  log_in "$1" alice && says auditors as "$1" nobody sesame show
}
