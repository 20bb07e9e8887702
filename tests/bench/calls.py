"""SIPp joins and leaves a chat: at talkburstd, through Kamailio, and at a bare responder."""

import csv
import hashlib
import itertools
import re
import socket
from pathlib import Path

from report import Figure, ratios
from rig import LOAD_CORE, LOOPBACK, PASSWORD, Failure, free_port, groups, user

HERE = Path(__file__).resolve().parent
RESIDENTS = 10  # They keep the session running.
CALLERS = 200
RATE = 1000
CALLS = 4000  # In one round.
CHAT = "sip:chat0@example.org"

INVITE = f"""INVITE {CHAT} SIP/2.0
Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
Max-Forwards: 70
From: <sip:[field0]@example.org>;tag=[pid]-[call_number]
To: <{CHAT}>
Call-ID: [call_id]
Contact: <sip:[field0]@[local_ip]:[local_port]>;+g.poc.talkburst
Accept-Contact: *;+g.poc.talkburst;require;explicit
User-Agent: PoC-client/OMA2.0 SIPp
Allow: INVITE, ACK, CANCEL, BYE, UPDATE
Supported: timer
Session-Expires: 1800"""
OFFER = """Content-Type: application/sdp
Content-Length: [len]

v=0
o=- 1 1 IN IP4 [local_ip]
s=-
c=IN IP4 [local_ip]
t=0 0
m=audio {0} RTP/AVP 97
i=speech
a=rtpmap:97 AMR/8000
a=fmtp:97 octet-align=1
a=label:1
m=application {1} udp TBCP
a=fmtp:TBCP queuing=1; tb_priority=1; multimedia=1
a=floorid:0 mstrm:1"""
IN_DIALOG = """Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
[routes]
Max-Forwards: 70
[last_From:]
[last_To:]
[last_Call-ID:]"""


def _md5(text):
    return hashlib.md5(text.encode()).hexdigest()


class Caller:
    """Registers, and then keeps its nonce for later requests, as our client does."""

    def __init__(self, number, server_port, own_port):
        self.name = f"u{number}"
        self.counts = itertools.count(1)
        with socket.socket(type=socket.SOCK_DGRAM) as wire:
            wire.settimeout(10)
            wire.bind((LOOPBACK, own_port))

            def register(sequence, *extra):
                wire.sendto("\r\n".join([
                    "REGISTER sip:example.org SIP/2.0",
                    f"Via: SIP/2.0/UDP {LOOPBACK}:{own_port};branch=z9hG4bK{number}.{sequence}",
                    f"From: <{user(number)}>;tag=1", f"To: <{user(number)}>", f"Call-ID: {number}",
                    f"CSeq: {sequence} REGISTER",
                    f"Contact: <sip:{self.name}@{LOOPBACK}:{own_port}>;+g.poc.talkburst",
                    *extra, "Content-Length: 0", "", ""]).encode(), (LOOPBACK, server_port))
                return wire.recv(4096).decode()

            self.nonce = re.search('nonce="(.*?)"', register(1))[1]
            answer = register(2, "Authorization: " + self.sign("REGISTER", "sip:example.org"))
        if not answer.startswith("SIP/2.0 200"):
            raise Failure(f"a registration failed:\n{answer}")

    def sign(self, method, uri):
        count = f"{next(self.counts):08x}"
        response = _md5(f"{_md5(f'{self.name}:example.org:{PASSWORD}')}:{self.nonce}:{count}:"
                        f"0a4f113b:auth:{_md5(f'{method}:{uri}')}")
        return (f'Digest username="{self.name}", realm="example.org", nonce="{self.nonce}", '
                f'uri="{uri}", algorithm=MD5, qop=auth, nc={count}, cnonce="0a4f113b", '
                f'response="{response}"')

    def fields(self, challenged):
        first = ("Accept-Language: en" if challenged
                 else "Proxy-Authorization: " + self.sign("INVITE", CHAT))
        return f"{self.name};{first};[authentication username={self.name} password={PASSWORD}]\n"


def _scenario(rig, challenged):
    ports = []
    for _ in ("speech", "floor"):
        sink = rig.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        sink.bind((LOOPBACK, 0))
        ports.append(sink.getsockname()[1])
    parts = (HERE / "join.xml").read_text().split("<!-- challenge -->")
    return rig.file(".xml", "".join(parts if challenged else parts[::2]).format(
        invite=INVITE, offer=OFFER.format(*ports), in_dialog=IN_DIALOG, sequence=1 + challenged))


def _kamailio(rig):
    responder = rig.bare("responder", core=LOAD_CORE)
    port = free_port()
    proxy = rig.start(["/usr/sbin/kamailio", "-DD", "-E", "--atexit=no", "-m", 1024,
                       "-f", HERE / "kamailio.cfg", "-Y", rig.folder, "-w", rig.folder,
                       "-l", f"udp:{LOOPBACK}:{port}",
                       "-A", f'RESPONDER="sip:{LOOPBACK}:{responder.port}"'])
    proxy.wait_for("listening")
    proxy.port = port
    return proxy


def _drive(rig, scenario, fields, own_port, port):
    statistics = rig.file(".csv")
    calls = rig.scaled(CALLS)
    sipp = rig.start([
        "sipp", f"{LOOPBACK}:{port}", "-sf", scenario, "-inf", fields, "-nostdin", "-bind_local",
        "-i", LOOPBACK, "-p", own_port, "-ci", LOOPBACK, "-mi", LOOPBACK, "-m", calls,
        "-r", rig.scaled(RATE), "-l", CALLERS // 2, "-timer_resol", 1,
        "-recv_timeout", 10000, "-buff_size", 4 << 20, "-auth_uri", CHAT.removeprefix("sip:"),
        "-trace_stat", "-stf", statistics, "-trace_err", "-error_file", "/dev/stderr"], LOAD_CORE)
    status = sipp.process.wait()
    totals = list(csv.DictReader(statistics.read_text().splitlines(), delimiter=";"))
    if status != 0 or int(totals[-1]["SuccessfulCall(C)"]) != calls:
        raise sipp.failure(f"did not complete its {calls} calls")


def _costs(rig, challenged):
    """Microseconds a call in each round, for each of the three."""
    users = RESIDENTS + CALLERS
    server = rig.server(users, groups("chat", "chat", 0, users, users))
    fleet = rig.fleet(server.port, RESIDENTS)
    fleet.do("enrol", 0, RESIDENTS)
    fleet.do("join", 0, RESIDENTS, group="chat")
    own_port = free_port()
    callers = itertools.cycle(
        [Caller(number, server.port, own_port) for number in range(RESIDENTS, users)])
    scenario = _scenario(rig, challenged)
    subjects = [server, _kamailio(rig), rig.bare("responder")]
    calls = rig.scaled(CALLS)

    readings = [[subject.cpu() for subject in subjects]]
    for _ in range(rig.rounds):
        fields = rig.file(".csv", "SEQUENTIAL\n" + "".join(
            next(callers).fields(challenged) for _ in range(calls)))
        for subject in subjects:
            _drive(rig, scenario, fields, own_port, subject.port)
        readings.append([subject.cpu() for subject in subjects])
    if server.log.read_text().count(" joined: ") != RESIDENTS + calls * rig.rounds:
        raise server.failure("has not taken each caller into the session")
    # Forgetting its transactions is part of a call's cost.
    rig.await_transactions()
    return [[(after - before + (subject.cpu() - column[-1]) / rig.rounds) / calls
             for before, after in itertools.pairwise(column)]
            for subject, column in zip(subjects, zip(*readings))]


def _figures(rig, challenged, what):
    ours, kamailio, bare = _costs(rig, challenged)
    return [Figure(f"{what}: CPU time a call", ours, "µs"),
            Figure("Kamailio relaying those calls", kamailio, "µs"),
            Figure("A bare `nta` responder", bare, "µs"),
            Figure("Ours to Kamailio's", ratios(ours, kamailio), most=0.75),
            Figure("Ours to the responder's; the aim is 1.5", ratios(ours, bare))]


def calls(rig):
    return _figures(rig, False, "Join and leave a chat")


def challenged_calls(rig):
    return _figures(rig, True, "The same, with a 407 first")
