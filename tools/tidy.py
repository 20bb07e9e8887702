"""Runs clang-tidy on every source in a compilation database: tidy.py BUILD_DIR [FOLDER...]

Much of clang-tidy's time goes into parsing headers, so the sources of one folder are checked as
one translation unit. A folder whose private names clash is checked file by file.
"""

import json
import os
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# Unlike version 19, this one does not spend time on matching checks against system headers.
TIDY = ["clang-tidy-22", "--quiet", f"--config-file={ROOT / '.clang-tidy'}"]
# In its deep mode, the analyzer alone takes longer than the build and all the tests.
ANALYZER = ["-Xclang", "-analyzer-config", "-Xclang", "mode=shallow"]


@dataclass
class Batch:
    """The sources of one folder that belong to one target and are compiled alike."""

    folder: Path
    flags: tuple[str, ...]
    sources: list[Path] = field(default_factory=list)


def read_batches(build_dir: Path) -> list[Batch]:
    batches: dict[tuple[str, Path, tuple[str, ...]], Batch] = {}
    for entry in json.loads((build_dir / "compile_commands.json").read_text()):
        source = Path(entry["file"]).resolve()
        words = shlex.split(entry["command"])
        output = words.index("-o")
        target = words[output + 1].partition(".dir/")[0]
        batch = Batch(source.parent, tuple(words[1:output]))
        batches.setdefault((target, batch.folder, batch.flags), batch).sources.append(source)
    return sorted(batches.values(), key=lambda batch: -len(batch.sources))


def tidy(source: Path, flags: tuple[str, ...]) -> str:
    """The findings, or an empty string."""
    result = subprocess.run([*TIDY, str(source), "--", *flags, *ANALYZER],
                            capture_output=True, text=True, check=False)
    if result.returncode == 0:
        return ""
    return result.stdout or f"{source}: clang-tidy failed\n{result.stderr}"


def check(batch: Batch, unified: Path) -> str:
    if len(batch.sources) > 1:
        unified.write_text("".join(f'#include "{source}"  // NOLINT(bugprone-suspicious-include)\n'
                                   for source in batch.sources))
        findings = tidy(unified, batch.flags)
        if "[clang-diagnostic-error]" not in findings:
            return findings
        print(f"{batch.folder.relative_to(ROOT)}: checking file by file", flush=True)
    return "".join(tidy(source, batch.flags) for source in batch.sources)


def main() -> int:
    build_dir = Path(sys.argv[1]).resolve()
    folders = [Path(name).resolve() for name in sys.argv[2:]] or [ROOT]
    batches = [batch for batch in read_batches(build_dir)
               if any(batch.folder.is_relative_to(folder) for folder in folders)]
    if not batches:
        sys.exit("clang-tidy: no sources found")
    # The analyzer looks into included sources only under this name.
    names = [build_dir / f"UnifiedSource{number}.cpp" for number in range(len(batches))]
    failed = False
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        for findings in pool.map(check, batches, names):
            print(findings, end="", flush=True)
            failed = failed or bool(findings)
    count = sum(len(batch.sources) for batch in batches)
    print(f"clang-tidy: {count} sources {'have findings' if failed else 'are clean'}")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
