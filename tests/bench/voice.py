"""What a voice packet costs, to one large group and in many 1-1 calls."""

import json
import re
import socket

from report import Figure, ratios
from rig import LOOPBACK, Failure, free_port, groups

LISTENERS = 100
PAIRS = 200
SECONDS = 5


def _cost(rig, relay, fleet, first, count, size):
    """Microseconds for each delivered packet, of which none may be lost."""
    before = relay.cpu()
    counted = fleet.do("talk", first, count, size=size, seconds=rig.scaled(SECONDS))
    if counted["heard"] != counted["due"]:
        raise Failure(f"{relay.name} has delivered {counted['heard']} of {counted['due']} packets, "
                      f"and none to {counted['deaf']} listeners")
    return (relay.cpu() - before) / counted["heard"]


def _in_turn(rig, fleet, relays, count, size):
    """Each relay has the next `count` handsets."""
    return zip(*[[_cost(rig, relay, fleet, index * count, count, size)
                  for index, relay in enumerate(relays)] for _ in range(rig.rounds)])


def fan_out(rig):
    size = 1 + rig.scaled(LISTENERS, 20)
    server = rig.server(2 * size, groups("plain", "chat", 0, size, size)
                        + groups("secure", "chat", size, size, size))
    fleet = rig.fleet(server.port, 3 * size)
    fleet.do("enrol", 0, 2 * size)
    fleet.do("join", 0, size, group="plain")
    fleet.do("join", size, size, group="secure", srtp=True)
    loop = rig.bare("fan-out", *fleet.do("ports", 2 * size, size)["endpoints"][1:])
    fleet.do("aim", 2 * size, 1, ports=[loop.port])
    plain, secure, bare = _in_turn(rig, fleet, [server, server, loop], size, size)
    return [Figure(f"One talker, {size - 1} listeners: CPU time a delivered packet", plain, "µs"),
            Figure("With SRTP", secure, "µs"),
            Figure("A bare `sendmmsg` loop", bare, "µs"),
            Figure("Ours to the loop's", ratios(plain, bare), most=1.5),
            Figure("With SRTP, to the loop's", ratios(secure, bare))]


def _relay_by_rtpengine(control, call, endpoints):
    """The port that each of the two is to send to. Its control protocol also takes JSON."""
    ports = []
    for command, endpoint in zip(("offer", "answer"), endpoints):
        address, port = endpoint.split(":")
        control.send(f"{call}{command} ".encode() + json.dumps({
            "command": command, "call-id": str(call), "from-tag": "a", "ICE": "remove",
            "sdp": f"v=0\r\no=- 1 1 IN IP4 {address}\r\ns=-\r\nc=IN IP4 {address}\r\nt=0 0\r\n"
                   f"m=audio {port} RTP/AVP 97\r\na=rtpmap:97 AMR/8000\r\n"
                   "a=fmtp:97 octet-align=1\r\n",
        } | ({"to-tag": "b"} if command == "answer" else {})).encode())
        reply = control.recv(4096).decode()
        if not (found := re.search(r"m=audio (\d+)", reply)):
            raise Failure(f"rtpengine has refused a call: {reply}")
        ports.append(int(found[1]))
    return reversed(ports)


def pairs(rig):
    count = 2 * rig.scaled(PAIRS)
    server = rig.server(count, [])
    fleet = rig.fleet(server.port, 2 * count)
    fleet.do("enrol", 0, count)
    fleet.do("call", 0, count, size=2)

    port = free_port()
    rtpengine = rig.start([
        "rtpengine", "--config-file=none", "--foreground", "--log-stderr", "--table=-1",
        "--num-threads=1", f"--interface={LOOPBACK}", f"--listen-ng={LOOPBACK}:{port}",
        "--port-min=10000", "--port-max=19999", "--timeout=3600"])
    rtpengine.wait_for("Startup complete")
    control = rig.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    control.settimeout(10)
    control.connect((LOOPBACK, port))
    endpoints = fleet.do("ports", count, count)["endpoints"]
    fleet.do("aim", count, count, ports=[
        each for call in range(0, count, 2)
        for each in _relay_by_rtpengine(control, call, endpoints[call:call + 2])])

    ours, theirs = _in_turn(rig, fleet, [server, rtpengine], count, 2)
    return [Figure(f"{count // 2} 1-1 calls, all talking: CPU time a packet", ours, "µs"),
            Figure("rtpengine in user space", theirs, "µs"),
            Figure("Ours to rtpengine's", ratios(ours, theirs), most=0.6)]
