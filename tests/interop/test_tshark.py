"""Wireshark's dissectors read what the demo sends."""

import json
import os
import sys
import tempfile
import unittest
from pathlib import Path

from failure import Failure
from fixture import BIN, EXAMPLES, run
from interop import LOOPBACK, free_ports, udp_socket
from programs import Program

Packet = dict[str, list[str]]

FIELDS = ["frame.number", "frame.protocols", "udp.srcport", "udp.dstport", "udp.payload",
          "rtcp.app.name", "rtcp.app.subtype", "sip.Method", "sip.Event", "xml.tag",
          "_ws.malformed", "_ws.expert.severity", "_ws.expert.message"]
OURS = {"sip", "sip:sdp", "sip:xml", "sip:sipfrag", "rtp:amr", "rtcp"}
WARNING = 0x600000
TBCP = {"Request": 0, "Granted": 1, "Taken": 2, "Release": 4, "Idle": 5,
        "Ack": 7, "Queue Status Response": 9, "Connect": 15}

SELF_TEST = b"TEST"  # Sofia-SIP sends this to each UDP socket that it opens, from that socket.
END_MARK = b"the demo has ended"


def wait_until_capturing(tshark: Program) -> None:
    try:
        tshark.wait_until(lambda: "Capture started" in "".join(tshark.errors) or None,
                          "the start of the capture")
    except Failure:
        if "permission" in "".join(tshark.errors).lower() and os.environ.get("CI") != "true":
            raise unittest.SkipTest("this user may not capture packets on lo; root may")
        raise


def capture_demo(folder: Path, ports: range) -> Path:
    sip, _, first, *_, last = ports
    path = folder / "demo.pcap"
    ours = f"host {LOOPBACK} and (port {sip} or portrange {first}-{last})"
    with Program("tshark", ["tshark", "-n", "-i", "lo", "-f", ours, "-F", "pcap", "-w", path,
                            "-l", "-P", "-T", "fields", "-e", "udp.payload"]) as tshark:
        try:
            wait_until_capturing(tshark)
            demo = run(sys.executable, "-B", EXAMPLES / "demo/demo.py", "--bin", BIN,
                       "--out", folder, "--sip-port", str(sip),
                       "--media-ports", str(first), str(last))
            if demo.returncode != 0:
                raise Failure(f"the demo failed:\n{demo.stdout}{demo.stderr}")
            # Packets reach the file in batches. When this one is there, so are all the others.
            with udp_socket(sip) as sender:
                sender.sendto(END_MARK, sender.getsockname())
            tshark.wait_for_line(END_MARK.hex())
        finally:
            tshark.process.terminate()  # Unlike a kill, this also ends its dumpcap.
            tshark.finish()
    return path


def decode(path: Path, sip_port: int) -> list[Packet]:
    """Only the SIP port is named: tshark has to find the media from our SDP, or by its look."""
    result = run("tshark", "-n", "-r", path, "-d", f"udp.port=={sip_port},sip", "-T", "json",
                 *(word for field in FIELDS for word in ("-e", field)))
    if result.returncode != 0:
        raise Failure(f"tshark cannot read {path}: {result.stderr}")
    return [packet["_source"]["layers"] for packet in json.loads(result.stdout)]


def payload(packet: Packet) -> bytes:
    return bytes.fromhex(packet.get("udp.payload", [""])[0])


def protocols(packet: Packet) -> str:
    layers = packet["frame.protocols"][0].removeprefix("eth:ethertype:ip:udp:")
    # On a port that an earlier call used for RTP, tshark reaches its RTCP dissector by way of RTP.
    return "rtcp" if layers == "rtp:rtcp" else layers


def complaint(packet: Packet) -> str | None:
    if "udp.srcport" not in packet:
        return f"not UDP, but {protocols(packet)}"
    to_itself = packet["udp.srcport"] == packet["udp.dstport"]
    if not payload(packet) or (to_itself and payload(packet) in (SELF_TEST, END_MARK)):
        return None
    if "_ws.malformed" in packet:
        return "malformed"
    if any(int(severity) >= WARNING for severity in packet.get("_ws.expert.severity", [])):
        return f"expert: {packet['_ws.expert.message']}"
    if protocols(packet) not in OURS:
        return f"decoded as {protocols(packet)}"
    return None


def complaints(packets: list[Packet]) -> dict[int, str]:
    return {int(packet["frame.number"][0]): text
            for packet in packets if (text := complaint(packet))}


class Demo(unittest.TestCase):
    folder: Path
    capture: Path
    sip_port: int
    packets: list[Packet]
    maxDiff = None

    @classmethod
    def setUpClass(cls) -> None:
        cls.folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        with free_ports() as ports:
            cls.sip_port = ports[0]
            cls.capture = capture_demo(cls.folder, ports)
        cls.packets = decode(cls.capture, cls.sip_port)

    def test_every_protocol_is_there(self) -> None:
        self.assertEqual(OURS - set(map(protocols, self.packets)), set())

    def test_every_floor_message_is_there(self) -> None:
        seen = {int(packet["rtcp.app.subtype"][0]) for packet in self.packets
                if packet.get("rtcp.app.name") == ["PoC1"]}
        self.assertEqual([name for name, subtype in TBCP.items() if subtype not in seen], [])

    def test_the_roster_is_there(self) -> None:
        roster = [packet for packet in self.packets
                  if packet.get("sip.Event", [""])[0].startswith("conference")]
        self.assertEqual({packet["sip.Method"][0] for packet in roster if "sip.Method" in packet},
                         {"SUBSCRIBE", "NOTIFY"})
        tags = "".join(tag for packet in roster for tag in packet.get("xml.tag", []))
        self.assertIn("<conference-info", tags)
        for number in 1, 2, 3:
            self.assertIn(f'<user entity="sip:unit{number}@example.org"', tags)

    def test_every_packet_is_decoded_without_complaint(self) -> None:
        self.assertEqual(complaints(self.packets), {})

    def complaint_after(self, packet: Packet, offset: int, octet: int) -> str:
        """Changes one octet of a packet's payload, and expects a complaint about that one only."""
        data = bytearray(self.capture.read_bytes())
        data[data.index(payload(packet)) + offset] = octet
        corrupted = self.folder / "corrupted.pcap"
        corrupted.write_bytes(data)
        found = complaints(decode(corrupted, self.sip_port))
        self.assertEqual(list(found), [int(packet["frame.number"][0])], found)
        return found.popitem()[1]

    def test_a_corrupted_floor_message_is_noticed(self) -> None:
        taken = next(packet for packet in self.packets if packet.get("rtcp.app.subtype") == ["2"])
        length_of_uri = 17
        self.assertEqual(self.complaint_after(taken, length_of_uri, 255), "malformed")

    def test_corrupted_speech_is_noticed(self) -> None:
        speech = next(packet for packet in self.packets if protocols(packet) == "rtp:amr")
        mode_request, reserved_bit_set = 12, 0xf1
        self.assertRegex(self.complaint_after(speech, mode_request, reserved_bit_set),
                         "malformed|expert")

    def test_a_packet_that_is_not_sip_is_noticed(self) -> None:
        request = next(packet for packet in self.packets if protocols(packet) == "sip")
        self.assertRegex(self.complaint_after(request, 0, 0), "decoded as")
