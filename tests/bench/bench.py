"""Measures talkburstd beside its peers, on loopback. Fails if a call does, or a bar is missed."""

import argparse
import sys
import tempfile
from pathlib import Path

from calls import calls, challenged_calls
from footprint import client_size, memory
from large_groups import large_groups
from radio_delays import radio_delays
from report import table
from rig import Failure, Rig
from rush_hour import rush_hour
from voice import fan_out, pairs

WORKS = {work.__name__: work for work in (calls, challenged_calls, fan_out, pairs, large_groups,
                                          rush_hour, memory, client_size, radio_delays)}


def main():
    parser = argparse.ArgumentParser(prog="./run bench", description=__doc__)
    parser.add_argument("works", nargs="*", metavar="WORK", help="of " + ", ".join(WORKS))
    parser.add_argument("--programs", type=Path, required=True, help=argparse.SUPPRESS)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--try", dest="trial", action="store_true",
                        help="run each at a small size, and judge no figure")
    options = parser.parse_args()
    if unknown := set(options.works) - set(WORKS):
        parser.error(f"no such work: {', '.join(sorted(unknown))}; there are {', '.join(WORKS)}")
    if options.rounds < 1:
        parser.error("--rounds must be 1 or more")

    figures = []
    for name in options.works or WORKS:
        print(f"Measuring {name}", file=sys.stderr, flush=True)
        size = (1, 0.02) if options.trial else (options.rounds, 1)
        try:
            with (tempfile.TemporaryDirectory() as folder,
                  Rig(options.programs.resolve(), Path(folder), *size) as rig):
                figures += WORKS[name](rig)
        except Failure as failure:
            print(table(figures))
            sys.exit(f"{name} failed: {failure}")
    print(table(figures))
    if not options.trial and any(figure.missed() for figure in figures):
        sys.exit("A bar was missed.")


if __name__ == "__main__":
    main()
