"""talkburstd and talkburst as child processes."""

import json
import os
import re
import subprocess
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from types import TracebackType
from typing import Any, TypeVar

from failure import Failure

PATIENCE = 20.0  # Seconds. Only a failure waits this long.

Event = dict[str, Any]
Found = TypeVar("Found")
Self = TypeVar("Self", bound="Program")


class Program:
    """A child whose output is collected. Leaving its `with` block kills it if it still runs."""

    def __init__(self, name: str, command: Sequence[str | Path],
                 variables: dict[str, str] | None = None) -> None:
        self.name = name
        self.lines: list[str] = []
        self.errors: list[str] = []
        self._changed = threading.Condition()
        self._open_streams = 2
        try:
            self.process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                encoding="utf-8", errors="surrogateescape", env=os.environ | (variables or {}))
        except OSError as error:
            raise Failure(f"cannot run {command[0]}: {error.strerror}; is it built?")
        self._readers = [
            threading.Thread(target=self._collect, args=pair, daemon=True)
            for pair in ((self.process.stdout, self.lines), (self.process.stderr, self.errors))
        ]
        for reader in self._readers:
            reader.start()

    def __enter__(self: Self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None,
                 traceback: TracebackType | None) -> None:
        self.process.kill()
        self.finish()
        self.process.__exit__(None, None, None)

    def _collect(self, stream: Sequence[str], lines: list[str]) -> None:
        for line in stream:
            with self._changed:
                lines.append(line.rstrip("\n"))
                self._changed.notify_all()
        with self._changed:
            self._open_streams -= 1
            self._changed.notify_all()

    def failure(self, what: str) -> Failure:
        last_words = "".join(f"\n  {line}" for line in self.lines[-8:] + self.errors[-20:])
        return Failure(f"{self.name} {what}{last_words}")

    def wait_until(self, find: Callable[[], Found | None], what: str,
                   patience: float = PATIENCE) -> Found:
        """Asks `find` after each line of output, until it has something."""
        with self._changed:
            self._changed.wait_for(lambda: find() is not None or not self._open_streams, patience)
            found = find()
            if found is not None:
                return found
            if not self._open_streams:
                raise self.failure(f"ended before {what}")
            raise self.failure(f"did not report {what} within {patience:.0f} s")

    def wait_for_line(self, pattern: str) -> str:
        return self.wait_until(
            lambda: next((line for line in self.lines if re.search(pattern, line)), None),
            f'"{pattern}"')

    def finish(self) -> int:
        """Waits for the end, and gives the exit status."""
        try:
            status = self.process.wait(PATIENCE)
        except subprocess.TimeoutExpired:
            raise self.failure(f"did not exit within {PATIENCE:.0f} s")
        for reader in self._readers:
            reader.join()
        return status

    def stop(self) -> None:
        """Sends SIGTERM, and expects exit status 0."""
        self.process.terminate()
        if (status := self.finish()) != 0:
            raise self.failure(f"exited with status {status}")


class Server(Program):
    def __init__(self, programs: Path, configuration: Path, *arguments: str) -> None:
        super().__init__(
            "talkburstd", [programs / "talkburstd", "--config", configuration, *arguments])

    def listeners(self) -> list[str]:
        """Waits until it listens."""
        return re.findall(r"(?:udp|tcp|tls)://\S+", self.wait_for_line(r"\bready\b"))


def hashed_user(programs: Path, address: str, password: str) -> dict[str, Any]:
    """For `users`, with hashes in place of the password."""
    with Program("talkburstd", [programs / "talkburstd", "--hash-password", address]) as hasher:
        assert hasher.process.stdin is not None
        hasher.process.stdin.write(password)
        hasher.process.stdin.close()
        user: dict[str, Any] = json.loads(hasher.wait_for_line("ha1"))
        return user


class Handset(Program):
    def __init__(self, programs: Path, name: str, address: str, password: str,
                 arguments: Sequence[str | Path]) -> None:
        self.address = address
        self.fatal_events: set[str] = set()  # Any of these ends a wait at once.
        super().__init__(
            name, [programs / "talkburst", "--json", "--trace", "--user", address, *arguments],
            {"TALKBURST_PASSWORD": password})

    def send(self, command: str) -> None:
        assert self.process.stdin is not None
        try:
            os.write(self.process.stdin.fileno(), os.fsencode(command + "\n"))
        except BrokenPipeError:
            raise self.failure(f'ended before "{command}"')

    def events(self, name: str | None = None, since: float = 0, **fields: object) -> list[Event]:
        """Those so far with that name and those fields, from the time `since` on."""
        wanted = fields | ({"event": name} if name else {})
        return [event for event in map(json.loads, list(self.lines))
                if event["time"] >= since and wanted.items() <= event.items()]

    def wait_for(self, name: str, since: float = 0, patience: float = PATIENCE,
                 **fields: object) -> Event:
        def find() -> Event | None:
            if found := self.events(name, since, **fields):
                return found[0]
            for event in self.events():
                if event["event"] in self.fatal_events:
                    raise Failure(f"{self.name}: {event['text']}")
            return None

        return self.wait_until(find, f'"{name}"', patience)
