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
