"""talkburstd, as its operator sees it."""

import resource
import signal
import socket

from fixture import BIN, EXAMPLES, PASSWORD, ProgramTest, run
from programs import Program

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

    def test_sigterm_during_a_call_sends_byes(self) -> None:
        server = self.start_server()
        callee = self.registered(2)
        caller = self.registered(1, "--group", "ops")
        callee.wait_for("heard")
        server.stop()
        for handset in caller, callee:
            handset.wait_for("session-ended", reason="released")
            received = [event["message"] for event in handset.events("sip", direction="received")]
            self.assertEqual(sum(message.startswith("BYE ") for message in received), 1)
        log = "\n".join(server.lines + server.errors)
        for words in ("registered sip:unit1@example.org", "started: prearranged sip:ops@",
                      'joined: sip:unit2@example.org "Unit 2"', "talk burst started: sip:unit1@",
                      "talk burst ended: sip:unit1@", "ended: the server stopped"):
            self.assertIn(words, log)
        self.assertNotIn(PASSWORD, log)
        self.assertRegex(server.lines[-1], " stopped$")
