"""Measures an import of many users, and changes that are made through the administration server."""

import statistics
import time
from collections.abc import Callable, Iterator

from measurements import Bench, Row
from realms import Sesame
from servers import wait_for_port

ADMINISTRATORS = """
    [administrators.all]
    users = ["alice"]
    may = ["all"]
    """
CHANGES = 20


def seconds_of(work: Callable[[], object]) -> float:
    began = time.monotonic()
    work()
    return time.monotonic() - began


def import_users(realm: Sesame, count: int) -> float:
    """Imports users with no passwords, and returns the seconds that this took."""
    people = realm.folder / "people.csv"
    people.write_text("name,full_name,groups\n" + "".join(
        f"u{i},User {i},staff;g{i % 100}\n" for i in range(count)))
    return seconds_of(lambda: realm.run("sesamectl", "user", "import", people))


def administration(bench: Bench) -> Iterator[Row]:
    """A change is timed as its user sees it, from the start of `sesamectl --remote` to its end."""
    small, medium = bench.principals // 100, bench.principals // 10
    for count in small, medium, bench.principals:
        realm = bench.enter_context(Sesame(bench.folder / str(count), "Sesame", bench.builds["Sesame"]))
        realm.create()
        realm.apply(ADMINISTRATORS)
        yield f"Importing {count:,} users", "s", {realm.label: import_users(realm, count)}
        if count == medium:
            continue
        realm.export_keytabs()
        for daemon in "sesame-asd", "sesame-kdsd", "sesame-admind":
            realm.serve(daemon, "--one-user")
        for offset in 0, 1, 9:
            wait_for_port(realm.port + offset, "Sesame")
        realm.run("kinit", "-S", "kadmin/admin", "-k", "-t", realm.folder / "client.keytab", "alice")
        for label, words, stdin in (("user add", "user add new{}", ""),
                                    ("user change", "user change u{} --group more", ""),
                                    ("user disable", "user disable u{}", ""),
                                    ("passwd", "passwd new{}", "a password to time\n")):
            times = [seconds_of(lambda: realm.run("sesamectl", "--remote", *words.format(i).split(), stdin=stdin))
                     for i in range(CHANGES)]
            yield f"Remote `{label}` among {count:,} users", "ms", {realm.label: 1000 * statistics.median(times)}
