"""Broken SIP messages, each one change away from a good request by unit3.

None can start a session: they call a group that unit3 is not in, or a user who does not exist. The
Via is either whole or absent, so that a response can go only to the sender.
"""

import random
from collections.abc import Container, Iterator
from dataclasses import dataclass

ANY_4XX = range(400, 500)

# The sender puts its own transport and address in place of VIA, and a new word in place of UNIQUE.
HEAD = """\
{method} sip:{target}@example.org SIP/2.0
Via: SIP/2.0/VIA;branch=z9hG4bKUNIQUE;rport
From: <sip:unit3@example.org>;tag=1
To: <sip:{target}@example.org>
Call-ID: UNIQUE
CSeq: 1 {method}
Max-Forwards: 70
Contact: <sip:unit3@127.0.0.1>;+g.poc.talkburst
Accept-Contact: *;+g.poc.talkburst;require;explicit
P-Asserted-Identity: <sip:unit3@example.org>
P-Served-User: <sip:unit3@example.org>;sescase=orig
Supported: timer
Session-Expires: 1800
Event: poc-settings
Content-Type: {content_type}
Content-Length: {length}

"""
SDP = """\
v=0
o=- 1 1 IN IP4 127.0.0.1
s=-
c=IN IP4 127.0.0.1
t=0 0
m=audio 40000 RTP/AVP 97
a=rtpmap:97 AMR/8000
m=application 40002 udp TBCP
"""
LIST = ('<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">'
        '<list><entry uri="sip:nobody@example.org"/></list></resource-lists>')
SETTINGS = ('<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings"><entity id="a">'
            '<am-settings><answer-mode>manual</answer-mode></am-settings></entity></poc-settings>')


@dataclass(frozen=True)
class Case:
    name: str
    message: bytes
    statuses: Container[int] = (400,)
    answerable: bool = True  # Otherwise silence will do as well.


def request(body: str = SDP, method: str = "INVITE", target: str = "ops",
            content_type: str = "application/sdp") -> bytes:
    content = body.replace("\n", "\r\n").encode("latin-1")
    head = HEAD.format(method=method, target=target, content_type=content_type, length=len(content))
    return head.replace("\n", "\r\n").encode() + content


def with_line(start: str, line: str) -> bytes:
    """The good INVITE, with another line or none in place of the first that begins so."""
    lines = request().split(b"\r\n")
    at = next(at for at, old in enumerate(lines) if old.startswith(start.encode()))
    lines[at: at + 1] = [line.encode("latin-1")] if line else []
    return b"\r\n".join(lines)


def with_list(document: str, content_type: str = "multipart/mixed;boundary=b") -> bytes:
    return request(f"--b\nContent-Type: application/sdp\n\n{SDP}\n"
                   "--b\nContent-Type: application/resource-lists+xml\n"
                   f"Content-Disposition: recipient-list\n\n{document}\n--b--\n",
                   target="factory", content_type=content_type)


def with_settings(document: str) -> bytes:
    return request(document, "PUBLISH", "unit3", "application/poc-settings+xml")


def intact() -> Iterator[Case]:
    """These show that the others are refused for their one fault."""
    yield Case("a good INVITE", request(), (403,))
    yield Case("a good list", with_list(LIST), (404, 480))
    yield Case("good settings", with_settings(SETTINGS), (200,))


def bad_headers() -> Iterator[Case]:
    for start, line in (
            ("INVITE", "INVITE <sip:ops@example.org> SIP/2.0"),
            ("INVITE", "INVITE sip:o ps@example.org SIP/2.0"),
            ("INVITE", "INVITE sip: SIP/2.0"),
            ("CSeq", "CSeq: 1 BYE"),
            ("Max-Forwards", "Max-Forwards: many"),
            ("Max-Forwards", "a line without a colon"),
            ("Contact", ""),
            ("Contact", "Contact: <sip:unit3@127.0.0.1"),
            ("Contact", "Contact: *"),
            ("Session-Expires", "Session-Expires: soon"),
            ("Content-Length", "Content-Length: -5"),
            ("Content-Length", "Content-Length: long")):
        yield Case(line or f"no {start}", with_line(start, line))
    yield Case("an unknown extension", with_line("Supported", "Require: teleport"), (420,))
    yield Case("a brief session", with_line("Session-Expires", "Session-Expires: 1"), (422,))
    yield Case("an unknown dialog", with_line("To", "To: <sip:ops@example.org>;tag=9"), (481,))
    yield Case("an unknown body", request(content_type="text/plain"), (400, 415, 488))

    # A response has to copy these headers (RFC 3261 8.2.6.2).
    for start, line in (
            ("Via", ""), ("From", ""), ("To", ""), ("Call-ID", ""), ("CSeq", ""),
            ("From", 'From: "Unit 3 <sip:unit3@example.org>;tag=1'), ("To", "To: <"),
            ("CSeq", "CSeq: one INVITE"), ("CSeq", f"CSeq: {2 ** 70} INVITE")):
        yield Case(line or f"no {start}", with_line(start, line), answerable=False)


def bad_bodies(chance: random.Random) -> Iterator[Case]:
    for old, new in (("v=0", "v"), ("c=IN IP4 127.0.0.1\n", ""), ("40000", "70000"),
                     ("40000", "-1"), (" RTP/AVP 97", ""), ("AMR/8000", "AMR/0"),
                     ("AMR/8000", "\0\xff"), (SDP, "\xfe" * 900)):
        yield Case(f"SDP with {new[:20]!r} for {old[:20]!r}", request(SDP.replace(old, new)),
                   (400, 488))
    yield Case("no boundary", with_list(LIST, "multipart/mixed"))
    yield Case("another boundary", with_list(LIST, "multipart/mixed;boundary=c"))
    for name, document, build in ("list", LIST, with_list), ("settings", SETTINGS, with_settings):
        yield Case(f"{name} with a DTD", build('<!DOCTYPE a [<!ENTITY b "c">]>' + document))
        yield Case(f"{name} nested deeply", build("<a>" * 2000))
        for size in chance.sample(range(1, len(document)), 10):
            yield Case(f"{size} octets of the {name}", build(document[:size]))
    for size in chance.sample(range(1, SDP.index("AMR")), 10):
        yield Case(f"{size} octets of SDP", request(SDP[:size]), (400, 488))


def truncated(chance: random.Random, transport: str) -> Iterator[Case]:
    """A datagram that ends within its body gets a 400 (RFC 3261 18.3); a stream may yet go on."""
    whole = request()
    via, after_via, body = whole.index(b"Via"), whole.index(b"From"), whole.index(b"v=0")
    for size in chance.sample([*range(1, via), *range(after_via, body)], 30):
        yield Case(f"the first {size} octets", whole[:size], ANY_4XX, answerable=False)
    for size in chance.sample(range(body, len(whole)), 10):
        yield Case(f"the first {size} octets", whole[:size], answerable=transport == "udp")


def noise(chance: random.Random) -> Iterator[Case]:
    for number in range(20):
        yield Case(f"noise {number}", chance.randbytes(chance.randrange(1, 1400)), answerable=False)
    for header in ("Accept-Contact", "Supported", "Session-Expires", "Content-Type") * 10:
        value = "".join(chance.choices('<>";,=\\%*@: \t\x01\x7f\xffa1', k=chance.randrange(1, 200)))
        yield Case(f"{header}: {value!r}", with_line(header, f"{header}: {value}"), ANY_4XX)


def batch(seed: int, transport: str) -> list[Case]:
    chance = random.Random(seed)
    cases = [*bad_headers(), *bad_bodies(chance), *truncated(chance, transport), *noise(chance)]
    chance.shuffle(cases)
    return [*cases, *intact()]
