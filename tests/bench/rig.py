"""The programs that a benchmark starts. What is measured has one core, and its load the other."""

import json
import os
import re
import socket
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

LOOPBACK = "127.0.0.1"
PASSWORD = "bench"
TRANSACTION_LIFE = 34  # Seconds, until a SIP stack has forgotten what came by UDP.
CORES = sorted(os.sched_getaffinity(0))
MEASURED_CORE, LOAD_CORE = CORES[0], CORES[-1]


class Failure(Exception):
    pass


def free_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind((LOOPBACK, 0))
        return probe.getsockname()[1]


def user(number):
    return f"sip:u{number}@example.org"


def groups(prefix, kind, first, count, size):
    """Those that the fleet means by that range."""
    return [{"address": f"sip:{prefix}{index}@example.org", "type": kind,
             "members": [user(number) for number in range(start, start + size)]}
            for index, start in enumerate(range(first, first + count, size))]


class Process:
    """Its output goes to a file, which costs it less than a pipe and wakes nobody."""

    def __init__(self, command, log, core, variables=None, **streams):
        self.name = Path(command[0]).name
        self.log = log
        with log.open("w") as output:
            self.process = subprocess.Popen(
                ["taskset", "-c", str(core), *map(str, command)], text=True,
                env=os.environ | (variables or {}), cwd=log.parent,
                **({"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output} | streams))

    def close(self):
        # Kamailio has to end its children, and the others would say their goodbyes.
        self.process.terminate() if self.name == "kamailio" else self.process.kill()
        self.process.communicate()

    def failure(self, what):
        return Failure(f"{self.name} {what}:\n{self.log.read_text()[-2000:]}")

    def wait_for(self, pattern):
        deadline = time.monotonic() + 60
        while not (found := re.search(pattern, self.log.read_text())):
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise self.failure("did not start")
            time.sleep(0.02)
        return found

    def cpu(self):
        """Microseconds so far, in user space and in the kernel, of all its threads and children."""
        if self.process.poll() is not None:
            raise self.failure("has ended")
        return _nanoseconds(self.process.pid) / 1000

    def resident(self):
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return 1024 * int(re.search(r"RssAnon:\s*(\d+)", status)[1])


def _nanoseconds(pid):
    total = time.clock_gettime_ns(~pid << 3 | 2)  # As clock_getcpuclockid() makes it.
    for status in Path("/proc").glob("[0-9]*/stat"):
        try:
            parent = int(status.read_text().rpartition(")")[2].split()[1])
        except OSError:
            continue
        if parent == pid:
            total += _nanoseconds(int(status.parent.name))
    return total


class Fleet(Process):
    """See fleet/main.cpp for its orders."""

    def do(self, verb, first, count, **details):
        order = {"do": verb, "first": first, "count": count} | details
        print(json.dumps(order), file=self.process.stdin, flush=True)
        if not (answer := self.process.stdout.readline()):
            raise self.failure(f'failed to "{verb}"')
        return json.loads(answer)


class Rig(ExitStack):
    """Ends what it has started. `scale` is below 1 to try the benchmarks, and not to measure."""

    def __init__(self, programs, folder, rounds, scale):
        super().__init__()
        self.programs = programs
        self.folder = folder
        self.rounds = rounds
        self.scale = scale
        self._files = 0

    def scaled(self, number, least=1):
        return max(least, round(number * self.scale))

    def await_transactions(self):
        if self.scale == 1:
            time.sleep(TRANSACTION_LIFE)

    def file(self, suffix, content=""):
        self._files += 1
        path = self.folder / f"{self._files}{suffix}"
        path.write_text(content)
        return path

    def start(self, command, core=MEASURED_CORE, kind=Process, **details):
        process = kind(command, self.file(".log"), core, **details)
        self.callback(process.close)
        return process

    def bare(self, *arguments, core=MEASURED_CORE):
        process = self.start([self.programs / "bare", *arguments], core)
        process.port = int(process.wait_for(r"ready on (\d+)")[1])
        return process

    def server(self, users, all_groups, variables=None):
        """With its defaults, but for what keeps one address from calling so fast for so long."""
        configuration = self.file(".json", json.dumps({
            "domain": "example.org",
            "listen": [f"udp://{LOOPBACK}:0", f"tcp://{LOOPBACK}:0"],
            "media": {"address": LOOPBACK},
            "floor_timers": {"inactivity": 0},
            "limits": {"calls": {"count": 1000000}, "requests_per_source": {"count": 1000000}},
            "users": [{"address": user(number), "password": PASSWORD} for number in range(users)],
            "groups": all_groups}))
        process = self.start([self.programs / "talkburstd", "--config", configuration],
                             variables=variables)
        process.port = int(process.wait_for(r"ready.* udp://[\d.]+:(\d+)")[1])
        return process

    def fleet(self, port, handsets):
        return self.start([self.programs / "fleet", port, handsets], LOAD_CORE, Fleet,
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE)
