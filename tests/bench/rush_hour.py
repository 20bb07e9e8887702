"""Delays and loss in a busy server."""

import sys

from report import Figure, percentile, ratios
from rig import Failure, groups

SESSIONS = 200
TALKING = (50, 20)  # The bar's, and fewer for a machine that cannot carry so many.
SIZE = 50
JOINS = 200  # A second; so many handsets also take turns at it.
PRESSES = 50  # A second.
READS = 10  # A second, by each listener: one core could not read each frame as it comes.
CALLED = 1000
SECONDS = 10


def _measure(rig, talkers):
    sessions, size, called = rig.scaled(SESSIONS, 4), rig.scaled(SIZE, 12), rig.scaled(CALLED)
    present, talking = sessions * size, rig.scaled(talkers) * size
    chats = groups("chat", "chat", 0, present, size)
    for chat, visitor in zip(chats, groups("", "chat", present, sessions, 1)):
        chat["members"] += visitor["members"]
    visitors = {"first": present, "count": sessions, "size": 1, "group": "chat"}
    callees = {"first": present + sessions, "count": called, "group": "all"}
    users = present + sessions + called
    server = rig.server(users,
                        chats + groups("all", "prearranged", callees["first"], called, called))
    fleet = rig.fleet(server.port, users)
    fleet.do("enrol", 0, users)
    fleet.do("join", 0, present, size=size, group="chat")
    rig.await_transactions()
    presses = {"first": talking, "count": present - talking, "size": size,
               "rate": rig.scaled(PRESSES), "echo": rig.bare("echo").port}

    def run(seconds, **more):
        counted = fleet.do("talk", 0, talking, size=size, seconds=seconds, presses=presses,
                           reads=READS, joins=visitors | {"rate": rig.scaled(JOINS)}, **more)
        if not counted["presses"] == len(counted["access_times"]) == len(counted["echoes"]):
            raise Failure("a press had no Granted, or a datagram no echo")
        if counted["heard"] < 0.99 * counted["due"]:
            raise Failure(f"{counted['heard']} of {counted['due']} packets have come")
        fleet.do("leave", callees["first"], called)
        return counted

    usual, with_call = zip(*[(run(rig.scaled(SECONDS)), run(rig.scaled(SECONDS, 3), call=callees))
                             for _ in range(rig.rounds)])
    access, echo = ([percentile(one[name], 99) / 1000 for one in usual]
                    for name in ("access_times", "echoes"))
    return [
        Figure(f"Talkers that the core could not carry, of {TALKING[0]}", [TALKING[0] - talkers],
               most=0),
        Figure(f"Press to Granted with {present:,} participants: 99th percentile",
               access, "ms", 10),
        Figure("A UDP echo meanwhile: 99th percentile", echo, "ms"),
        Figure("Ours to the echo's", ratios(access, echo)),
        Figure(f"Voice packets lost, of {sum(one['due'] for one in usual + with_call):,}",
               [sum(one["due"] - one["heard"] for one in usual + with_call)], most=0),
        Figure("Longest delay of a voice packet",
               [one["longest_delay"] / 1000 for one in usual], "ms"),
        Figure(f"The same while {called:,} members are called",
               [one["longest_delay_in_call"] / 1000 for one in with_call], "ms", 20),
        Figure("Until all those have answered",
               [one["call_time"] / 1000 for one in with_call], "ms")]


def rush_hour(rig):
    for talkers in TALKING[:-1]:
        try:
            return _measure(rig, talkers)
        except Failure as failure:
            print(f"With {talkers} talkers: {failure}", file=sys.stderr, flush=True)
            rig.close()
    return _measure(rig, TALKING[-1])
