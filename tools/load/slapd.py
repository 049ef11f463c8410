"""OpenLDAP servers with the configuration that Sesame ships, and moving a domain's store into them."""

import re
from pathlib import Path

from realms import Sesame
from servers import ROOT, ServerGroup, wait_for_port


class Slapds(ServerGroup):
    """One slapd, or two that replicate to each other."""

    label = "OpenLDAP"

    def __init__(self, folder: Path, count: int) -> None:
        super().__init__(folder)
        self.authority = folder / "server.pem"
        self.urls = [f"ldaps://127.0.0.1:{self.port + index}" for index in range(count)]

    def configuration(self, index: int, data: Path) -> str:
        """Returns config/slapd.ldif, as it is for one of these servers."""
        ldif = (ROOT / "config/slapd.ldif").read_text()
        if len(self.urls) == 1:
            ldif = re.sub(r"(?m)^olcSyncrepl:.*\n(.+\n)*", "", ldif)
        changes = {"olcServerID: 1": f"olcServerID: {index + 1}", "ldaps://ldap2.example.test": self.urls[index - 1],
                   "authority.pem": "server.pem", "/etc/ldap/tls": self.folder, "/usr/share/sesame": ROOT / "schemas",
                   "/var/lib/ldap": data, "/run/slapd": data}
        for shipped, own in changes.items():
            ldif = ldif.replace(shipped, str(own))
        return ldif

    def start_servers(self) -> None:
        self.run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
                 "-subj", "/CN=server", "-addext", "subjectAltName=IP:127.0.0.1",
                 "-keyout", self.folder / "server.key", "-out", self.authority)
        for index, url in enumerate(self.urls):
            config, data = self.folder / f"config{index}", self.folder / f"data{index}"
            config.mkdir()
            data.mkdir()
            self.run("slapadd", "-q", "-n0", "-F", config, stdin=self.configuration(index, data))
            if index == 0:
                self.run("slapadd", "-q", "-n1", "-F", config, "-S1", "-w", "-l", ROOT / "config/directory.ldif")
            self.serve("slapd", "-d", "none", "-F", config, "-h", url, name=f"slapd{index}")
            wait_for_port(self.port + index, "slapd")
        # A server knows the reader only once it has copied the first server's entries.
        self.environment["LDAPTLS_CACERT"] = str(self.authority)
        self.run("timeout", "30", "sh", "-c",
                 'until ldapwhoami -x -H "$0" -D cn=reader,o=sesame -w READER-PASSWORD; do sleep 0.1; done',
                 self.urls[-1])

    def move_store_of(self, realm: Sesame) -> None:
        """Moves the realm's store to these servers."""
        for identity in "reader", "writer":
            password = realm.settings.parent / f"keys/ldap-{identity}.password"
            password.touch(0o600)
            password.write_text(f"{identity.upper()}-PASSWORD\n")
        realm.settings.write_text(realm.settings.read_text() + f"""
            [store.ldap]
            urls = {self.urls}
            authority = "{self.authority}"
            base = "ou=store,o=sesame"
            reader = "cn=reader,o=sesame"
            writer = "cn=writer,o=sesame"
            """)
        realm.run("sesamectl", "store", "move", "ldap")
