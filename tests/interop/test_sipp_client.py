"""SIPp as a PoC Client of talkburstd."""

import re
from typing import Any

from failure import Failure
from fixture import PASSWORD, UNITS
from interop import LOOPBACK, InteropTest, free_ports
from programs import Handset
from sipp import Sipp

OPS, LOUNGE, FACTORY = (f"sip:{name}@example.org" for name in ("ops", "lounge", "factory"))

CHAT = {"target": LOUNGE, "type": "chat", "asserted": f"{LOUNGE};session=chat"}
PREARRANGED = {"target": OPS, "type": "prearranged", "asserted": f"{OPS};session=prearranged"}
ONE_TO_ONE = {"target": FACTORY, "type": "1-1", "asserted": FACTORY,
              "content": "{{bodies/one_to_one.txt}}"}
DEFAULTS = {"accept_contact": "*;+g.poc.talkburst;require;explicit", "codec": "AMR/8000",
            "content": "{{bodies/group_call.txt}}", "request_uri": "{{target}}",
            "instance": "urn:uuid:00000000-0000-4000-8000-000000000001"}

QUOTE = r"[\\]&quot;"  # Within a quoted string, as a regular expression in XML.

SIGN_IN = ["client/register", "client/registered", "client/publish"]
CALL = ["client/invite", "client/accepted"]


class OverUdp(InteropTest):
    transport = "udp"

    def setUp(self) -> None:
        super().setUp()
        self.start()

    def start(self, chat_members: list[str] = UNITS[:2]) -> None:
        """The smallest useful configuration, with a Chat Group."""
        port, _, *media = self.enterContext(free_ports())
        self.port = port
        self.server = self.start_server(
            listen=[f"udp://{LOOPBACK}:{port}", f"tcp://{LOOPBACK}:{port}"],
            media={"address": LOOPBACK, "ports": [media[0], media[-1]]},
            conference_factory=FACTORY, trusted_peers=[],
            users=[{"address": address, "name": f"Unit {number}", "password": PASSWORD}
                   for number, address in enumerate(UNITS[:2], 1)],
            groups=[{"address": OPS, "name": "Operations", "type": "prearranged",
                     "members": UNITS[:2], "dispatchers": [], "max_participants": 50},
                    {"address": LOUNGE, "type": "chat", "members": chat_members}])

    def tearDown(self) -> None:
        self.server.stop()

    def sipp(self, *steps: str, ports: range | None = None, **values: Any) -> Sipp:
        return self.enterContext(Sipp(self.folder, ports or self.enterContext(free_ports()),
                                      self.transport, steps,
                                      **(DEFAULTS | {"remote": self.port} | values)))

    def logged(self, pattern: str) -> int:
        return sum(bool(re.search(pattern, line)) for line in self.server.lines)

    def test_register_publish_and_unregister(self) -> None:
        self.sipp("client/register", "client/registered", "client/unregister").succeed()
        self.server.wait_for_line(f" unregistered {UNITS[0]}")
        self.sipp(*SIGN_IN).succeed()

    def test_wrong_password(self) -> None:
        self.sipp("client/register", "client/challenged_again", password="guess").succeed()
        self.server.stop()
        self.assertEqual(self.logged(" registered "), 0)

    def test_join_and_leave_a_chat_group(self) -> None:
        self.sipp(*SIGN_IN, *CALL, "hang_up", **CHAT).succeed()
        self.server.wait_for_line(f"started: chat {LOUNGE}")
        self.server.wait_for_line(f"left: {UNITS[0]}")

    def test_refresh_and_hold(self) -> None:
        self.sipp(*CALL, "client/refresh", "client/hold", "hang_up", **CHAT).succeed()

    def test_200_joins_and_leaves(self) -> None:
        for sipp in [self.sipp(*CALL, "hang_up", user=user, calls=100, **CHAT)
                     for user in ("unit1", "unit2")]:
            sipp.succeed(patience=90)
        self.server.wait_until(lambda: self.logged(" left: ") == 200 or None, "200 leaves")
        self.assertEqual(self.logged(" joined: "), 200)

    def hang_up(self, callee: Handset, caller: Sipp, session_type: str) -> None:
        callee.wait_for("session-started", type=session_type, codec="AMR")
        # The INVITE was a request for the floor (5.11), so a TBCP Granted comes first.
        granted = caller.floor.recv(2048)
        self.assertEqual((granted[:2], granted[8:12]), (b"\x81\xcc", b"PoC1"))
        callee.send("leave")
        caller.succeed()

    def test_prearranged_call_to_a_handset(self) -> None:
        callee = self.registered(2)
        caller = self.sipp(*SIGN_IN, *CALL, "hung_up_on", **PREARRANGED)
        callee.wait_for("invited", group=OPS, automatic=True, **{"from": UNITS[0]})
        self.hang_up(callee, caller, "prearranged")

    def test_one_to_one_call_to_a_handset_that_rings(self) -> None:
        callee = self.registered(2, "--manual")
        caller = self.sipp(*SIGN_IN, "client/invite", "client/ringing", "client/accepted",
                           "hung_up_on", **ONE_TO_ONE)
        callee.wait_for("invited", automatic=False, **{"from": UNITS[0]})
        callee.send("accept")
        self.hang_up(callee, caller, "1-1")

    def test_cancel_while_a_handset_rings(self) -> None:
        callee = self.registered(2, "--manual")
        self.sipp("client/invite", "client/ringing", "cancel", **ONE_TO_ONE).succeed()
        callee.wait_for("session-ended", reason="cancelled")

    def check_invitation(self, command: str, **session: str) -> None:
        """One SIPp registers, and the next takes the call at the same address."""
        ports = self.enterContext(free_ports())
        registration = self.sipp(*SIGN_IN, ports=ports, user="unit2")
        registration.succeed()
        registration.close_media()
        callee = self.sipp("client/invited", "hung_up_on", ports=ports, user="unit2", remote=None,
                           **session)
        callee.wait_until_listening()
        self.tone = self.write_tone("long.wav", 25)  # The caller may talk before SIPp answers.
        caller = self.registered(1, "--codec", "AMR")
        caller.send(command)
        speech = b""
        while len(speech) <= 12:  # A bare RTP header only keeps a NAT open.
            speech = callee.audio.recv(2048)
        self.assertEqual(speech[0] >> 6, 2)
        caller.send("leave")
        callee.succeed()

    def test_invited_to_a_prearranged_session(self) -> None:
        self.check_invitation(f"call-group {OPS}", **PREARRANGED)

    def test_invited_to_a_one_to_one_session(self) -> None:
        self.check_invitation(f"call {UNITS[1]}", type="1-1", asserted=UNITS[0])

    def test_roster(self) -> None:
        member = self.registered(2, "--chat", LOUNGE)
        member.wait_for("session-started")
        watcher = self.sipp("client/subscribe", **CHAT)
        watcher.wait_for_line("^saw the roster")
        member.send("hold")
        watcher.succeed()

    def test_refer_with_progress(self) -> None:
        invitee = self.registered(2, "--manual")
        referrer = self.sipp(*CALL, "client/refer", "hung_up_on", **CHAT)
        invitee.wait_for("invited", automatic=False, **{"from": UNITS[0]})
        referrer.wait_for_line("^saw ringing")
        invitee.send("accept")
        referrer.wait_for_line("^saw the answer")
        self.server.stop()
        referrer.succeed()

    def test_alert(self) -> None:
        self.sipp("client/alert", target=UNITS[1], status=480).succeed()
        callee = self.registered(2)
        self.sipp("client/alert", target=UNITS[1], status=200).succeed()
        callee.wait_for("alerted", message="Call me back", **{"from": UNITS[0]})

    def test_refusals_with_a_warning(self) -> None:
        for status, warning, request in (
                (403, "120 Routing error in network", {"target": LOUNGE, "accept_contact": "*"}),
                (403, "120 Routing error in network", {"target": OPS, "accept_contact": "*"}),
                (404, f"100 Correct Session Type of {LOUNGE} is {QUOTE}session=chat{QUOTE}",
                 {"target": f"{LOUNGE};session=prearranged"}),
                (404, f"101 Correct Session Type of {OPS} is {QUOTE}session=prearranged{QUOTE}",
                 {"target": f"{OPS};session=chat"})):
            with self.subTest(warning, **request):
                self.sipp("client/invite", "client/refused", status=status, warning=warning,
                          **request).succeed()

    def test_not_a_member(self) -> None:
        self.server.stop()
        self.start(chat_members=[UNITS[1]])
        self.sipp("client/invite", "client/refused", target=LOUNGE, status=403,
                  warning="121 Function not allowed due to .+").succeed()

    def test_unknown_group(self) -> None:
        self.sipp("client/invite", "client/failed", target="sip:nobody@example.org",
                  status=404).succeed()

    def test_unknown_codec(self) -> None:
        self.sipp("client/invite", "client/failed", target=LOUNGE, codec="EVRC/8000",
                  status=488).succeed()

    def test_a_wrong_expectation_fails(self) -> None:
        sipp = self.sipp(*CALL, "hang_up", **(CHAT | {"type": "adhoc"}))
        with self.assertRaisesRegex(Failure, "Failed regexp match.*session=adhoc"):
            sipp.succeed()
        sipp = self.sipp("client/invite", "client/failed", target=LOUNGE, accept_contact="*",
                         status=403)
        with self.assertRaisesRegex(Failure, "Regexp matched but should not"):
            sipp.succeed()


class OverTcp(OverUdp):
    transport = "tcp"
