"""Measures an import of many users, and changes that are made through the administration server."""

import statistics
import time
from collections.abc import Callable, Iterator

from measurements import Bench, Row, medians
from realms import Mit, Realm, Sesame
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


def start_kadmind(realm: Realm) -> None:
    acl = realm.folder / "kadm5.acl"
    acl.write_text(f"alice@{realm.name} *\n")
    settings = realm.folder / "kdc.conf"
    settings.write_text(settings.read_text().replace(
        "disable_pac = true", f"disable_pac = true\nacl_file = {acl}\nkadmind_listen = 127.0.0.1:{realm.port + 9}\n"
                              f"kpasswd_listen = 127.0.0.1:{realm.port + 3}"))
    realm.serve("kadmind", "-nofork")
    wait_for_port(realm.port + 9, "kadmind")


def kadmin_milliseconds(realm: Realm, *command: str) -> float:
    """Runs MIT's client, which logs in with a keytab and gives one command."""
    return 1000 * seconds_of(lambda: realm.run("kadmin", "-s", f"127.0.0.1:{realm.port + 9}", "-p", "alice", "-k",
                                               "-t", realm.folder / "client.keytab", *command))


def beside_mit(bench: Bench, sesame: Sesame) -> Iterator[Row]:
    realms: list[Realm] = [sesame]
    for peer in bench.start_peers(Mit):
        start_kadmind(peer)
        realms.append(peer)
    for command in "addprinc -randkey", "modprinc -maxlife 1h":
        names = iter(range(CHANGES * len(realms)))
        results = bench.interleave(realms, lambda realm: {
            "ms": kadmin_milliseconds(realm, *command.split(), f"host/h{next(names)}.test")}, CHANGES)
        yield f"`kadmin {command}`", "ms", medians(results, "ms")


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
        if count == small:
            yield from beside_mit(bench, realm)
