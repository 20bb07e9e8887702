"""Reports the line coverage of lib/ after the tests have run: line_coverage.py BUILD_DIR"""

import json
import os
import re
import subprocess
import sys
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
MINIMUM_PERCENT = 90
FILES_LISTED = 10


@dataclass
class Lines:
    count: int = 0
    covered: int = 0

    def __add__(self, other: "Lines") -> "Lines":
        return Lines(self.count + other.count, self.covered + other.covered)

    @property
    def missed(self) -> int:
        return self.count - self.covered

    @property
    def percent(self) -> float:
        return 100 * self.covered / self.count


def merge_profiles(build_dir: Path) -> Path:
    profiles = sorted(build_dir.glob("profiles/*.profraw"))
    if not profiles:
        sys.exit(f"{build_dir} has no profiles. Use ./run coverage.")
    merged = build_dir / "profiles/merged.profdata"
    subprocess.run(["llvm-profdata-19", "merge", "-sparse", "-o", merged, *profiles], check=True)
    return merged


def llvm_cov(build_dir: Path, profile: Path, *command: str) -> bytes:
    # With the libraries' own objects, code that no test program links still counts as missed.
    targets = subprocess.check_output(["ninja", "-C", build_dir, "-t", "targets", "all"], text=True)
    binaries = re.findall(r"^(bin/\w+_tests|lib/\S+\.o):", targets, re.MULTILINE)
    objects = [f"-object={build_dir / binary}" for binary in binaries]
    return subprocess.check_output(
        ["llvm-cov-19", *command, f"-instr-profile={profile}", *objects, "-sources", ROOT / "lib"])


def read_files(summary: bytes) -> dict[Path, Lines]:
    return {Path(entry["filename"]).resolve().relative_to(ROOT): Lines(lines["count"],
                                                                       lines["covered"])
            for entry in json.loads(summary)["data"][0]["files"]
            if (lines := entry["summary"]["lines"])["count"] > 0}


def print_table(heading: str, rows: list[tuple[Path, Lines]]) -> None:
    print(f"\n{heading:<60}  Lines Missed Covered")
    for path, lines in rows:
        print(f"{path!s:<60} {lines.count:6} {lines.missed:6} {lines.percent:6.1f}%")


def main() -> int:
    build_dir = Path(sys.argv[1]).resolve()
    profile = merge_profiles(build_dir)
    files = read_files(llvm_cov(build_dir, profile, "export", "-summary-only"))
    if not files:
        sys.exit("The profiles cover nothing in lib/.")
    report = build_dir / "report"
    llvm_cov(build_dir, profile, "show", "-format=html", "-show-instantiations=false",
             f"-output-dir={report}")

    folders: defaultdict[Path, Lines] = defaultdict(Lines)
    for path, lines in files.items():
        folders[path.parent] += lines
    total = sum(files.values(), Lines())
    print_table("Folder", sorted(folders.items()))
    print_table("Files with the most missed lines",
                sorted(files.items(), key=lambda row: -row[1].missed)[:FILES_LISTED])
    print(f"\nEvery line: {os.path.relpath(report / 'index.html')}")
    print(f"lib/: {total.covered} of {total.count} lines, {total.percent:.1f}%")
    if total.percent < MINIMUM_PERCENT:
        print(f"Line coverage is below {MINIMUM_PERCENT}%.", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
