"""The part of tools/bench that measures revocation in a large domain. No peer revokes, so it has no ratio to one."""

import contextlib
import sqlite3
import statistics
import time
from collections.abc import Iterator

from measurements import Bench, Figures, Row
from realms import Sesame

SUBSCRIBERS = 10_000
IDLE_SECONDS = 30


def entry_count(realm: Sesame) -> int:
    """Returns the number of revocations in the domain's store, in either form."""
    with contextlib.closing(sqlite3.connect(realm.folder / "domain/store/domain.sqlite")) as store:
        return int(store.execute("SELECT count(*) FROM records WHERE shelf IN ('revoked', 'revocations')").fetchone()[0])


def start_with_entries(bench: Bench, count: int) -> Sesame:
    """Returns a running domain whose PVF has heard of `count` revocations."""
    realm = bench.enter_context(Sesame(bench.folder / str(count), "Sesame", bench.builds["Sesame"]))
    realm.create()
    realm.apply()
    realm.export_keytabs()
    if count:
        bench.load(realm, work="revocations", count=count)
    realm.start_daemons()
    deadline = time.monotonic() + 120
    while not (realm.folder / f"domain/pvf-state/domain.{realm.name}").exists():
        if time.monotonic() > deadline:
            raise SystemExit("tools/bench: the PVF has not read the revocations")
        time.sleep(0.1)
    return realm


def revocation(bench: Bench) -> Iterator[Row]:
    """Measures contexts beside a long list, its push to many PVFs, and the edit of a role that many users hold."""
    if bench.has_baseline:
        return
    empty, full = start_with_entries(bench, 0), start_with_entries(bench, bench.principals)

    def contexts(realm: Sesame) -> Figures:
        return bench.load(realm, work="contexts", library=realm.library, mechanism="ecma",
                          target=f"web@{realm.host}", milliseconds=bench.milliseconds)

    for kind, options in ("named", ()), ("pseudonymous", ("--pseudonymous",)):
        for realm in empty, full:
            realm.run("sesame", "login", "alice", "--keytab", realm.folder / "client.keytab", *options)
        results = bench.interleave([empty, full], contexts)
        ratios = [none["contexts"] / many["contexts"] for none, many in zip(results[empty], results[full])]
        yield f"A {kind} context with {bench.principals:,} entries", "times that with none", {
            "Sesame": statistics.median(ratios)}
    empty.close()

    pas = full.servers["sesame-pasd"]
    figures = bench.load(full, work="subscribers", count=SUBSCRIBERS, pids=pas, seconds=IDLE_SECONDS, client="alice",
                         rounds=bench.rounds)
    yield f"From `revoke` to refusal at {SUBSCRIBERS:,} PVFs, 99th percentile", "ms", {"Sesame": figures["p99_ms"]}
    yield "Sent to each of them", "bytes", {"Sesame": figures["bytes"]}
    yield "The PAS while they are idle", "% of a core", {"Sesame": figures["idle_percent"]}
    yield "The largest daemon meanwhile", "MB", {"Sesame": full.megabytes("VmHWM")}
    full.close()

    [realm] = bench.create_domains("role")
    holders = min(bench.principals, 100_000)
    users = "".join(f'[users.u{number}]\nroles = ["held"]\n' for number in range(holders))
    realm.apply(users + "[roles.held]\n")
    realm.apply(users + '[roles.held]\ngroups = ["other"]\n')
    yield f"Editing a role that {holders:,} users hold", "entries", {"Sesame": entry_count(realm)}
