# shellcheck shell=bash disable=SC2154
# Hosts that boot systemd. Each has its own namespaces and control group, and its own writable layer over $system.

declare -A addresses=([sesame1]=192.0.2.1 [sesame2]=192.0.2.2 [db1]=192.0.2.3)

# The process that waits for each running host's systemd.
declare -A booted=()

make_network() {
  mount -t tmpfs tmpfs /run
  ip link add bridge0 up type bridge
}

# Makes the disk and the network device of a host, and boots it.
create_host() {
  local host=$1 disk=$work/$1/disk name
  mkdir -p "$work/$host"/{disk,upper,scratch}
  mount -t overlay overlay -o "lowerdir=$system,upperdir=$work/$host/upper,workdir=$work/$host/scratch" "$disk"
  mkdir -p "$disk"/srv/{new,old}
  cp "$packages"/*.deb "$disk/srv/new"
  if [[ -d $old_packages ]]; then cp "$old_packages"/*.deb "$disk/srv/old"; fi
  echo "$host.example.test" >"$disk/etc/hostname"
  tr -d - </proc/sys/kernel/random/uuid >"$disk/etc/machine-id"
  : >"$disk/etc/resolv.conf"
  for name in "${!addresses[@]}"; do echo "${addresses[$name]} $name.example.test"; done >>"$disk/etc/hosts"
  echo "127.0.0.1 localhost" >>"$disk/etc/hosts"
  echo force-unsafe-io >"$disk/etc/dpkg/dpkg.cfg.d/trial"
  # The host has no terminal, and the machine's disks are not its to trim or to check.
  for name in console-getty.service fstrim.timer e2scrub_all.timer e2scrub_reap.service apt-daily{,-upgrade}.timer; do
    ln -s /dev/null "$disk/etc/systemd/system/$name"
  done

  ip netns add "$host"
  ip link add "$host" up master bridge0 type veth peer name eth0 netns "$host"
  ip -netns "$host" address add "${addresses[$host]}/24" dev eth0
  ip -netns "$host" link set eth0 up
  boot "$host"
}

# Becomes the systemd of a host. The kernel's settings are read-only to it, and it cannot set the clock or load modules.
become_systemd() {
  local device
  cd "$work/$1/disk" || return
  mount -t proc proc proc
  mount --bind -o ro proc/sys proc/sys
  mount -t sysfs -o ro sysfs sys
  mount -t cgroup2 cgroup2 sys/fs/cgroup
  mount -t tmpfs -o mode=755 tmpfs run
  mount -t tmpfs -o mode=755 tmpfs dev
  for device in null zero full random urandom tty; do cp -a /dev/$device dev; done
  mkdir dev/pts
  mount -t devpts -o newinstance,ptmxmode=666 devpts dev/pts
  ln -s pts/ptmx dev/ptmx
  pivot_root . mnt
  umount --lazy /mnt
  exec setpriv --bounding-set -sys_time,-sys_module,-sys_rawio,-syslog env -i container=sesame-trial /lib/systemd/systemd
}
export -f become_systemd

boot() {
  mkdir "$cgroup/$1"
  # shellcheck disable=SC2016
  nsenter --net="/run/netns/$1" unshare --mount --pid --uts --ipc --fork bash -ec \
    'echo 0 >"$cgroup/$0/cgroup.procs" && exec unshare --cgroup bash -ec "become_systemd $0"' "$1" </dev/null &
  booted[$1]=$!
  eventually on "$1" systemctl is-system-running
}

# Prints the process id of a host's systemd, which is the only child of the process that waits for it.
systemd_of() {
  tr -d ' ' <"/proc/${booted[$1]}/task/${booted[$1]}/children"
}

# systemd stops every unit and ends, and another starts with an empty /run. The kernel is the same.
reboot_host() {
  kill -s RTMIN+4 "$(systemd_of "$1")"
  wait "${booted[$1]}" || true
  find "${cgroup:?}/$1" -type d -delete
  boot "$1"
}

# on HOST COMMAND...: runs a command there, as root.
on() {
  nsenter --target "$(systemd_of "$1")" --all env -i PATH=/usr/sbin:/usr/bin HOME=/root LANG=C.UTF-8 \
    DEBIAN_FRONTEND=noninteractive timeout --foreground 200 "${@:2}"
}

# as HOST USER COMMAND...
as() {
  on "$1" setpriv --reuid "$2" --regid "$(on "$1" id -g "$2")" --init-groups "${@:3}"
}

# copy HOST FILE OTHER_HOST FILE
copy() {
  cp -p "$work/$1/disk$2" "$work/$3/disk$4"
}

# Tries a command until it succeeds, for about a minute.
eventually() {
  local deadline=$((SECONDS + 60))
  while ((SECONDS < deadline)); do
    if "$@" >/dev/null 2>&1; then return; fi
    sleep 0.3
  done
  "$@"
}

report_failure() {
  local host frame=0
  ((BASHPID == 1)) || return 0
  for host in "${!booted[@]}"; do
    echo "-- The journal of $host"
    on "$host" journalctl --no-pager --lines 25 || true
    on "$host" systemctl --no-pager --failed || true
  done
  echo "-- Failed at:"
  while caller $frame; do frame=$((frame + 1)); done
} >&2
