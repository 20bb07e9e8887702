"""Two talkburstd processes, each with its own domain and loopback address."""

import json

import numpy as np

import sound
from fixture import BIN, EXAMPLES, PASSWORD, ProgramTest, ask, free_port, outcome, run, see_roster
from programs import Event, Handset, Server

# The groups are at home. The handsets are on 127.0.0.1, which neither server trusts.
HOME, AWAY = "example.org", "example.net"
HOSTS = {HOME: "127.0.0.2", AWAY: "127.0.0.3"}
USERS = {"ann": HOME, "bob": AWAY, "cy": AWAY}
PITCHES = {"ann": 0.15, "bob": 0.3, "cy": 0.45}  # Radians a sample.


def address(user: str) -> str:
    return f"sip:{user}@{USERS[user]}"


def received(handset: Handset, start: str, end: str = "") -> list[Event]:
    return [event for event in handset.events("sip", direction="received")
            if event["message"].startswith(start) and event["message"].endswith(end)]


class BackToBackOverUdp(ProgramTest):
    """A server's first protocol serves its handsets. Home's also serves between the servers."""

    stays_on_path = True
    protocols = {HOME: ["udp"], AWAY: ["udp"]}

    def setUp(self) -> None:
        super().setUp()
        self.places = {domain: f"{host}:{free_port(host)}" for domain, host in HOSTS.items()}
        self.home = self.start_site(HOME, AWAY, [
            {"address": f"sip:ops@{HOME}", "members": [address("ann"), address("bob")]},
            {"address": f"sip:lounge@{HOME}", "type": "chat",
             "members": [{"address": address("ann"), "may_expel": True}, address("bob"),
                         address("cy")]}])
        self.away = self.start_site(AWAY, HOME, [])
        self.ann, self.bob, self.cy = handsets = (
            self.start_user("ann"), self.start_user("bob", "--manual"), self.start_user("cy"))
        for handset in handsets:
            handset.wait_for("ready")

    def start_site(self, domain: str, other: str, groups: list[dict[str, object]]) -> Server:
        path = self.folder / f"{domain}.json"
        path.write_text(json.dumps({
            "domain": domain,
            "listen": [f"{each}://{self.places[domain]}" for each in self.protocols[domain]],
            "routes": {other: f"{self.protocols[HOME][0]}://{self.places[other]}"},
            "trusted_peers": [HOSTS[other]],
            "media": {"ports": [0, 0], "stays_on_path": self.stays_on_path},
            "roster": {"interval": 0, "burst_delay": 0, "watches_remote": True},
            "users": [{"address": address(user), "name": user.title(), "password": PASSWORD}
                      for user in USERS if USERS[user] == domain],
            "groups": groups}))
        server = self.enterContext(Server(BIN, path))
        server.listeners()
        return server

    def start_user(self, user: str, *flags: str) -> Handset:
        domain = USERS[user]
        said = self.folder / f"{user}-said.wav"
        sound.write(said, 0.3 * np.sin(np.arange(0.4 * sound.RATE) * PITCHES[user]))
        return self.enterContext(Handset(BIN, user, address(user), PASSWORD, [
            "--server", f"{self.protocols[domain][0]}://{self.places[domain]}", "--no-talk",
            "--microphone", said, "--speaker", self.folder / f"{user}-heard.wav", *flags]))

    def stop_all(self) -> None:
        for handset in self.ann, self.bob, self.cy:
            handset.stop()
            handset.wait_for("stopped", clean=True)
        for server in self.away, self.home:
            server.stop()
            self.assertRegex(server.lines[-1], " stopped$")
            self.assertEqual(server.errors, [])

    def talk_both_ways(self) -> None:
        for talker, listener in (self.bob, self.ann), (self.ann, self.bob):
            spoke = ask(talker, "press", "spoke")
            listener.wait_for("heard", spoke["time"], talker=talker.address, frames=spoke["frames"])

    def check_recordings(self) -> None:
        for talker, listener in ("bob", "ann"), ("ann", "bob"):
            heard, _ = sound.read(self.folder / f"{listener}-heard.wav")
            pitch = np.abs(np.fft.rfft(heard)).argmax() * 2 * np.pi / heard.size
            self.assertAlmostEqual(float(pitch), PITCHES[talker], delta=0.005)

    def check_path(self, message: Event, proxied: bool) -> None:
        """Through a proxy the media goes straight to the other server."""
        self.assertEqual(message["media"], HOSTS[HOME if proxied else AWAY])
        routes = message.get("record_route", [])
        self.assertEqual({self.places[AWAY] in route for route in routes},
                         {True} if proxied else set())
        if message["message"].startswith("INVITE "):
            hops = [via.partition(";")[0].split() for via in message["via"]]
            self.assertEqual([place for _, place in hops],
                             [self.places[each] for each in (AWAY, HOME)[:1 + proxied]])
            if proxied:  # Its subject makes the INVITE large enough for TCP, where there is any.
                self.assertEqual(hops[1][0], f"SIP/2.0/{self.protocols[HOME][-1].upper()}")

    def test_joins_a_chat_talks_adds_alerts_and_is_expelled(self) -> None:
        ann, bob, cy = self.ann, self.bob, self.cy
        ask(ann, "join lounge", "session-started")
        ask(bob, f"join lounge@{HOME}", "session-started", type="chat")
        self.check_path(received(bob, "200 ", "(INVITE)")[0], proxied=not self.stays_on_path)
        see_roster(bob, "ann bob")
        self.talk_both_ways()

        self.assertEqual(outcome(bob, "add cy"), "ok")
        cy.wait_for("invited", automatic=True, **{"from": bob.address})
        self.check_path(received(cy, "INVITE ")[0], proxied=False)
        for handset in ann, bob, cy:
            see_roster(handset, "ann bob cy")
        if self.stays_on_path:
            self.away.wait_for_line(f'remote session sip:.* of {bob.address}; {ann.address} "Ann" '
                                    f'connected; .*{cy.address} "Cy" connected$')
        self.assertEqual(outcome(bob, f"alert {ann.address} Over here"), "ok")
        ann.wait_for("alerted", message="Over here", **{"from": bob.address})

        self.assertEqual(outcome(bob, f"expel {ann.address}"), "403 121")
        self.assertEqual(outcome(ann, f"expel {bob.address}"), "ok")
        bob.wait_for("session-ended", reason="released")
        see_roster(cy, "ann cy")
        self.stop_all()
        self.check_recordings()
        self.assertEqual(any(f" of {bob.address};" in line for line in self.away.lines),
                         self.stays_on_path)

    def test_is_invited_after_a_cancelled_call(self) -> None:
        ann, bob = self.ann, self.bob
        call = f"call-group ops --subject {'x' * 250}"
        ask(ann, call, "ringing")
        ann.send("leave")
        bob.wait_for("session-ended", reason="cancelled")
        self.home.wait_for_line("ended: the caller gave up")

        ask(ann, call, "ringing")
        ask(bob, "accept", "session-started", type="prearranged", group=f"sip:ops@{HOME}")
        for invite in received(bob, "INVITE "):
            self.check_path(invite, proxied=not self.stays_on_path)
        see_roster(bob, "ann bob")
        bob.wait_until(lambda: received(bob, "ACK ") or None, "the ACK")
        ann.wait_for("floor-idle")
        self.talk_both_ways()
        self.assertNotIn("error", ask(bob, "hold", "hold", on_hold=True))
        see_roster(ann, "ann bob(on-hold)")
        bob.send("leave")
        ann.wait_for("session-ended", reason="released")
        self.stop_all()
        self.check_recordings()

    def test_cancels_its_own_call_and_is_refused(self) -> None:
        ann, bob = self.ann, self.bob
        ask(ann, "set manual on", "settings")
        ask(bob, f"call-group ops@{HOME}", "ringing")
        bob.send("leave")
        ann.wait_for("session-ended", reason="cancelled")
        bob.wait_until(lambda: received(bob, "487 ") or None, "the end of its INVITE")
        refused = ask(self.cy, f"call-group ops@{HOME}", "session-ended", status=403)
        self.assertRegex(refused["warning"], "^121 ")
        self.stop_all()


class BackToBackOverTcp(BackToBackOverUdp):
    protocols = {HOME: ["tcp"], AWAY: ["udp", "tcp"]}


class ProxyOverUdp(BackToBackOverUdp):
    stays_on_path = False


class ProxyOverTcp(BackToBackOverTcp):
    stays_on_path = False


class ProxyForHandsetsOnTcp(ProxyOverUdp):
    protocols = {HOME: ["udp"], AWAY: ["tcp", "udp"]}


class ProxyMovingLargeRequestsToTcp(ProxyOverUdp):
    protocols = {HOME: ["udp", "tcp"], AWAY: ["udp", "tcp"]}


class Example(ProgramTest):
    def test_each_file_is_valid_and_leads_to_the_other(self) -> None:
        paths = [EXAMPLES / "server/two" / name for name in ("org.json", "net.json")]
        for path, other_path in paths, paths[::-1]:
            result = run(BIN / "talkburstd", "--check", "--config", path)
            self.assertEqual(result.returncode, 0, result.stderr)
            own, other = (json.loads(each.read_text()) for each in (path, other_path))
            self.assertIn(own["routes"][other["domain"]], other["listen"])
            self.assertIn(f"tcp://{own['trusted_peers'][0]}:5060", other["listen"])
