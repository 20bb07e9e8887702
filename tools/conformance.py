"""Fills the "Tests" column of docs/conformance.md from the test tags: conformance.py [--check]"""

import re
import sys
from collections import Counter, defaultdict
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PAGE = ROOT / "docs" / "conformance.md"
HEADING = "\n## Clauses\n"
CLAUSE = r"(?:\d|D)(?:\.\d+[a-dA]?)+"
TAG = re.compile(rf"\[({CLAUSE})\]")
ROW = re.compile(rf"^\| ({CLAUSE}) \|([^|]*)\|[^|]*\|", re.MULTILINE)


def count_tags() -> dict[str, Counter[str]]:
    """How often each clause is tagged in each folder."""
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for source in (ROOT / "tests").rglob("*.cpp"):
        folder = source.relative_to(ROOT / "tests").parts[0]
        for clause in TAG.findall(source.read_text(encoding="utf-8", errors="replace")):
            counts[clause][folder] += 1
    return counts


def filled(page: str, counts: dict[str, Counter[str]]) -> str:
    def row(match: re.Match[str]) -> str:
        folders = sorted(counts.get(match[1], {}).items())
        tests = ", ".join(f"{folder} {count}" for folder, count in folders) or "none"
        return f"| {match[1]} |{match[2]}| {tests} |"

    rulings, clauses = page.split(HEADING)
    return rulings + HEADING + ROW.sub(row, clauses)


def main() -> int:
    page = PAGE.read_text(encoding="utf-8")
    current = filled(page, count_tags())
    if sys.argv[1:] != ["--check"]:
        PAGE.write_text(current, encoding="utf-8")
    elif current != page:
        sys.exit("docs/conformance.md is behind the test tags: run python3 tools/conformance.py")
    return 0


if __name__ == "__main__":
    sys.exit(main())
