"""An OpenLDAP server for a domain's store, behind a proxy that delays its answers."""

from pathlib import Path

from realms import Sesame
from servers import wait_for_port
from slapd import Slapds


class SlowLdap(Slapds):
    """One slapd, and the proxy in front of it."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder, 1)
        self.proxy_port = self.port + 1

    def start(self, generator: Path, delay_ms: int) -> None:
        """Starts slapd, and the load generator as its proxy."""
        self.start_servers()
        self.serve(generator, "work=proxy", f"listen={self.proxy_port}", f"port={self.port}",
                   f"milliseconds={delay_ms}")
        wait_for_port(self.proxy_port, "the proxy in front of slapd")

    def move_store_of(self, realm: Sesame) -> None:
        """Moves the realm's store here without the delay, and then points the realm's settings at the proxy."""
        super().move_store_of(realm)
        delayed = f"ldaps://127.0.0.1:{self.proxy_port}"
        realm.settings.write_text(realm.settings.read_text().replace(self.urls[0], delayed))
