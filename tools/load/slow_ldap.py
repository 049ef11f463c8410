"""An OpenLDAP server for a domain's store, behind a proxy that delays its answers."""

import re
from pathlib import Path

from realms import Sesame
from servers import ROOT, ServerGroup, wait_for_port


class SlowLdap(ServerGroup):
    """One slapd with the configuration that Sesame ships, less the replication, and the proxy in front of it."""

    label = "OpenLDAP"

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self.proxy_port = self.port + 1

    def start(self, generator: Path, delay_ms: int) -> None:
        """Starts slapd, and the load generator as its proxy."""
        config, data = self.folder / "config", self.folder / "data"
        config.mkdir()
        data.mkdir()
        self.run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
                 "-subj", "/CN=server", "-addext", "subjectAltName=IP:127.0.0.1",
                 "-keyout", self.folder / "server.key", "-out", self.folder / "server.pem")
        ldif = re.sub(r"(?m)^olcSyncrepl:.*\n(.+\n)*", "", (ROOT / "config/slapd.ldif").read_text())
        paths = {"/etc/ldap/tls": self.folder, "/usr/share/sesame": ROOT / "schemas", "/var/lib/ldap": data}
        for installed, temporary in paths.items():
            ldif = ldif.replace(installed, str(temporary))
        self.run("slapadd", "-q", "-n0", "-F", config, stdin=ldif)
        self.run("slapadd", "-q", "-n1", "-F", config, "-S1", "-w", "-l", ROOT / "config/directory.ldif")
        self.serve("slapd", "-d", "none", "-F", config, "-h", f"ldaps://127.0.0.1:{self.port}")
        wait_for_port(self.port, "slapd")
        self.serve(generator, "work=proxy", f"listen={self.proxy_port}", f"port={self.port}",
                   f"milliseconds={delay_ms}")
        wait_for_port(self.proxy_port, "the proxy in front of slapd")

    def move_store_of(self, realm: Sesame) -> None:
        """Moves the realm's store here without the delay, and then points the realm's settings at the proxy."""
        for identity in "reader", "writer":
            password = realm.settings.parent / f"keys/ldap-{identity}.password"
            password.touch(0o600)
            password.write_text(f"{identity.upper()}-PASSWORD\n")
        direct, delayed = (f"ldaps://127.0.0.1:{port}" for port in (self.port, self.proxy_port))
        realm.settings.write_text(realm.settings.read_text() + f"""
            [store.ldap]
            urls = ["{direct}"]
            authority = "{self.folder}/server.pem"
            base = "ou=store,o=sesame"
            reader = "cn=reader,o=sesame"
            writer = "cn=writer,o=sesame"
            """)
        realm.run("sesamectl", "store", "move", "ldap")
        realm.settings.write_text(realm.settings.read_text().replace(direct, delayed))
