"""SIPp as a child process, playing files from scenarios/ one after another.

In those files, {{name}} stands for a value that the test gives, and {{bodies/name}} for that file.
Every `ereg` assigns to `_` unless its match is needed later. SIPp disregards a Call-ID up to "///",
so one of its calls can hold several dialogs.
"""

import csv
import re
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from types import TracebackType

from fixture import PASSWORD
from interop import LOOPBACK, udp_socket
from programs import PATIENCE, Program

SCENARIOS = Path(__file__).resolve().parent / "scenarios"


def fill(text: str, values: Mapping[str, object]) -> str:
    def replacement(match: re.Match[str]) -> str:
        name = match[1]
        is_file = name.startswith("bodies/")
        return fill((SCENARIOS / name).read_text().rstrip() if is_file else str(values[name]),
                    values)

    return re.sub(r"\{\{(\S+?)\}\}", replacement, text)


def scenario(steps: Sequence[str], values: Mapping[str, object]) -> str:
    files = [(SCENARIOS / f"{step}.xml").read_text() for step in steps]
    inner = "".join(re.split(r"</?scenario\b[^>]*>", text)[1] for text in files)
    return (f'<?xml version="1.0"?>\n<scenario name="{" ".join(steps)}">{fill(inner, values)}'
            '<Reference variables="_"/>\n</scenario>\n')


class Sipp(Program):
    """Calls the port `remote`, or without one waits to be called on the first of `ports`.

    The media ports in its SDP are sockets of this object, so that a test can see what arrives.
    """

    def __init__(self, folder: Path, ports: range, transport: str, steps: Sequence[str], *,
                 remote: int | None = None, calls: int = 1, user: str = "unit1",
                 password: str = PASSWORD, **values: object) -> None:
        self.port = ports[0]
        self.calls = calls
        self.files = folder / f"sipp-{self.port}"
        self.files.mkdir(exist_ok=True)
        with ExitStack() as sockets:
            self.audio, self.rtcp, self.floor = (
                sockets.enter_context(udp_socket(port)) for port in ports[8:11])
            values |= {"user": user, "password": password, "audio_port": ports[8],
                       "floor_port": ports[10]}
            (self.files / "scenario.xml").write_text(scenario(steps, values))
            options = {
                "-sf": self.files / "scenario.xml", "-t": {"udp": "u1", "tcp": "t1"}[transport],
                "-i": LOOPBACK, "-p": self.port, "-ci": LOOPBACK, "-cp": ports[1],
                "-mi": LOOPBACK, "-mp": ports[2], "-au": user, "-ap": password,
                "-m": calls, "-r": 25, "-max_socket": 100, "-recv_timeout": int(PATIENCE * 1000),
                "-message_file": self.files / "messages", "-error_file": self.files / "errors",
                "-stf": "/dev/stdout", "-log_file": "/dev/stdout",
            } | ({"-l": 1} if remote else {})
            super().__init__(f"sipp ({user}: {', '.join(steps)})", [
                "sipp", "-nostdin", "-bind_local", "-trace_msg", "-trace_err",
                "-trace_stat", "-trace_logs", "-default_behaviors", "abortunexp",
                *(str(word) for option in options.items() for word in option),
                *([f"{LOOPBACK}:{remote}"] if remote else [])])
            self._sockets = sockets.pop_all()

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None,
                 traceback: TracebackType | None) -> None:
        with self._sockets:
            super().__exit__(kind, error, traceback)
        self.lines = [self.log("messages"), self.log("errors")]

    def close_media(self) -> None:
        self._sockets.close()

    def log(self, name: str) -> str:
        path = self.files / name
        return path.read_text(errors="replace") if path.exists() else ""

    def wait_until_listening(self) -> None:
        """SIPp begins its table of statistics when its sockets are open."""
        self.wait_for_line("^StartTime;")

    def succeed(self, patience: float = PATIENCE) -> None:
        """Waits for the end, and expects every call to have passed every check."""
        self.wait_until(lambda: next((line for line in self.lines if "Terminated" in line), None),
                        "its end", patience)
        if (status := self.finish()) != 0:
            raise self.failure(f"exited with status {status}: {self.log('errors')}")
        table = [line for line in self.lines if line.count(";") > 20]
        *_, totals = csv.DictReader(table, delimiter=";")
        if int(totals["SuccessfulCall(C)"]) != self.calls:
            raise self.failure(f"completed {totals['SuccessfulCall(C)']} of {self.calls} calls")
