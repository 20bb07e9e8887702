"""talkburstd refuses grossly oversized requests under a cap on its memory and its CPU time."""

import os
import re
import resource
import secrets
import select
import socket
from collections.abc import Iterable, Iterator
from pathlib import Path
from unittest import mock

from fixture import UNITS, ProgramTest
from programs import PATIENCE

MEBIBYTE = 1 << 20
MEMORY = 400 * MEBIBYTE
CPU_SECONDS = 30
LIST_TYPE = "application/resource-lists+xml"


def request(body: str = "", content_type: str = LIST_TYPE, headers: str = "",
            length: int | None = None) -> bytes:
    """From a trusted peer, so that it gets past authentication."""
    unique = secrets.token_hex(8)
    return (f"INVITE sip:factory@example.org SIP/2.0\r\n"
            f"Via: SIP/2.0/TCP 127.0.0.1:9;branch=z9hG4bK{unique};rport\r\n"
            f"From: <{UNITS[2]}>;tag=1\r\nTo: <sip:factory@example.org>\r\n"
            f"Call-ID: {unique}\r\nCSeq: 1 INVITE\r\nMax-Forwards: 70\r\n"
            f"Contact: <sip:unit3@127.0.0.1:9>\r\nP-Asserted-Identity: <{UNITS[2]}>\r\n{headers}"
            f"Content-Type: {content_type}\r\nContent-Length: {length or len(body)}\r\n\r\n"
            f"{body}").encode()


def listed(inner: str) -> str:
    return f'<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">{inner}</resource-lists>'


def multipart(*parts: tuple[str, str]) -> bytes:
    body = "".join(f"--b\r\nContent-Type: {kind}\r\n\r\n{content}\r\n" for kind, content in parts)
    return request(body + "--b--\r\n", "multipart/mixed;boundary=b")


def refusable() -> Iterator[tuple[bytes, int, str]]:
    """Requests that the SIP stack takes, each with its status and words of its warning."""
    sdp = ("application/sdp", "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\n"
           "t=0 0\r\nm=audio 9 RTP/AVP 0\r\nm=application 9 udp TBCP\r\n")
    laughs = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(30))
    attributes = " ".join(f"a{number}=''" for number in range(90_000))
    nested = "".join(f"--{n}\r\nContent-Type: multipart/mixed;boundary={n + 1}\r\n\r\n"
                     for n in range(10_000))
    nested += "".join(f"--{n}--\r\n" for n in reversed(range(10_000)))

    yield request("x" * 2_000_000), 413, "limits.body_size"
    yield request(headers=f"Subject: {'x' * 1_000_000}\r\n"), 513, "limits.header_size"
    yield request(headers=f"Accept-Contact: *{';+a' * 5000}\r\n"), 513, "parameters and values"
    yield request(listed("<list>" * 70_000 + "</list>" * 70_000)), 400, "limits.xml_depth"
    yield request(listed("<entry/>" * 130_000)), 413, "limits.list_length"
    yield request(listed(f"<entry uri='sip:{'x' * 1_000_000}@a'/>")), 413, "1024 bytes"
    yield multipart(*[("a/b", "")] * 35_000), 413, "limits.body_parts"
    yield request(nested, "multipart/mixed;boundary=0"), 400, "nested too deeply"
    yield multipart(sdp, (LIST_TYPE, listed(f"<list {attributes}/>"))), 400, "too many attributes"
    yield multipart(sdp, (LIST_TYPE, f'<!DOCTYPE r [<!ENTITY e0 "ha">{laughs}]>'
                          + listed("&e30;"))), 400, "DTD"
    yield request("v=0\r\n" + "m=audio 9 RTP/AVP 0\r\n" * 45_000, sdp[0]), 400, ""


def send_until_answered(sender: socket.socket, pieces: Iterable[bytes]) -> None:
    """A server that has refused need not read the rest."""
    for piece in pieces:
        rest = memoryview(piece)
        while rest:
            if select.select([sender], [sender], [], PATIENCE)[0]:
                return
            rest = rest[sender.send(rest):]


class Oversized(ProgramTest):
    def start_capped_server(self) -> None:
        # AddressSanitizer reserves terabytes of addresses, and so has to watch the memory itself.
        options = f"hard_rss_limit_mb={MEMORY // MEBIBYTE}:quarantine_size_mb=16"
        with mock.patch.dict(os.environ,
                             ASAN_OPTIONS=os.environ.get("ASAN_OPTIONS", "") + ":" + options):
            self.server = self.start_server(trusted_peers=["127.0.0.1"])
        pid = self.server.process.pid
        resource.prlimit(pid, resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))
        if self.memory("VmSize") < MEMORY:
            resource.prlimit(pid, resource.RLIMIT_DATA, (MEMORY, MEMORY))
        listener = next(each for each in self.server.listeners() if each.startswith("tcp:"))
        self.address = "127.0.0.1", int(listener.rpartition(":")[2])

    def memory(self, name: str) -> int:
        status = Path(f"/proc/{self.server.process.pid}/status").read_text()
        return 1024 * int(re.findall(name + r":\s*(\d+) kB", status)[0])

    def final_response(self, *pieces: bytes) -> str:
        """Empty if the server has closed the connection instead."""
        received = b""
        with socket.create_connection(self.address, PATIENCE) as sender:
            try:
                send_until_answered(sender, pieces)
                while more := sender.recv(65535):
                    received += more
                    if found := re.search(rb"SIP/2\.0 [2-6]\d\d .*?\r\n\r\n", received, re.DOTALL):
                        return found.group().decode()
            except ConnectionError:
                pass
        return ""

    def test_each_is_refused_and_a_call_still_works(self) -> None:
        self.start_capped_server()
        for message, status, words in refusable():
            with self.subTest(status=status, words=words):
                self.assertRegex(self.final_response(message),
                                 rf"(?s)^SIP/2\.0 {status} .*Warning: [^\r]*{re.escape(words)}")

        # More than the whole cap, which the stack has to stop by itself.
        endless = [b"x" * MEBIBYTE] * 1000
        for name, start in ("body", request(length=1000 * MEBIBYTE)), ("header", request()[:200]):
            with self.subTest(name):
                self.assertRegex(self.final_response(start, *endless), r"^$|^SIP/2\.0 (400|[45]13)")

        listener = self.registered(2)
        self.registered(1, "--group", "ops")
        self.assertGreater(listener.wait_for("heard", talker=UNITS[0])["frames"], 0)
        self.assertLess(self.memory("VmHWM"), MEMORY)
        self.server.stop()
