"""Throw-away realms of Sesame, MIT and Heimdal on loopback, each with a client and a service."""

import contextlib
import os
import random
import socket
import subprocess
import time
from pathlib import Path

BUILD = Path(__file__).resolve().parents[2] / "build"
HEIMDAL = BUILD / "heimdal-server"
PORTS = 10
PATIENCE = 30


def free_ports():
    """The first of ten, below the range that the kernel gives to clients."""
    while True:
        base = random.randrange(10000, 30000, PORTS)
        with contextlib.ExitStack() as held, contextlib.suppress(OSError):
            for port in range(base, base + PORTS):
                for kind in socket.SOCK_STREAM, socket.SOCK_DGRAM:
                    held.enter_context(socket.socket(type=kind)).bind(("127.0.0.1", port))
            return base


class Realm(contextlib.ExitStack):
    """Leaving it stops its servers."""

    library = "libgssapi_krb5.so.2"

    def __init__(self, folder, name="BENCH.TEST"):
        super().__init__()
        self.folder = folder
        self.name = name
        self.host = "app." + name.lower()
        self.port = free_ports()
        self.servers = {}
        folder.mkdir()
        self.environment = {
            "PATH": f"{BUILD}/bin:{os.environ['PATH']}:/usr/sbin",
            "KRB5_CONFIG": f"{folder}/krb5.conf",
            "KRB5CCNAME": f"FILE:{folder}/ccache",
            "KRB5_KTNAME": f"{folder}/service.keytab",
            "KRB5RCACHEDIR": str(folder),
            "GSS_MECH_CONFIG": os.devnull,
        }

    def run(self, *command, stdin="", **environment):
        done = subprocess.run([str(word) for word in command], env=self.environment | environment, input=stdin,
                              capture_output=True, text=True)
        if done.returncode != 0:
            raise SystemExit(f"tools/bench: {command[0]} failed for {self.label}: {done.stderr}")
        return done.stdout

    def serve(self, *command, pass_fds=(), **environment):
        name = Path(command[0]).name
        with open(self.folder / f"{name}.out", "w") as log:
            server = subprocess.Popen([str(word) for word in command], env=self.environment | environment,
                                      stdin=subprocess.DEVNULL, stdout=log, stderr=log, pass_fds=pass_fds)
        self.callback(server.wait)
        self.callback(server.terminate)
        self.servers[name] = server.pid

    def await_kdc(self):
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
                return
            time.sleep(0.02)
        raise SystemExit(f"tools/bench: the KDC of {self.label} did not start")

    def pids(self):
        """The servers, and the processes that they have forked."""
        children = [Path(f"/proc/{pid}/task/{pid}/children").read_text() for pid in self.servers.values()]
        return " ".join([*map(str, self.servers.values()), *children])

    def megabytes(self, field):
        """Of the largest server: VmRSS for now, or VmHWM for the most so far."""
        lines = [line.split() for pid in self.servers.values() for line in open(f"/proc/{pid}/status")]
        return max(int(line[1]) for line in lines if line[0] == field + ":") * 1024 / 1e6

    def write_client_settings(self):
        (self.folder / "krb5.conf").write_text(f"""[libdefaults]
            default_realm = {self.name}
            dns_lookup_kdc = false
            dns_lookup_realm = false
            dns_canonicalize_hostname = false
            [realms]
            {self.name} = {{
              kdc = 127.0.0.1:{self.port}
            }}
            """)

    def log_in(self):
        self.run("kinit", "-k", "-t", self.folder / "client.keytab", "alice")


class Mit(Realm):
    """Tuned for speed: it writes nothing for a login and makes no PAC."""

    label = "MIT"

    def start(self):
        self.write_client_settings()
        self.environment["KRB5_KDC_PROFILE"] = f"{self.folder}/kdc.conf"
        (self.folder / "kdc.conf").write_text(f"""[kdcdefaults]
            kdc_tcp_listen_backlog = 1024
            [logging]
            kdc = FILE:{self.folder}/kdc.log
            [dbmodules]
            {self.name} = {{
              database_name = {self.folder}/database
              disable_last_success = true
            }}
            [realms]
            {self.name} = {{
              kdc_listen = 127.0.0.1:{self.port}
              kdc_tcp_listen = 127.0.0.1:{self.port}
              key_stash_file = {self.folder}/master.key
              supported_enctypes = aes256-cts-hmac-sha1-96:normal
              disable_pac = true
            }}
            """)
        self.run("kdb5_util", "create", "-s", stdin=(os.urandom(16).hex() + "\n") * 2)
        for name, keytab in ("alice", "client.keytab"), (f"host/{self.host}", "service.keytab"):
            self.run("kadmin.local", "addprinc", "-randkey", "+requires_preauth", name)
            self.run("kadmin.local", "ktadd", "-k", self.folder / keytab, name)
        self.serve("krb5kdc", "-n")
        self.await_kdc()
        self.log_in()


class Heimdal(Realm):
    label = "Heimdal"
    library = HEIMDAL / "lib/libgssapi.so.3"

    def start(self):
        self.write_client_settings()
        self.environment |= {"LD_LIBRARY_PATH": f"{HEIMDAL}/lib", "HEIM_PIDFILE_DIR": f"{self.folder}/"}
        settings = self.folder / "kdc.conf"
        settings.write_text(f"""[logging]
            kdc = FILE={self.folder}/kdc.log
            [kdc]
            num-kdc-processes = 1
            signal_socket = {self.folder}/signal
            database = {{
              dbname = {self.folder}/database
              realm = {self.name}
              mkey_file = {self.folder}/master.key
              log_file = {self.folder}/changes
              acl_file = {self.folder}/acl
            }}
            """)
        kadmin = HEIMDAL / "bin/kadmin.heimdal", "--local", f"--config-file={settings}"
        self.run(*kadmin, "init", "--realm-max-ticket-life=1d", "--realm-max-renewable-life=7d", self.name)
        for name, keytab in ("alice", "client.keytab"), (f"host/{self.host}", "service.keytab"):
            self.run(*kadmin, "add", "--random-key", "--use-defaults", name)
            self.run(*kadmin, "ext_keytab", f"--keytab={self.folder / keytab}", name)
        self.serve(HEIMDAL / "bin/kdc", f"--config-file={settings}", "--addresses=127.0.0.1", f"--ports={self.port}")
        self.await_kdc()
        self.log_in()


class Sesame(Realm):
    """With the settings that `sesamectl init` writes."""

    label = "Sesame"

    def create(self):
        domain = self.folder / "domain"
        self.run("sesamectl", "init", domain, "--realm", self.name, "--host", self.host, "--port-base", self.port)
        exported = self.run("sh", "-c", '. "$0" && env', domain / "env").splitlines()
        self.environment |= dict(line.split("=", 1) for line in exported)

    def apply(self, more=""):
        """Returns the seconds that it took."""
        (self.folder / "domain/domain.toml").write_text(f"""
            [users.alice]
            groups = ["staff", "finance"]
            roles = ["clerk"]
            [roles.clerk]
            [services."host/{self.host}"]
            [services."web/{self.host}"]
            pvf = "{self.host}"
            {more}""")
        began = time.monotonic()
        self.run("sesamectl", "apply")
        return time.monotonic() - began

    def start_daemons(self):
        """Returns the seconds that the slowest took to be ready."""
        slowest = 0
        for daemon in "sesame-asd", "sesame-kdsd", "sesame-pasd", "sesame-pvfd":
            ours, theirs = os.pipe()
            began = time.monotonic()
            self.serve(daemon, "--one-user", "--ready-fd", theirs, pass_fds=[theirs])
            os.close(theirs)
            with open(ours) as ready:
                if not ready.read(1):
                    raise SystemExit("tools/bench: " + (self.folder / f"{daemon}.out").read_text())
            slowest = max(slowest, time.monotonic() - began)
        return slowest

    def give_keys(self):
        self.run("sesamectl", "passwd", "alice", stdin=os.urandom(16).hex() + "\n")
        self.run("sesamectl", "keytab", "alice", self.folder / "client.keytab")
        self.run("sesamectl", "keytab", f"host/{self.host}", self.folder / "service.keytab")

    def start(self):
        self.create()
        self.apply()
        self.give_keys()
        self.start_daemons()
        self.log_in()
