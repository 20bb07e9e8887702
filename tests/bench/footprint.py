"""The server's memory, and the client's size."""

import time

from report import Figure
from rig import groups

USERS = (10000, 100000)  # A tenth of them take part, in sessions of SIZE.
SIZE = 50


def memory(rig):
    probed = {"LD_PRELOAD": str(rig.programs / "libheap_probe.so"), "HEAP_PROBE": str(rig.folder)}

    def heaps(*servers):
        """Bytes in use, once transactions have ended."""
        rig.await_transactions()
        time.sleep(1.1)  # The probe writes once a second.
        return [1024 * int((rig.folder / str(one.process.pid)).read_text()) for one in servers]

    counts = [rig.scaled(users // 10 // SIZE) * SIZE * 10 for users in USERS]
    empty = rig.server(0, [], probed)
    servers = [rig.server(users, groups("chat", "chat", 0, users // 10, SIZE), probed)
               for users in counts]
    fleets = [rig.fleet(server.port, users) for server, users in zip(servers, counts)]
    for fleet, users in zip(fleets, counts):
        fleet.do("enrol", 0, users)
    nothing, *registered = heaps(empty, *servers)
    for fleet, users in zip(fleets, counts):
        fleet.do("join", 0, users // 10, size=SIZE, group="chat")
    joined = heaps(*servers)
    return [
        *(Figure(f"Heap a registered user, with {users:,}",
                 [(heap - nothing) / users / 1000], "kB", 4)
          for users, heap in zip(counts, registered)),
        *(Figure(f"Heap a participant, with {users // 10:,}",
                 [(after - before) / (users // 10) / 1000], "kB", 16)
          for users, before, after in zip(counts, registered, joined))]


def client_size(rig):
    size = (rig.programs / "client_only").stat().st_size
    return [Figure("A stripped program with all of the client", [size / 1e6], "MB", 1.5)]
