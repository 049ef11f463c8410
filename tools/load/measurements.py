"""What tools/bench measures. Each part returns rows of (what, unit, {who: figure})."""

import contextlib
import statistics
import sys

from realms import Heimdal, Mit, Sesame

KDC_WORK = {
    "TGS over UDP": ("tgs", "udp"),
    "TGS over TCP": ("tgs", "tcp"),
    "AS over UDP": ("as", "udp"),
}
CPU = "µs of CPU"


def load(realm, **arguments):
    print(f"{realm.label}: {arguments['work']} {arguments.get('transport', '')}", file=sys.stderr)
    lines = realm.run("sesame-load", *(f"{name}={value}" for name, value in arguments.items())).splitlines()
    return {name: float(figure) for name, figure in map(str.split, lines)}


def load_kdc(realm, work, transport, count, **more):
    return load(realm, work=work, transport=transport, count=count, port=realm.port, pids=realm.pids(),
                client="alice", keytab=realm.folder / "client.keytab", service=f"host/{realm.host}", **more)


def medians(options, measures):
    """The measures take turns, so that a change in the machine's speed falls on them all."""
    rounds = [{who: measure() for who, measure in measures.items()} for _ in range(options.rounds)]
    return {who: {name: statistics.median(each[who][name] for each in rounds) for name in rounds[0][who]}
            for who in measures}


def column(results, name):
    return {who: figures[name] for who, figures in results.items()}


@contextlib.contextmanager
def three_realms(folder):
    with Sesame(folder / "sesame") as ours, Mit(folder / "mit") as mit, Heimdal(folder / "heimdal") as heimdal:
        for realm in ours, mit, heimdal:
            realm.start()
        yield ours, mit, heimdal


def kdc(folder, options):
    with three_realms(folder) as realms:
        for what, (work, transport) in KDC_WORK.items():
            results = medians(options, {realm.label: lambda realm=realm: load_kdc(realm, work, transport, options.count)
                                        for realm in realms})
            yield what, CPU, column(results, "cpu_us")
            yield what + ", peak", "requests/s", column(results, "rate")
            if transport != "udp":
                continue
            halves = {realm.label: load_kdc(realm, work, transport, options.count,
                                            rate=round(results[realm.label]["rate"] / 2)) for realm in realms}
            yield what + ", median at half the peak", "µs", column(halves, "median_us")
            yield what + ", 99th percentile at half the peak", "µs", column(halves, "p99_us")


def gss(folder, options):
    def contexts(realm, mechanism, service):
        return lambda: load(realm, work="contexts", library=realm.library, mechanism=mechanism,
                            target=f"{service}@{realm.host}", milliseconds=options.milliseconds)

    with three_realms(folder) as (ours, mit, heimdal):
        results = medians(options, {"Sesame": contexts(ours, "ecma", "web"), "MIT": contexts(mit, "kerberos", "host"),
                                    "Heimdal": contexts(heimdal, "kerberos", "host")})
        yield "Mutual contexts", "contexts/s", column(results, "contexts")
        yield "Wrap and unwrap, 64 KiB", "MB/s", column(results, "wrap_65536")
        yield "Wrap and unwrap, 64 bytes", "MB/s", column(results, "wrap_64")
        ours.environment["GSS_MECH_CONFIG"] = str(ours.folder / "domain/gss-interposer.conf")
        results |= medians(options, {"Sesame": contexts(ours, "kerberos", "web")})
        yield "RFC 4121 wrap and unwrap, 64 KiB", "MB/s", column(results, "wrap_65536")


def pas(folder, options):
    """No peer issues PACs, so MIT's ticket shows how fast the machine is meanwhile."""
    with Sesame(folder / "sesame") as realm, Mit(folder / "mit") as mit:
        realm.start()
        mit.start()
        settings = (realm.folder / "domain/sesame.toml").read_text()
        port = settings.split('\npas = ["127.0.0.1:')[1].split('"')[0]
        results = medians(options, {"Sesame": lambda: load(realm, work="pac", transport="tcp", port=port,
                                                           count=options.count, pids=realm.pids()),
                                    "MIT": lambda: load_kdc(mit, "tgs", "udp", options.count)})
        yield "PACs issued, a connection each", "per CPU-second", {"Sesame": 1e6 / results["Sesame"]["cpu_us"]}
        yield "A PAC, beside MIT's TGS over UDP", CPU, column(results, "cpu_us")


def domains(folder, options):
    with Sesame(folder / "home") as home, Sesame(folder / "away", "AWAY.TEST") as away:
        for realm in home, away:
            realm.create()
            realm.run("sesamectl", "trust", "export", folder / realm.name)
        for realm, other in (home, away), (away, home):
            realm.apply(f'[trusts."{other.name}"]\nbundle = "{folder / other.name}"\ngroups = ["staff"]')
            realm.give_keys()
        for realm in home, away:
            realm.start_daemons()

        def from_a_new_login():
            home.log_in()
            return load(home, work="contexts", library=home.library, mechanism="ecma",
                        target=f"web/{away.host}@{away.name}", milliseconds=options.milliseconds,
                        acceptor_config=away.environment["SESAME_CONFIG"])

        results = medians(options, {"Sesame": from_a_new_login})
        yield "Cross-domain context, the first of a login", "µs", column(results, "first_us")
        yield "Cross-domain contexts, warm", "contexts/s", column(results, "contexts")


def overload(folder, options):
    with Sesame(folder / "sesame") as realm:
        realm.start()
        yield "Largest daemon, idle", "MB", {"Sesame": realm.megabytes("VmRSS")}
        for work in "tgs", "as":
            peak = load_kdc(realm, work, "udp", 4 * options.count)["rate"]
            yield f"{work.upper()} peak", "requests/s", {"Sesame": peak}
            yield f"Largest daemon after the {work.upper()} peak", "MB", {"Sesame": realm.megabytes("VmRSS")}
            flooded = load_kdc(realm, work, "udp", 12 * options.count, rate=round(2 * peak))
            yield f"{work.upper()} granted when twice the peak is offered", "requests/s", {"Sesame": flooded["rate"]}
            yield f"Largest daemon after twice the {work.upper()} peak", "MB", {"Sesame": realm.megabytes("VmRSS")}


def policy(folder, options):
    for users in options.principals // 100, options.principals // 10:
        with Sesame(folder / str(users)) as realm:
            realm.create()
            entries = (f'[users.u{i}]\ngroups = ["staff", "g{i % 100}"]\nroles = ["clerk"]\n' for i in range(users))
            yield f"Applying a policy of {users:,} users", "s", {"Sesame": realm.apply("".join(entries))}


def scale(folder, options):
    """The principals are services, whose keys are random: a million passwords would take hours to hash."""
    with Sesame(folder / "small") as small, Sesame(folder / "large") as large:
        sizes = {small: options.principals // 1000, large: options.principals}
        for realm, size in sizes.items():
            realm.create()
            realm.apply("".join(f'[services."p{i}/load"]\n' for i in range(size)))
        for realm, size in sizes.items():
            yield f"Slowest daemon's start with {size:,} principals", "ms", {"Sesame": 1000 * realm.start_daemons()}
        for work in "as", "tgs":
            results = medians(options, {
                size: lambda realm=realm, size=size: load_kdc(realm, work, "udp", options.count, population=size)
                for realm, size in sizes.items()})
            for size, figure in column(results, "cpu_us").items():
                yield f"{work.upper()} among {size:,} principals", CPU, {"Sesame": figure}
        yield f"Largest daemon with {sizes[large]:,} principals", "MB", {"Sesame": large.megabytes("VmHWM")}
        stored = sum(path.stat().st_size for path in (large.folder / "domain/store").iterdir())
        yield f"Store of {sizes[large]:,} principals", "MB", {"Sesame": stored / 1e6}


PARTS = {part.__name__: part for part in (kdc, gss, pas, domains, overload, policy, scale)}
