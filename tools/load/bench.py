"""Measures Sesame beside MIT Kerberos and Heimdal, or beside another build of itself, and prints a Markdown table."""

import argparse
import resource
import signal
import sys
import tempfile
from pathlib import Path

import measurements
import plot
from administration import administration
from measurements import CPU, Bench, Figures
from replicated import replicated
from revocation import revocation
from servers import ROOT

PARTS = measurements.PARTS | {"replicated": replicated, "revocation": revocation, "administration": administration}
PLOTTED_UNITS = CPU, "contexts/s", "MB/s"
HIGHER_IS_BETTER = "requests/s", "contexts/s", "MB/s", "per CPU-second"
LOWER_IS_BETTER = CPU, "µs", "ms", "s", "MB"
# A build must have all of these. Otherwise an installed program of the same name might be measured in its place.
PROGRAMS = "sesamectl", "sesame-asd", "sesame-kdsd", "sesame-pasd", "sesame-pvfd"


def read_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser("tools/bench", description=__doc__, allow_abbrev=False,
                                     formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", default=list(PARTS), help="what to measure")
    parser.add_argument("--rounds", type=int, default=3, help="the number of rounds that a figure is the median of")
    parser.add_argument("--count", type=int, default=5000, help="the number of requests in a round")
    parser.add_argument("--milliseconds", type=int, default=1000, help="the length of a round of contexts or messages")
    parser.add_argument("--principals", type=int, default=1_000_000, help="the size of the largest domain")
    comparison = parser.add_mutually_exclusive_group()
    comparison.add_argument("--plot", type=Path, metavar="FILE", help="draw the comparison with MIT, as SVG")
    comparison.add_argument("--baseline", type=Path, metavar="DIR",
                            help="compare with the Sesame in this build folder, and leave out MIT and Heimdal")
    parser.add_argument("--build", type=Path, metavar="DIR", default=ROOT / "build",
                        help="measure the programs that are in this build folder, and build nothing")
    parser.add_argument("--no-build", action="store_true", help="use the programs that are in build/bin")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"{', '.join(unknown)}: the parts are {', '.join(PARTS)}")
    needed = [options.build / "bin" / name for name in (*PROGRAMS, "sesame-load")]
    if options.baseline:
        needed += [options.baseline / "bin" / name for name in PROGRAMS]
    for program in needed:
        if not program.is_file():
            parser.error(f"{program} has not been built")
    return options


def advantages(unit: str, figures: Figures, reference: str) -> Figures:
    """Returns how many times better than the reference each product is, or nothing if the row has no such ratio."""
    if reference not in figures or unit not in HIGHER_IS_BETTER + LOWER_IS_BETTER or not all(figures.values()):
        return {}
    exponent = 1 if unit in HIGHER_IS_BETTER else -1
    return {label: (figure / figures[reference]) ** exponent for label, figure in figures.items()}


def format_figure(figure: float) -> str:
    return f"{figure:,.0f}" if figure >= 100 else f"{figure:.3g}"


def main() -> None:
    options = read_options()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    _, max_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max_files, max_files))

    builds = {"Sesame": options.build.resolve()}
    products, reference, decimals = ["Sesame", "MIT", "Heimdal"], "MIT", 1
    if options.baseline:
        builds["Baseline"] = options.baseline.resolve()
        products, reference, decimals = list(builds), "Baseline", 2

    plotted = {}
    print(f"| Work | Unit | {' | '.join(products)} | Better than {reference} by |")
    print("|---|---|" + "--:|" * (len(products) + 1))
    for part in options.parts:
        with (tempfile.TemporaryDirectory(prefix="sesame-bench.") as folder,
              Bench(Path(folder), builds, rounds=options.rounds, count=options.count,
                    milliseconds=options.milliseconds, principals=options.principals) as bench):
            for what, unit, figures in PARTS[part](bench):
                cells = [format_figure(figures[label]) if label in figures else "" for label in products]
                ratios = advantages(unit, figures, reference)
                ratio = f"{ratios['Sesame']:.{decimals}f}×" if ratios else ""
                print(f"| {what} | {unit} | {' | '.join(cells)} | {ratio} |", flush=True)
                if len(ratios) == len(products) and unit in PLOTTED_UNITS:
                    plotted[what] = ratios
    if options.plot and plotted:
        options.plot.write_text(plot.draw(plotted))


main()
