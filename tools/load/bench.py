"""Measures Sesame beside MIT Kerberos and Heimdal, and prints a Markdown table."""

import argparse
import resource
import signal
import sys
import tempfile
from pathlib import Path

import plot
from measurements import CPU, PARTS

PRODUCTS = "Sesame", "MIT", "Heimdal"
PLOTTED = CPU, "contexts/s", "MB/s"


def read_options():
    parser = argparse.ArgumentParser("tools/bench", description=__doc__,
                                     formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", default=list(PARTS), help="what to measure")
    parser.add_argument("--rounds", type=int, default=3, help="a figure is the median of so many")
    parser.add_argument("--count", type=int, default=5000, help="requests in a round")
    parser.add_argument("--milliseconds", type=int, default=1000, help="a round of contexts or messages")
    parser.add_argument("--principals", type=int, default=1_000_000, help="in the largest domain")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the comparison with MIT, as SVG")
    parser.add_argument("--no-build", action="store_true", help="use the programs that are in build/bin")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"{', '.join(unknown)}: the parts are {', '.join(PARTS)}")
    return options


def speeds(unit, figures):
    """As multiples of MIT's."""
    return {who: (figure / figures["MIT"]) ** (-1 if unit.startswith("µs") else 1) for who, figure in figures.items()}


def shown(figure):
    return f"{figure:,.0f}" if figure >= 100 else f"{figure:.3g}"


def main():
    options = read_options()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))

    plotted = {}
    print(f"| Work | Unit | {' | '.join(PRODUCTS)} | Better than MIT by |\n|---|---|--:|--:|--:|--:|")
    for part in options.parts:
        with tempfile.TemporaryDirectory(prefix="sesame-bench.") as folder:
            for what, unit, figures in list(PARTS[part](Path(folder), options)):
                cells = [shown(figures[who]) if who in figures else "" for who in PRODUCTS]
                ratio = f"{speeds(unit, figures)['Sesame']:.1f}×" if "MIT" in figures else ""
                print(f"| {what} | {unit} | {' | '.join(cells)} | {ratio} |", flush=True)
                if ratio and unit in PLOTTED:
                    plotted[what] = speeds(unit, figures)
    if options.plot and plotted:
        options.plot.write_text(plot.draw(plotted))


main()
