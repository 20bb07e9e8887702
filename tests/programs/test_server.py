"""talkburstd, as its operator sees it."""

import re
import resource
import signal
import socket

from fixture import BIN, EXAMPLES, PASSWORD, ProgramTest, run
from programs import PATIENCE, Program

DAEMON = BIN / "talkburstd"


class Check(ProgramTest):
    def test_prints_what_it_understood_but_no_password(self) -> None:
        result = run(DAEMON, "--config", EXAMPLES / "server/talkburstd.json", "--check")
        self.assertEqual(result.returncode, 0, result.stderr)
        for words in "udp://127.0.0.1:5060", 'sip:ops@example.org "Operations"', "is valid":
            self.assertIn(words, result.stdout)
        self.assertNotIn("change-me", result.stdout + result.stderr)

    def test_reads_a_file_saved_on_windows(self) -> None:
        path = self.write_configuration()
        plain = run(DAEMON, "--config", path, "--check")
        path.write_text("// Ours\r\n" + path.read_text(), encoding="utf-16")
        self.assertEqual(run(DAEMON, "--config", path, "--check").stdout, plain.stdout)
        self.assertEqual(plain.returncode, 0)


class GroupDocuments(ProgramTest):
    NIGHT = EXAMPLES / "server/night-shift.xml"

    def test_folders_and_lists_are_found_beside_the_configuration(self) -> None:
        folder = self.folder / "groups"
        folder.mkdir()
        text = self.NIGHT.read_text()
        external = '<external anchor="http://x/index/~~/resource-lists/list"/></list>'
        (folder / "b.XML").write_text(text, encoding="utf-16")
        (folder / "a.xml").write_text(text.replace("sip:night", "sip:day")
                                      .replace("</list>", external))
        for name in "._a.xml", "notes.txt":
            (folder / name).write_text("not XML")
        (self.folder / "lists.xml").write_text(
            '<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">'
            '<list><entry uri="sip:van@example.org"/></list></resource-lists>')
        result = run(DAEMON, "--check", "--config", self.write_configuration(
            group_documents=["groups"], external_lists={"http://x/index": "lists.xml"}))
        self.assertEqual(result.returncode, 0, result.stderr)
        self.assertRegex(result.stdout, "(?s)sip:day@.*sip:van@.*sip:night@")
        self.assertIn("rule for sip:chief@example.org: expel\n", result.stdout)

    def test_errors_name_the_file(self) -> None:
        (self.folder / "empty").mkdir()
        (self.folder / "bad.xml").write_text(self.NIGHT.read_text().replace(">20<", ">many<"))
        for name, words in [("gone.xml", "No such file"), ("empty", "no *.xml file"),
                            ("bad.xml", "sip:night@example.org: <max-participant-count>")]:
            result = run(DAEMON, "--config", self.write_configuration(group_documents=[name]))
            self.assert_fails(result, str(self.folder / name), words)

    def test_a_call_reaches_the_members(self) -> None:
        self.start_server(group_documents=[str(self.NIGHT)])
        callee = self.registered(2)
        self.registered(1, "--group", "night")
        self.assertTrue(callee.wait_for("heard"))


class Refusals(ProgramTest):
    def test_no_file_named(self) -> None:
        self.assert_fails(run(DAEMON), "--config")

    def test_missing_file(self) -> None:
        self.assert_fails(run(DAEMON, "--config", self.folder / "gone.json"),
                          "gone.json", "No such file")

    def test_folder(self) -> None:
        self.assert_fails(run(DAEMON, "--config", self.folder), "Is a directory")

    def test_not_json(self) -> None:
        self.assert_fails(run(DAEMON, "--config", self.tone, "--check"), "tone.wav", "not text")

    def test_misspelt_key(self) -> None:
        self.assert_fails(run(DAEMON, "--config", self.write_configuration(gruops=[])),
                          "server.json", "gruops", 'did you mean "groups"')

    def test_dynamic_group_without_a_source(self) -> None:
        groups = [{"address": "sip:near@example.org", "dynamic": {}}]
        path = self.write_configuration(groups=groups)
        self.assert_fails(run(DAEMON, "--config", path, "--check"),
                          "server.json", "dynamic_groups.server", "sip:near@example.org")
        self.write_configuration(groups=groups, dynamic_groups={"server": "sip:127.0.0.1"})
        self.assertEqual(run(DAEMON, "--config", path, "--check").returncode, 0)

    def test_taken_port(self) -> None:
        for protocol, kind in ("udp", socket.SOCK_DGRAM), ("tcp", socket.SOCK_STREAM):
            with self.subTest(protocol), socket.socket(type=kind) as holder:
                holder.bind(("127.0.0.1", 0))
                if kind == socket.SOCK_STREAM:
                    holder.listen()
                listener = f"{protocol}://127.0.0.1:{holder.getsockname()[1]}"
                result = run(DAEMON, "--config", self.write_configuration(listen=[listener]))
                self.assert_fails(result, listener, "in use")
                self.assertEqual(result.stdout, "")


class Running(ProgramTest):
    def test_sigint_stops_it(self) -> None:
        server = self.start_server()
        self.assertEqual(len(server.listeners()), 2)
        self.assertNotRegex(self.listener, ":0$")
        server.process.send_signal(signal.SIGINT)
        self.assertEqual(server.finish(), 0)
        self.assertRegex(server.lines[-1], " stopped$")

    def test_raises_the_descriptor_limit(self) -> None:
        server = self.enterContext(Program("talkburstd", [
            "sh", "-c", 'ulimit -S -n 100 && exec "$@"', "sh",
            DAEMON, "--config", self.write_configuration()]))
        server.wait_for_line("ready")
        soft, hard = resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE)
        self.assertEqual(soft, min(hard, 1 << 20))

    def test_the_log_follows_a_dispatcher_and_a_crisis(self) -> None:
        peer = self.enterContext(socket.socket(type=socket.SOCK_DGRAM))
        peer.bind(("127.0.0.1", 0))
        peer.settimeout(PATIENCE)
        here = f"127.0.0.1:{peer.getsockname()[1]}"
        server = self.start_server(
            listen=["udp://127.0.0.1:0"], trusted_peers=["127.0.0.1"],
            routes={"example.net": f"udp://{here}"},
            groups=[{"address": "sip:ops@example.org", "members": ["sip:van@example.net"],
                     "dispatchers": ["sip:chief@example.net"],
                     "crisis_entity": "sip:entity@example.net"}])
        peer.connect(("127.0.0.1", int(self.listener.rpartition(":")[2])))
        port = peer.getsockname()[1]
        sdp = ("v=0\no=- 1 1 IN IP4 127.0.0.1\ns=-\nc=IN IP4 127.0.0.1\nt=0 0\n"
               f"m=audio {port} RTP/AVP 0\na=rtcp:{port}\nm=application {port} udp TBCP\n")

        def send(head: str, body: str = "") -> None:
            body = body.replace("\n", "\r\n")
            head += "Content-Type: application/sdp\n" if body else ""
            peer.send(f"{head}Content-Length: {len(body)}\n\n".replace("\n", "\r\n").encode()
                      + body.encode())

        def receive(start: str) -> dict[str, str]:
            while not (message := peer.recv(65536)).startswith(start.encode()):
                pass
            return dict(re.findall(r"(?m)^([\w-]+): (.*)\r", message.decode()))

        send(f"INVITE sip:ops@example.org SIP/2.0\nVia: SIP/2.0/UDP {here};branch=z9hG4bK1\n"
             "From: <sip:chief@example.net>;tag=1\nTo: <sip:ops@example.org>\nCall-ID: 1\n"
             "CSeq: 1 INVITE\nMax-Forwards: 70\nP-Asserted-Identity: <sip:chief@example.net>\n"
             f"Contact: <sip:chief@{here}>;+g.poc.talkburst;+g.poc.dispatcher\n"
             "Accept-Contact: *;+g.poc.talkburst;require;explicit\nSupported: timer\n", sdp)
        invite = receive("INVITE sip:entity@")
        send("SIP/2.0 200 OK\n" + "".join(f"{name}: {invite[name]}\n"
                                          for name in ("Via", "From", "Call-ID", "CSeq"))
             + f"To: {invite['To']};tag=2\nContact: <sip:entity@{here}>;+g.poc.talkburst\n", sdp)
        server.wait_for_line("crisis handling started$")
        server.wait_for_line("started: prearranged .*, dispatch entire-group$")
        server.wait_for_line("dispatcher: sip:chief@example.net$")
        focus = invite["Contact"][1:].partition(">")[0]
        send(f"BYE {focus} SIP/2.0\nVia: SIP/2.0/UDP {here};branch=z9hG4bK2\nMax-Forwards: 70\n"
             f"From: {invite['To']};tag=2\nTo: {invite['From']}\nCall-ID: {invite['Call-ID']}\n"
             "CSeq: 1 BYE\n")
        server.wait_for_line("crisis handling ended$")

    def test_sigterm_during_a_call_sends_byes(self) -> None:
        server = self.start_server()
        callee = self.registered(2)
        caller = self.registered(1, "--group", "ops")
        callee.wait_for("heard")
        server.stop()
        for handset in caller, callee:
            handset.wait_for("session-ended", reason="failed", status=503)
            received = [event["message"] for event in handset.events("sip", direction="received")]
            self.assertEqual(sum(message.startswith("BYE ") for message in received), 1)
        log = "\n".join(server.lines + server.errors)
        for words in ("registered sip:unit1@example.org", "started: prearranged sip:ops@",
                      'joined: sip:unit2@example.org "Unit 2"', "talk burst started: sip:unit1@",
                      "talk burst ended: sip:unit1@", "ended: the server stopped"):
            self.assertIn(words, log)
        self.assertNotIn(PASSWORD, log)
        self.assertRegex(server.lines[-1], " stopped$")
