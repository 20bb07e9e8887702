"""SIPp as the PoC Server of a handset."""

from failure import Failure
from fixture import PASSWORD, UNITS
from interop import LOOPBACK, InteropTest, free_ports
from programs import Handset
from sipp import Sipp

OPS = "sip:ops@example.org"
INSTANCE = "urn:uuid:00000000-0000-4000-8000-000000000001"
ANSWER_CALL = ["server/expect_call", "server/serve", "server/answer_call"]
INVITE = ["server/serve", "server/invite"]


class OverUdp(InteropTest):
    transport = "udp"

    def start(self, *steps: str, calls: int = 2, manual: bool = False,
              password: str = PASSWORD, answer_mode: str = "") -> tuple[Sipp, Handset]:
        """REGISTER and PUBLISH count as a call each."""
        sipp = self.enterContext(Sipp(
            self.folder, self.enterContext(free_ports()), self.transport, [*steps, "server/end"],
            calls=calls, protocol=self.transport.upper(), instance=INSTANCE, codec="AMR/8000",
            target=UNITS[0], request_uri="[$handset]",
            answer_mode=answer_mode or ("manual" if manual else "automatic"),
            asked_mode="Manual;Require" if manual else "Auto"))
        sipp.wait_until_listening()
        self.listener = f"{self.transport}://{LOOPBACK}:{sipp.port}"
        return sipp, self.start_handset(1, "--instance", INSTANCE, "--no-talk", "--roster", "none",
                                        *(["--manual"] if manual else []), password=password)

    def test_register_and_publish(self) -> None:
        sipp, handset = self.start("server/serve")
        handset.wait_for("ready")
        sipp.succeed()

    def test_sipp_notices_a_wrong_password(self) -> None:
        sipp, handset = self.start("server/serve", calls=1, password="guess")
        sipp.succeed()
        self.assertEqual(handset.finish(), 1)
        self.assertIn("403", handset.errors[0])

    def test_a_wrong_expectation_fails(self) -> None:
        sipp, _ = self.start("server/serve", answer_mode="manual")
        with self.assertRaisesRegex(Failure, "(?s)Failed regexp match.*>manual<"):
            sipp.succeed()

    def test_group_call_that_the_handset_leaves(self) -> None:
        sipp, handset = self.start(*ANSWER_CALL, "hung_up_on", calls=3)
        handset.send(f"call-group {OPS}")
        handset.wait_for("session-started", type="prearranged", group=OPS, codec="AMR")
        handset.send("leave")
        sipp.succeed()
        handset.wait_for("session-ended", reason="left")

    def test_group_call_that_the_server_releases(self) -> None:
        sipp, handset = self.start(*ANSWER_CALL, "server/release_call", calls=3)
        handset.send(f"call-group {OPS}")
        sipp.succeed()
        handset.wait_for("session-started", type="prearranged", group=OPS, codec="AMR")
        handset.wait_for("session-ended", reason="released")

    def test_invitation_answered_automatically(self) -> None:
        sipp, handset = self.start(*INVITE, "server/accepted", "hang_up")
        sipp.succeed()
        handset.wait_for("invited", automatic=True, group=OPS, **{"from": UNITS[1]})
        handset.wait_for("session-started", type="prearranged", codec="AMR")
        handset.wait_for("session-ended", reason="released")

    def test_invitation_answered_manually(self) -> None:
        sipp, handset = self.start(*INVITE, "server/ringing", "server/accepted", "hung_up_on",
                                   manual=True)
        handset.wait_for("invited", automatic=False)
        handset.send("accept")
        handset.wait_for("session-started", type="prearranged", codec="AMR")
        handset.send("leave")
        sipp.succeed()

    def test_invitation_declined(self) -> None:
        sipp, handset = self.start(*INVITE, "server/ringing", "server/declined", manual=True)
        handset.wait_for("invited", automatic=False)
        handset.send("decline")
        sipp.succeed()

    def test_invitation_cancelled(self) -> None:
        sipp, handset = self.start(*INVITE, "server/ringing", "cancel", manual=True)
        sipp.succeed()
        handset.wait_for("session-ended", reason="cancelled")
        self.assertEqual(handset.events("session-started"), [])


class OverTcp(OverUdp):
    transport = "tcp"
