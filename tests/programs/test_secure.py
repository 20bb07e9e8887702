"""TLS, SRTP and hashed passwords between the real programs."""

import hashlib
import json
import shutil
import subprocess
from typing import Any

from certificates import Authority
from fixture import (BIN, EXAMPLES, PASSWORD, UNITS, ProgramTest, ask, free_port, run, see_roster,
                     status_of)
from programs import Handset, Server, hashed_user

DAEMON, HANDSET = BIN / "talkburstd", BIN / "talkburst"
TLS = ["tls://127.0.0.1:0"]
SRTP_ONLY = {"ports": [0, 0], "srtp": "required"}


class SecureTest(ProgramTest):
    def setUp(self) -> None:
        super().setUp()
        self.authority = Authority(self.folder)
        self.believe = ["--authorities", str(self.authority.certificate)]
        self.tls = self.authority.certify("server", "IP:127.0.0.1")

    def refusal(self, *arguments: str) -> str:
        """Why a handset could not register."""
        handset = self.start_handset(1, "--once", *arguments)
        self.assertEqual(handset.finish(), 1)
        return handset.errors[0]

    def assert_heard(self, talker: Handset, listener: Handset) -> None:
        spoke = ask(talker, "press", "spoke")
        listener.wait_for("heard", spoke["time"], talker=talker.address, frames=spoke["frames"])


class Certificates(SecureTest):
    def test_a_handset_says_what_is_wrong_with_the_servers(self) -> None:
        stranger = Authority(self.folder, "stranger")
        causes = {
            "wrong name": self.authority.certify("other", "DNS:other.example.org,IP:127.0.0.9"),
            "expired": self.authority.certify("old", "IP:127.0.0.1", days=0),
            "unknown authority": stranger.certify("unknown", "IP:127.0.0.1"),
        }
        for cause, tls in causes.items():
            with self.subTest(cause):
                server = self.start_server(listen=TLS, tls=tls)
                message = self.refusal(*self.believe)
                self.assertEqual([each for each in causes if each in message], [cause], message)
                server.stop()
                self.assertNotIn(" registered ", "".join(server.lines))
                self.assertEqual("old.pem has expired" in "".join(server.errors),
                                 cause == "expired")

    def test_without_the_flag_only_the_systems_authorities_count(self) -> None:
        self.start_server(listen=TLS, tls=self.tls)
        self.assertIn("unknown authority", self.refusal())

    def test_the_name_that_was_typed_is_checked_and_not_its_address(self) -> None:
        self.start_server(listen=TLS, tls=self.authority.certify("named", "DNS:localhost"))
        self.assertIn("wrong name", self.refusal(*self.believe))
        self.listener = self.listener.replace("127.0.0.1", "localhost")
        callee = self.registered(2, *self.believe)
        self.registered(1, *self.believe, "--call", UNITS[1])
        callee.wait_for("session-started", encrypted=True)
        callee.wait_for("heard", talker=UNITS[0])

    def test_a_server_may_require_the_handsets(self) -> None:
        server = self.start_server(listen=TLS, tls=self.tls | {
            "authorities": "authority.pem", "client_certificates": "required"})
        self.assertIn("certificate", self.refusal(*self.believe))
        self.assertNotIn(" registered ", "".join(server.lines))
        self.authority.certify("van", "DNS:van.example.org")
        self.registered(1, *self.believe, "--certificate", str(self.folder / "van.pem"),
                        "--key", str(self.folder / "van.key"))

    def test_check_reads_the_files(self) -> None:
        def check(**changes: str) -> "subprocess.CompletedProcess[str]":
            return run(DAEMON, "--check", "--config",
                       self.write_configuration(listen=TLS, tls=self.tls | changes))

        good = check()
        self.assertEqual((good.returncode, good.stderr), (0, ""))
        self.assertIn(str(self.folder / "server.key"), good.stdout)
        self.assertIn("has no subjectAltName",
                      check(certificate="authority.pem", key="authority.key").stderr)
        self.assert_fails(check(key="gone.key"), "server.json: tls.key:", "gone.key", "No such")
        self.assert_fails(check(key="authority.key"), "server.json: tls:", "authority.key")
        self.assert_fails(check(certificate="tone.wav"), "tls:", "tone.wav")
        self.assert_fails(check(authorities="server.csr"), "tls:", "server.csr")

    def test_the_example_is_valid_and_earns_no_warning(self) -> None:
        shutil.copy(EXAMPLES / "server/secure.json", self.folder)
        (self.folder / "server.pem").rename(self.folder / "certificate.pem")
        (self.folder / "server.key").rename(self.folder / "key.pem")
        result = run(DAEMON, "--check", "--config", self.folder / "secure.json")
        self.assertEqual((result.returncode, result.stderr), (0, ""))

    def test_bad_flags(self) -> None:
        for server, flags, words in (("tcp", self.believe, "needs a tls:// server"),
                                     ("tls", ["--authorities", "gone.pem"], "gone.pem"),
                                     ("tls", ["--key", "a.key"], "requires --certificate"),
                                     ("tls", ["--udp-only"], "needs a udp:// server"),
                                     ("tls", ["--srtp", "yes"], "over_tls")):
            with self.subTest(flags):
                self.assert_fails(
                    run(HANDSET, "--user", UNITS[0], "--server", f"{server}://127.0.0.1:"
                        f"{free_port('127.0.0.1')}", *flags), words)


class Policy(SecureTest):
    def assert_call_is_refused(self, *arguments: str) -> None:
        handset = self.start_handset(1, "--chat", "lounge", "--once", *arguments)
        self.assertEqual(status_of(handset.wait_for("session-ended", reason="failed"))[:3], "488")
        self.assertEqual(handset.finish(), 1)
        self.assertIn("SRTP", handset.errors[0])

    def test_a_server_that_requires_srtp_refuses_a_plain_handset(self) -> None:
        server = self.start_server(listen=["udp://127.0.0.1:0", *TLS], tls=self.tls,
                                   media=SRTP_ONLY)
        self.assert_call_is_refused()
        self.listener = server.listeners()[1]
        self.assert_call_is_refused(*self.believe, "--srtp", "never")
        self.assertNotIn(" joined: ", "".join(server.lines))
        member = self.registered(1, *self.believe, "--chat", "lounge")
        member.wait_for("session-started", encrypted=True)

    def test_a_handset_that_requires_srtp_does_not_fall_back(self) -> None:
        self.start_server(listen=TLS, tls=self.tls, media={"ports": [0, 0], "srtp": "never"})
        self.assert_call_is_refused(*self.believe, "--srtp", "required")

    def test_the_limits_on_connections_reach_the_stack(self) -> None:
        self.start_server(listen=TLS, tls=self.tls, connections={"per_address": 1})
        first = self.registered(2, *self.believe)
        self.assertIn("cannot register", self.refusal(*self.believe))
        first.stop()
        first.wait_for("stopped", clean=True)

    def test_what_leaves_the_machine_unencrypted_is_warned_of(self) -> None:
        def warned(**changes: Any) -> list[str]:
            result = run(DAEMON, "--check", "--config", self.write_configuration(**changes))
            self.assertEqual(result.returncode, 0, result.stderr)
            return [line.split(": ")[1] for line in result.stderr.splitlines()]

        self.assertEqual(warned(listen=["udp://127.0.0.2", "tcp://[::1]"], http="127.0.0.1:0"), [])
        self.assertEqual(warned(listen=["udp://0.0.0.0"]), ["listen", "media.srtp"])
        self.assertEqual(warned(listen=["tcp://[::]"], media=SRTP_ONLY), ["listen"])
        self.assertEqual(warned(listen=["tls://0.0.0.0"], tls=self.tls), ["media.srtp"])
        self.assertEqual(warned(http="0.0.0.0:0", routes={"example.net": "udp://192.0.2.1"}),
                         ["routes.example.net", "http.listen"])
        self.assertEqual(warned(listen=["tls://0.0.0.0", "udp://127.0.0.1"], tls=self.tls,
                                media=SRTP_ONLY, http="https://0.0.0.0:0"), [])


class Recovery(SecureTest):
    def test_handsets_are_back_in_their_chat_after_the_server_is_killed(self) -> None:
        site = {"listen": [f"tls://127.0.0.1:{free_port('127.0.0.1')}"], "tls": self.tls,
                "media": SRTP_ONLY}
        server = self.start_server(**site)
        first, second, third = (
            self.registered(number, *self.believe, "--chat", "lounge", *flags)
            for number, flags in ((1, []), (2, []), (3, ["--no-rejoin"])))
        for handset in first, second, third:
            handset.wait_for("session-started")
        server.process.kill()
        server.finish()
        for handset in first, second, third:
            handset.wait_for("service-lost")
        self.start_server(**site)
        for handset in first, second, third:
            ask(handset, "reconnect", "ready")
        for handset in first, second:
            handset.wait_for("session-resumed", handset.wait_for("session-interrupted")["time"])
        third.wait_for("session-ended")
        see_roster(first, "unit1 unit2")
        self.assert_heard(first, second)


class TwoServers(SecureTest):
    """Neither trusts an IP address. The chat is at example.org."""

    def start_site(self, domain: str, other: str, certified_as: str, trusts: str) -> Server:
        host = self.places[domain].partition(":")[0]
        path = self.folder / f"{domain}.json"
        path.write_text(json.dumps({
            "domain": domain,
            "listen": [f"tls://{self.places[domain]}"],
            "tls": self.authority.certify(domain, f"DNS:{certified_as},IP:{host}")
            | {"authorities": "authority.pem"},
            "trusted_names": [trusts],
            "routes": {other: f"tls://{self.places[other]}"},
            "media": SRTP_ONLY,
            "users": [hashed_user(BIN, f"sip:ann@{domain}", PASSWORD)],
            "groups": [{"address": f"sip:lounge@{domain}", "type": "chat",
                        "members": [f"sip:ann@{domain}", f"sip:ann@{other}"]}]}))
        server = self.enterContext(Server(BIN, path))
        server.listeners()
        return server

    def start_both(self, away_name: str) -> list[Handset]:
        self.places = {domain: f"{host}:{free_port(host)}" for domain, host
                       in (("example.org", "127.0.0.2"), ("example.net", "127.0.0.3"))}
        self.start_site("example.org", "example.net", "poc.example.org", "poc.example.net")
        self.start_site("example.net", "example.org", away_name, "poc.example.org")
        return [self.enterContext(Handset(BIN, domain, f"sip:ann@{domain}", PASSWORD, [
            "--server", f"tls://{place}", *self.believe, "--chat", "lounge@example.org",
            "--no-talk", "--microphone", self.tone, "--speaker", self.folder / f"{domain}.wav"]))
            for domain, place in self.places.items()]

    def test_they_trust_each_other_by_certificate(self) -> None:
        home, away = self.start_both("poc.example.net")
        for handset in home, away:
            handset.wait_for("session-started", encrypted=True)
        self.assert_heard(home, away)
        self.assert_heard(away, home)
        ask(home, "leave", "session-ended")
        ask(away, "leave", "session-ended")
        home.send(f"call {away.address}")
        away.wait_for("session-started", type="1-1", encrypted=True)

    def test_a_valid_certificate_for_another_name_is_not_trusted(self) -> None:
        home, away = self.start_both("www.example.net")
        home.wait_for("session-started")
        self.assertEqual(away.wait_for("session-ended", reason="failed")["status"], 403)


class Passwords(ProgramTest):
    def hash_password(self, address: str, typed: bytes) -> "subprocess.CompletedProcess[bytes]":
        return subprocess.run([DAEMON, "--hash-password", address], input=typed,
                              capture_output=True, timeout=60)

    def test_the_hashes_are_those_of_rfc_7616(self) -> None:
        secret = "Unit1:example.org: pä:ss ".encode()
        for typed in " pä:ss ".encode(), " pä:ss \r\n".encode("utf-16"):
            self.assertEqual(json.loads(self.hash_password("Unit1@Example.ORG", typed).stdout), {
                "address": "sip:Unit1@example.org",
                "ha1": {"md5": hashlib.md5(secret).hexdigest(),
                        "sha256": hashlib.sha256(secret).hexdigest()}})

    def test_mistakes_are_named_and_not_shown(self) -> None:
        for address, typed, words in ((UNITS[0], b"\n", b"empty"),
                                      (UNITS[0], b"hunter2\nhunter2", b"more than one line"),
                                      (UNITS[0], b"hunter2\xe4", b"not UTF-8"),
                                      (UNITS[0], b"hunter2" * 999, b"too long"),
                                      ("hunter2", b"x", b"the user's address")):
            with self.subTest(words):
                result = self.hash_password(address, typed)
                self.assertEqual((result.returncode, result.stdout), (1, b""))
                self.assertIn(words, result.stderr)
                self.assertNotIn(b"hunter2", result.stderr)

    def test_a_handset_logs_in_against_either_hash_from_a_file(self) -> None:
        (self.folder / "password").write_text(PASSWORD + "\r\n", encoding="utf-8-sig")
        user = hashed_user(BIN, UNITS[0], PASSWORD)
        for ha1 in user["ha1"], *user["ha1"].values():
            self.start_server(users=[user | {"ha1": ha1}], groups=[])
            self.assertEqual(self.start_handset(1, password="wrong").finish(), 1)
            self.start_handset(1, "--password-file", str(self.folder / "password"),
                               password="").wait_for("ready")
