"""What tools/bench measures. Each part is a function that yields rows of the table."""

import contextlib
import itertools
import statistics
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import TypeVar

from realms import Heimdal, Mit, Realm, Sesame
from slow_ldap import SlowLdap

# The load generator's figures by their names, or one figure by the label of each product.
Figures = dict[str, float]
# A row holds what was measured, its unit, and each product's figure.
Row = tuple[str, str, Figures]
AnyRealm = TypeVar("AnyRealm", bound=Realm)

CPU = "µs of CPU"
KDC_WORK = {
    "TGS over UDP": ("tgs", "udp"),
    "TGS over TCP": ("tgs", "tcp"),
    "AS over UDP": ("as", "udp"),
}
OVERLOAD_WORK = KDC_WORK | {"PAS over TCP": ("pac", "tcp")}
LDAP_DELAY_MS = 20
SIMULTANEOUS_LOGINS = 200
# Each kind of load has a number of processes, and further arguments for each of them.
CALLER_LOADS: dict[str, tuple[int, dict[str, int]]] = {
    "one caller": (1, {}),
    "16 callers at once": (16, {}),
    "one caller that rests for 1 ms after each": (1, {"pause_us": 1000}),
}


class Bench(contextlib.ExitStack):
    """The options and the temporary folder of one part. The part's servers stop when the `with` block ends."""

    def __init__(self, folder: Path, builds: dict[str, Path], *, rounds: int, count: int, milliseconds: int,
                 principals: int) -> None:
        super().__init__()
        self.folder = folder
        self.builds = builds
        self.has_baseline = "Baseline" in builds
        self.generator = builds["Sesame"] / "bin/sesame-load"
        self.rounds = rounds
        self.count = count
        self.milliseconds = milliseconds
        self.principals = principals

    def create_domains(self, subfolder: str = "sesame", name: str = "BENCH.TEST") -> list[Sesame]:
        """Returns a new domain for each build, with no accounts and with no daemon running."""
        realms = []
        for label, build in self.builds.items():
            realms.append(self.enter_context(Sesame(self.folder / label / subfolder, label, build, name)))
            realms[-1].create()
        return realms

    def start_domains(self, subfolder: str = "sesame") -> list[Sesame]:
        """Returns a running domain for each build, with its client logged in."""
        realms = []
        for label, build in self.builds.items():
            realms.append(self.enter_context(Sesame(self.folder / label / subfolder, label, build)))
            realms[-1].start()
        return realms

    def start_peers(self, *products: type[Realm]) -> list[Realm]:
        """Returns a running realm of each product, or none at all if two builds are being compared."""
        realms = []
        for product in () if self.has_baseline else products:
            realms.append(self.enter_context(product(self.folder / product.label)))
            realms[-1].start()
        return realms

    def load(self, realm: Realm, **arguments: object) -> Figures:
        """Runs the load generator once in the realm's environment."""
        print(f"{realm.label}: {arguments['work']} {arguments.get('transport', '')}", file=sys.stderr)
        lines = realm.run(self.generator, *(f"{name}={value}" for name, value in arguments.items())).splitlines()
        return {name: float(figure) for name, figure in map(str.split, lines)}

    def send(self, realm: Realm, work: str, transport: str, **more: object) -> Figures:
        """Sends one round of requests to the realm's KDC, or to its PAS if they are for PACs."""
        port = realm.pas_port() if isinstance(realm, Sesame) and work == "pac" else realm.port
        return self.load(realm, work=work, transport=transport, port=port, pids=realm.pids(), client="alice",
                         keytab=realm.folder / "client.keytab", service=f"host/{realm.host}",
                         **{"count": self.count} | more)

    def interleave(self, realms: Iterable[AnyRealm], measure: Callable[[AnyRealm], Figures],
                   rounds: int | None = None) -> dict[AnyRealm, list[Figures]]:
        """Measures each realm once in each round, so that a change in the machine's speed affects them all alike."""
        results: dict[AnyRealm, list[Figures]] = {realm: [] for realm in realms}
        for _ in range(rounds or self.rounds):
            for realm, figures in results.items():
                figures.append(measure(realm))
        return results


def medians(results: dict[AnyRealm, list[Figures]], name: str) -> Figures:
    """Returns each product's median of the named figure."""
    return {realm.label: statistics.median(each[name] for each in rounds) for realm, rounds in results.items()}


def memory(realms: Iterable[Sesame], field: str = "VmRSS") -> Figures:
    """Returns the megabytes of each domain's largest daemon."""
    return {realm.label: realm.megabytes(field) for realm in realms}


def kdc(bench: Bench) -> Iterator[Row]:
    """Measures the cost, the peak rate and the latency of Kerberos requests."""
    realms = [*bench.start_domains(), *bench.start_peers(Mit, Heimdal)]
    for what, (work, transport) in KDC_WORK.items():
        send = partial(bench.send, work=work, transport=transport)
        results = bench.interleave(realms, send)
        peaks = medians(results, "rate")
        yield what, CPU, medians(results, "cpu_us")
        yield what + ", peak", "requests/s", peaks
        if transport != "udp":
            continue
        # A round at half the peak of MIT or Heimdal takes several seconds, so beside them there are at most three.
        rounds = bench.rounds if bench.has_baseline else min(bench.rounds, 3)
        halves = {label: round(peak / 2) for label, peak in peaks.items()}
        loads = {"half its own peak": halves}
        if not bench.has_baseline:
            loads["half of MIT's peak"] = {label: halves["MIT"] for label in ("Sesame", "MIT")}
        for load, rates in loads.items():
            results = bench.interleave([realm for realm in realms if realm.label in rates],
                                       lambda realm: send(realm, rate=rates[realm.label]), rounds)
            yield f"{what}, median at {load}", "µs", medians(results, "median_us")
            yield f"{what}, 99th percentile at {load}", "µs", medians(results, "p99_us")


def spake(bench: Bench) -> Iterator[Row]:
    """Measures a whole login by SPAKE on edwards25519, which takes three requests."""
    # An earlier release has no SPAKE, so only this build is measured.
    ours = bench.enter_context(Sesame(bench.folder / "sesame", "Sesame", bench.builds["Sesame"]))
    ours.start("".join(f'[services."p{i + 1}/load"]\n' for i in range(bench.rounds * bench.count)))
    realms = [ours, *bench.start_peers(Mit)]
    send = partial(bench.send, work="spake", transport="udp")
    yield "Login by SPAKE", CPU, medians(bench.interleave(realms, send), "cpu_us")

    # Our AS remembers part of an account's arithmetic. MIT's KDC does not, so its client stays the same.
    firsts = itertools.count(1, bench.count)
    results = bench.interleave(realms, lambda realm: send(realm, first=next(firsts)) if realm is ours else send(realm))
    yield "Login by SPAKE, an account's first", CPU, medians(results, "cpu_us")


def gss(bench: Bench) -> Iterator[Row]:
    """Measures GSS-API contexts and protected messages."""

    def generate(realm: Realm, sesame_mechanism: str = "ecma", **more: object) -> Figures:
        mechanism, service = (sesame_mechanism, "web") if isinstance(realm, Sesame) else ("kerberos", "host")
        return bench.load(realm, library=realm.library, mechanism=mechanism, target=f"{service}@{realm.host}",
                          milliseconds=bench.milliseconds, **more)

    def at_once(realm: Realm, callers: int, more: dict[str, int]) -> Figures:
        start = time.monotonic() + 0.2 + 0.03 * callers
        with ThreadPoolExecutor(callers) as threads:
            each = list(threads.map(lambda _: generate(realm, work="callers", start_us=round(start * 1e6),
                                                       pids=realm.pids(), **more), range(callers)))
        count = sum(figures["count"] for figures in each)
        # Every caller reports the servers' CPU time for the whole round, so that counts once.
        cpu = sum(figures["own_cpu"] for figures in each) + max(figures["servers_cpu"] for figures in each)
        return {"rate": count * 1000 / bench.milliseconds, "cpu_us": cpu * 1e6 / count}

    ours: list[Realm] = [*bench.start_domains()]
    realms = ours + bench.start_peers(Mit, Heimdal)
    for load, (callers, more) in CALLER_LOADS.items():
        results = bench.interleave(realms, partial(at_once, callers=callers, more=more))
        if not more:
            yield f"Contexts, {load}", "contexts/s", medians(results, "rate")
        yield f"A context, {load}", CPU, medians(results, "cpu_us")

    contexts = partial(generate, work="contexts")
    results = bench.interleave(realms, contexts)
    yield "Wrap and unwrap, 64 KiB", "MB/s", medians(results, "wrap_65536")
    yield "Wrap and unwrap, 64 bytes", "MB/s", medians(results, "wrap_64")
    for realm in ours:
        realm.environment["GSS_MECH_CONFIG"] = str(realm.folder / "domain/gss-interposer.conf")
        realm.environment["KRB5_CONFIG"] = "/dev/null"  # The initiator is then ours too, and not MIT's.
    results |= bench.interleave(ours, partial(contexts, sesame_mechanism="kerberos"))
    yield "RFC 4121 wrap and unwrap, 64 KiB", "MB/s", medians(results, "wrap_65536")


def pas(bench: Bench) -> Iterator[Row]:
    """Measures the cost of a PAC. No peer issues PACs, so MIT's TGS shows how fast the machine is meanwhile."""

    def send(realm: Realm) -> Figures:
        return bench.send(realm, "pac", "tcp") if isinstance(realm, Sesame) else bench.send(realm, "tgs", "udp")

    costs = medians(bench.interleave([*bench.start_domains(), *bench.start_peers(Mit)], send), "cpu_us")
    yield "PACs issued, a connection each", "per CPU-second", {label: 1e6 / costs[label] for label in bench.builds}
    if not bench.has_baseline:
        yield "A PAC, beside MIT's TGS over UDP", CPU, costs


def domains(bench: Bench) -> Iterator[Row]:
    """Measures contexts from a client in one domain to a service in another."""
    target_domains = dict(zip(bench.create_domains("home"), bench.create_domains("away", "AWAY.TEST")))
    for home, away in target_domains.items():
        for realm in home, away:
            realm.run("sesamectl", "trust", "export", realm.folder / "bundle")
        for realm, other in (home, away), (away, home):
            realm.apply(f'[trusts."{other.name}"]\nbundle = "{other.folder}/bundle"\ngroups = ["staff"]')
            realm.export_keytabs()
        for realm in home, away:
            realm.start_daemons()

    def from_a_new_login(home: Sesame) -> Figures:
        away = target_domains[home]
        home.log_in()
        return bench.load(home, work="contexts", library=home.library, mechanism="ecma",
                          target=f"web/{away.host}@{away.name}", milliseconds=bench.milliseconds,
                          acceptor_config=away.settings)

    results = bench.interleave(target_domains, from_a_new_login)
    yield "Cross-domain context, the first of a login", "µs", medians(results, "first_us")
    yield "Cross-domain contexts, warm", "contexts/s", medians(results, "contexts")


def ldap(bench: Bench) -> Iterator[Row]:
    """Measures simultaneous logins of password users when the store is in an LDAP server that answers slowly."""
    users = [f"u{i}" for i in range(SIMULTANEOUS_LOGINS)]
    realms = bench.create_domains()
    for realm in realms:
        realm.apply("".join(f"[users.{user}]\n" for user in users))
        for user in users:
            realm.set_password(user, realm.folder / f"{user}.keytab")
        realm.prefer_timestamps()
        server = bench.enter_context(SlowLdap(realm.folder / "ldap"))
        server.start(bench.generator, LDAP_DELAY_MS)
        server.move_store_of(realm)

    for whose, clients in ("different users", users), ("one user", users[:1] * len(users)):
        # The daemons are started anew, so that the first round finds nothing warmed up by an earlier one.
        for realm in realms:
            realm.start_daemons()
        results = bench.interleave(realms, lambda realm: bench.load(
            realm, work="logins", port=realm.port, clients=" ".join(clients), keytabs=realm.folder))
        what = f"{len(clients)} logins at once of {whose}, LDAP {LDAP_DELAY_MS} ms slower"
        yield what + ", first round", "ms", {realm.label: rounds[0]["last_ms"] for realm, rounds in results.items()}
        yield what + ", median", "ms", medians(results, "last_ms")
        yield what + ", sent again in the worst round", "requests", {
            realm.label: max(each["resent"] for each in rounds) for realm, rounds in results.items()}
        for realm in realms:
            realm.close()


def overload(bench: Bench) -> Iterator[Row]:
    """Measures what the daemons still grant, and their memory, when they are offered twice their peak rate."""
    for number, (what, (work, transport)) in enumerate(OVERLOAD_WORK.items()):
        # Each kind of work has new daemons, so that its memory is not what an earlier kind left behind.
        realms = bench.start_domains(str(number))
        if number == 0:
            yield "Largest daemon, idle", "MB", memory(realms)
        send = partial(bench.send, work=work, transport=transport)
        peaks = {realm.label: send(realm, count=4 * bench.count)["rate"] for realm in realms}
        yield f"{what}, peak before the overload", "requests/s", peaks
        yield f"{what}, largest daemon after the peak", "MB", memory(realms)
        results = {}
        most_memory = {}
        for realm in realms:
            # A connection costs the generator almost as much as the daemon, so with an equal share of the CPU it
            # would fall behind its schedule before the daemon did.
            if transport == "tcp":
                realm.lower_priority()
            results[realm] = [send(realm, count=12 * bench.count, rate=round(2 * peaks[realm.label]))]
            most_memory |= memory([realm], "VmHWM")
            # A daemon may still be working through its queue, which would slow the next build's measurement.
            realm.close()
        yield f"{what}, offered in the overload", "× the peak", {
            label: offered / peaks[label] for label, offered in medians(results, "offered").items()}
        yield f"{what}, granted within 250 ms in the overload", "requests/s", medians(results, "rate")
        yield f"{what}, most memory of a daemon in the overload", "MB", most_memory


def policy(bench: Bench) -> Iterator[Row]:
    """Measures `sesamectl apply` of a large policy to an empty domain."""
    for users in bench.principals // 100, bench.principals // 10:
        entries = "".join(f'[users.u{i}]\ngroups = ["staff", "g{i % 100}"]\nroles = ["clerk"]\n' for i in range(users))
        seconds = {realm.label: realm.apply(entries) for realm in bench.create_domains(str(users))}
        yield f"Applying a policy of {users:,} users", "s", seconds


def rules(bench: Bench) -> Iterator[Row]:
    """Compares a ticket in a domain that has many rules with one in the same domain with none."""
    users, count = bench.principals // 10, bench.principals // 100
    accounts = "".join(f'[users.u{i}]\ngroups = ["staff", "g{i % 100}"]\nroles = ["clerk"]\n' for i in range(users))
    accounts += "".join(f'[services."p{i}/load"]\ngroups = ["finance"]\n' for i in range(count))
    # A third of the rules name a service in full, a third by its start, and a third by its end.
    patterns = "p{0}/load", "p{0}/*", "*p{0}/load"
    entries = "".join(f'[rules.r{i}]\nservices = ["{patterns[i % 3].format(i)}"]\ngroups = ["g{i % 100}", "finance"]\n'
                      for i in range(count))
    # An earlier release has no rules, so only this build is measured.
    plain, ruled = (bench.enter_context(Sesame(bench.folder / name, "Sesame", bench.builds["Sesame"]))
                    for name in ("plain", "ruled"))
    for realm, policy_text in (plain, accounts), (ruled, accounts + entries):
        realm.start(policy_text)

    # Each ticket is between two random services, so the KDS seldom remembers its decision.
    results = bench.interleave((plain, ruled), partial(bench.send, work="tgs", transport="udp", population=count))
    none, many = (medians({realm: results[realm]}, "cpu_us") for realm in (plain, ruled))
    yield f"TGS among {users:,} users, with no rule", CPU, none
    yield f"TGS among {users:,} users, with {count:,} rules", CPU, many
    yield "A ticket with those rules, against none", "times the cost", {"Sesame": many["Sesame"] / none["Sesame"]}

    def who_can(realm: Sesame) -> Figures:
        began = time.monotonic()
        realm.run("sesamectl", "who-can", "p1/load")
        return {"seconds": time.monotonic() - began}

    for realm, what in (ruled, "a rule admits some"), (plain, "all are admitted"):
        yield f"`who-can` among {users:,} users, where {what}", "s", medians(bench.interleave([realm], who_can), "seconds")


def scale(bench: Bench) -> Iterator[Row]:
    """Compares a small domain with a large one. Their principals are services, as passwords take long to hash."""
    small, large = bench.principals // 1000, bench.principals
    by_size = {size: bench.create_domains(str(size)) for size in (small, large)}
    sizes = {realm: size for size, realms in by_size.items() for realm in realms}
    for realm, size in sizes.items():
        realm.apply("".join(f'[services."p{i}/load"]\n' for i in range(size)))
    for size, realms in by_size.items():
        starts = {realm.label: 1000 * realm.start_daemons() for realm in realms}
        yield f"Slowest daemon's start with {size:,} principals", "ms", starts
    for work in "as", "tgs":
        results = bench.interleave(sizes, lambda realm: bench.send(realm, work, "udp", population=sizes[realm]))
        for size, realms in by_size.items():
            costs = medians({realm: results[realm] for realm in realms}, "cpu_us")
            yield f"{work.upper()} among {size:,} principals", CPU, costs
    yield f"Largest daemon with {large:,} principals", "MB", memory(by_size[large], "VmHWM")
    yield f"Store of {large:,} principals", "MB", {
        realm.label: sum(path.stat().st_size for path in (realm.folder / "domain/store").iterdir()) / 1e6
        for realm in by_size[large]}


PARTS = {part.__name__: part for part in (kdc, spake, gss, pas, domains, ldap, overload, policy, rules, scale)}
