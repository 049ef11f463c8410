"""Temporary realms of Sesame, MIT and Heimdal on loopback, each with a client and a service."""

import os
import re
import time
from pathlib import Path

from servers import ROOT, ServerGroup, wait_for_port

HEIMDAL = ROOT / "build/heimdal-server"


def unit_variables(daemon: str) -> dict[str, str]:
    """Returns the environment variables that the daemon's systemd unit sets."""
    unit = (ROOT / f"systemd/{daemon}.service").read_text()
    return dict(re.findall(r"^Environment=(\w+)=(.*)$", unit, re.MULTILINE))


class Realm(ServerGroup):
    """What the realms of all three products have in common."""

    library: str | Path = "libgssapi_krb5.so.2"

    def __init__(self, folder: Path, name: str = "BENCH.TEST") -> None:
        super().__init__(folder)
        self.name = name
        self.host = "app." + name.lower()
        self.environment |= {
            "KRB5_CONFIG": f"{folder}/krb5.conf",
            "KRB5CCNAME": f"FILE:{folder}/ccache",
            "KRB5_KTNAME": f"{folder}/service.keytab",
            "KRB5RCACHEDIR": str(folder),
            "GSS_MECH_CONFIG": os.devnull,
        }

    def start(self) -> None:
        """Creates the realm, starts its servers and logs the client in."""
        raise NotImplementedError

    def write_client_settings(self) -> None:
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

    def prefer_timestamps(self) -> None:
        """Makes MIT's library answer a challenge with a timestamp, even where SPAKE is offered."""
        settings = self.folder / "timestamps.conf"
        settings.write_text("[libdefaults]\npreferred_preauth_types = 2\n")
        self.environment["KRB5_CONFIG"] = f"{settings}:{self.environment['KRB5_CONFIG']}"

    def log_in(self) -> None:
        self.run("kinit", "-k", "-t", self.folder / "client.keytab", "alice")


class Mit(Realm):
    """A realm of MIT Kerberos, tuned for speed: its KDC writes nothing for a login and makes no PAC."""

    label = "MIT"

    def database_settings(self) -> str:
        """Returns the lines of kdc.conf that say where the principals are."""
        return f"database_name = {self.folder}/database"

    def create_database(self) -> None:
        self.run("kdb5_util", "create", "-s", stdin=(os.urandom(16).hex() + "\n") * 2)

    def start(self) -> None:
        self.write_client_settings()
        self.environment["KRB5_KDC_PROFILE"] = f"{self.folder}/kdc.conf"
        (self.folder / "kdc.conf").write_text(f"""[kdcdefaults]
            kdc_tcp_listen_backlog = 1024
            [libdefaults]
            spake_preauth_groups = edwards25519
            [logging]
            kdc = FILE:{self.folder}/kdc.log
            [dbmodules]
            {self.name} = {{
              {self.database_settings()}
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
        self.create_database()
        for name, keytab in ("alice", "client.keytab"), (f"host/{self.host}", "service.keytab"):
            self.run("kadmin.local", "addprinc", "-randkey", "+requires_preauth", name)
            self.run("kadmin.local", "ktadd", "-k", self.folder / keytab, name)
        self.serve("krb5kdc", "-n")
        wait_for_port(self.port, f"the KDC of {self.label}")
        self.log_in()


class Heimdal(Realm):
    """A realm of Heimdal, run from the packages that tests/peers/unpack-heimdal unpacks."""

    label = "Heimdal"
    library = HEIMDAL / "lib/libgssapi.so.3"

    def start(self) -> None:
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
        wait_for_port(self.port, f"the KDC of {self.label}")
        self.log_in()


class Sesame(Realm):
    """A Sesame domain with the settings that `sesamectl init` writes, run by the programs of one build."""

    def __init__(self, folder: Path, label: str, build: Path, name: str = "BENCH.TEST") -> None:
        super().__init__(folder, name)
        self.label = label
        self.settings = folder / "domain/sesame.toml"
        self.environment["PATH"] = f"{build}/bin:{self.environment['PATH']}"

    def pas_port(self) -> int:
        return int(self.settings.read_text().split('\npas = ["127.0.0.1:')[1].split('"')[0])

    def create(self) -> None:
        domain = self.folder / "domain"
        self.run("sesamectl", "init", domain, "--realm", self.name, "--host", self.host, "--port-base", self.port)
        exported = self.run("sh", "-c", '. "$0" && env', domain / "env").splitlines()
        self.environment |= dict(line.split("=", 1) for line in exported)

    def apply(self, more: str = "") -> float:
        """Applies a policy of the client, the services and `more`, and returns the seconds that this took."""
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

    def start_daemons(self) -> float:
        """Starts the four daemons, and returns the seconds that the slowest took to be ready."""
        slowest = 0.0
        for daemon in "sesame-asd", "sesame-kdsd", "sesame-pasd", "sesame-pvfd":
            read_end, write_end = os.pipe()
            began = time.monotonic()
            self.serve(daemon, "--one-user", "--ready-fd", write_end, pass_fds=[write_end], variables=unit_variables(daemon))
            os.close(write_end)
            with open(read_end) as ready:
                if not ready.read(1):
                    raise SystemExit("tools/bench: " + (self.folder / f"{daemon}.out").read_text())
            slowest = max(slowest, time.monotonic() - began)
        return slowest

    def set_password(self, user: str, keytab: Path) -> None:
        """Gives the user a random password, and exports the keys that are derived from it."""
        self.run("sesamectl", "passwd", user, stdin=os.urandom(16).hex() + "\n")
        self.run("sesamectl", "keytab", user, keytab)

    def export_keytabs(self) -> None:
        self.set_password("alice", self.folder / "client.keytab")
        self.run("sesamectl", "keytab", f"host/{self.host}", self.folder / "service.keytab")

    def start(self, more_policy: str = "") -> None:
        self.create()
        self.apply(more_policy)
        self.export_keytabs()
        self.start_daemons()
        self.log_in()
