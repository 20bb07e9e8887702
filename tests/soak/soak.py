"""Calls come and go on loopback while both ends are watched: soak.py PROGRAMS [SECONDS]

Fails if the heap of the server or of the handsets grows, or if the server keeps a descriptor.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import mean

from certificates import Authority
from programs import Server

HANDSETS = 48
TEAM_SIZE = 4
PERIODS = 10
ALLOWED_GROWTH = 1.05
CLEAN_UP_TIME = 150  # The session timer has ended every vanished handset's session by then.


def write_configuration(folder):
    users = [f"sip:unit{number}@example.org" for number in range(HANDSETS)]
    (folder / "server.json").write_text(json.dumps({
        "domain": "example.org",
        "listen": [f"{protocol}://127.0.0.1:0" for protocol in ("udp", "tcp", "tls")],
        "tls": Authority(folder).certify("server", "IP:127.0.0.1"),
        "media": {"ports": [0, 0]},
        "session_interval": 90,
        "past_participants_time": 30,  # By default that table fills for ten minutes.
        "users": [{"address": user, "password": "soak"} for user in users],
        "groups": [{"address": f"sip:{name}{first // TEAM_SIZE}@example.org", "type": kind,
                    "members": users[first:first + TEAM_SIZE]}
                   for first in range(0, HANDSETS, TEAM_SIZE)
                   for name, kind in (("team", "prearranged"), ("chat", "chat"))],
    }))
    return folder / "server.json"


def descriptors(process):
    return len(os.listdir(f"/proc/{process.pid}/fd"))


def usage(process):
    """Kilobytes of heap in use, resident kilobytes of its own, and descriptors."""
    heap = Path(os.environ["HEAP_PROBE"], str(process.pid)).read_text()
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(heap), int(re.search(r"RssAnon:\s*(\d+)", status)[1]), descriptors(process)


def watch(server, crowd, seconds):
    """The means of each period, sampled every second."""
    print(f"{'server':>19}{'handsets':>36}\n  until"
          + 2 * f"{'heap kB':>12}{'resident kB':>12}{'descriptors':>12}")
    start = time.monotonic()
    rows = []
    for period in range(1, PERIODS + 1):
        samples = []
        while time.monotonic() < start + period * (seconds - 3) / PERIODS:
            time.sleep(1)
            if server.process.poll() is not None or crowd.poll() is not None:
                raise server.failure("or the handsets ended early")
            samples.append(usage(server.process) + usage(crowd))
            server.lines.clear()
        rows.append([mean(column) for column in zip(*samples)])
        print(("{:5.0f} s" + 6 * "{:12.0f}").format(period * seconds / PERIODS, *rows[-1]),
              flush=True)
    return rows


def soak(programs, seconds, folder):
    """What went wrong."""
    configuration = write_configuration(folder)
    os.environ |= {"LD_PRELOAD": str(programs.resolve() / "libheap_probe.so"),
                   "HEAP_PROBE": str(folder)}
    with Server(programs, configuration) as server:
        listeners = server.listeners()
        idle = descriptors(server.process)
        with subprocess.Popen([programs / "crowd", str(seconds), str(HANDSETS),
                               folder / "authority.pem", *listeners],
                              stdout=subprocess.PIPE) as crowd:
            try:
                rows = watch(server, crowd, seconds)
                totals = json.loads(crowd.communicate(timeout=30)[0])
            finally:
                crowd.kill()
        deadline = time.monotonic() + CLEAN_UP_TIME
        while (left := descriptors(server.process)) > idle and time.monotonic() < deadline:
            time.sleep(1)
        server.stop()
    print("{starts} handset starts, {sessions} entries into sessions, {bursts} talk bursts, "
          "{frames} frames heard, {losses} losses of service".format(**totals))
    print(f"The server had {idle} descriptors before, and {left} after.")

    def grew(column, allowed):
        """The first periods are left out: transactions and timers pile up in them."""
        return mean(row[column] for row in rows[-3:]) > allowed * mean(
            row[column] for row in rows[3:6])

    checks = {"the server's heap grew": grew(0, ALLOWED_GROWTH),
              "the handsets' heap grew": grew(3, ALLOWED_GROWTH),
              "the handsets' descriptors grew": grew(5, 1.15),  # They vary with the calls.
              "the server's descriptors grew": grew(2, 1.15),
              "the server kept descriptors": left > idle,
              "too few calls were held": min(totals["bursts"], totals["frames"]) < seconds,
              "a handset lost its service": totals["losses"] > 0}
    return [fault for fault, found in checks.items() if found]


if __name__ == "__main__":
    duration = int(sys.argv[2]) if len(sys.argv) > 2 else 600
    if duration < 60:
        sys.exit("A soak takes 60 seconds at least.")
    with tempfile.TemporaryDirectory() as scratch:
        faults = soak(Path(sys.argv[1]), duration, Path(scratch))
    if faults:
        sys.exit("Failed: " + "; ".join(faults))
    print("Flat.")
