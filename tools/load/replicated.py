"""The part of tools/bench that measures Kerberos requests when the store is in two replicating OpenLDAP servers."""

import gzip
import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from measurements import CPU, Bench, Row, medians
from realms import Mit, Sesame
from slapd import Slapds

MIT_SCHEMA = Path("/usr/share/doc/krb5-kdc-ldap/kerberos.openldap.ldif.gz")


class SesameOnLdap(Sesame):
    """A Sesame domain whose CPU time includes that of its two LDAP servers."""

    slapds: Slapds

    def start(self, more_policy: str = "") -> None:
        self.slapds = self.enter_context(Slapds(self.folder / "ldap", 2))
        self.slapds.start_servers()
        self.create()
        self.apply(more_policy)
        self.export_keytabs()
        self.slapds.move_store_of(self)
        self.start_daemons()
        self.log_in()

    def pids(self) -> str:
        return f"{super().pids()} {self.slapds.pids()}"


class SlapdsForMit(Slapds):
    """The same servers, with MIT's schema and an index of its principals' names."""

    def configuration(self, index: int, data: Path) -> str:
        schema = self.folder / "kerberos.ldif"
        schema.write_bytes(gzip.decompress(MIT_SCHEMA.read_bytes()))
        ldif = super().configuration(index, data).replace("core.ldif\n", f"core.ldif\n\ninclude: file://{schema}\n")
        return ldif.replace("olcDbIndex: ", "olcDbIndex: krbPrincipalName,")


class MitOnLdap(Mit):
    """A realm of MIT Kerberos on its LDAP back end, whose CPU time includes that of its two LDAP servers."""

    slapds: Slapds

    def database_settings(self) -> str:
        return f"""db_library = kldap
              ldap_servers = {self.slapds.urls[0]}
              ldap_kerberos_container_dn = cn=kerberos,ou=store,o=sesame
              ldap_kdc_dn = cn=writer,o=sesame
              ldap_kadmind_dn = cn=writer,o=sesame
              ldap_service_password_file = {self.folder}/ldap.passwords"""

    def create_database(self) -> None:
        (self.folder / "ldap.passwords").write_text(f"cn=writer,o=sesame#{{HEX}}{b'WRITER-PASSWORD'.hex()}\n")
        self.run("kdb5_ldap_util", "-D", "cn=writer,o=sesame", "-w", "WRITER-PASSWORD", "-H", self.slapds.urls[0],
                 "create", "-s", stdin=(os.urandom(16).hex() + "\n") * 2)

    def start(self) -> None:
        self.slapds = self.enter_context(SlapdsForMit(self.folder / "ldap", 2))
        self.slapds.start_servers()
        self.environment["LDAPTLS_CACERT"] = str(self.slapds.authority)
        super().start()

    def pids(self) -> str:
        return f"{super().pids()} {self.slapds.pids()}"


def replicated(bench: Bench) -> Iterator[Row]:
    """Measures the cost of a request on two replicating LDAP servers, beside its cost on SQLite in the same rounds."""
    on_sqlite = bench.start_domains()
    on_ldap = []
    for label, build in bench.builds.items():
        on_ldap.append(bench.enter_context(SesameOnLdap(bench.folder / label / "replicated", label, build)))
        on_ldap[-1].start()
    on_ldap += bench.start_peers(MitOnLdap)

    for work in "tgs", "as":
        results = bench.interleave([*on_sqlite, *on_ldap], partial(bench.send, work=work, transport="udp"))
        sqlite_costs = medians({realm: results[realm] for realm in on_sqlite}, "cpu_us")
        ldap_costs = medians({realm: results[realm] for realm in on_ldap}, "cpu_us")
        what = f"{work.upper()} over UDP"
        yield what + ", on SQLite", CPU, sqlite_costs
        yield what + ", on two replicating slapd", CPU, ldap_costs
        yield what + ", on slapd as a multiple of SQLite", "times", {
            label: ldap_costs[label] / cost for label, cost in sqlite_costs.items()}
