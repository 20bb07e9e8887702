"""talkburst's flags and commands for instant calls, barring, precedence and signing off."""

from typing import Any

from fixture import BIN, PASSWORD, UNITS, ProgramTest, ask, run, sent


class Service(ProgramTest):
    def start_with_users(self, *extras: dict[str, Any]) -> None:
        self.start_server(users=[{"address": address, "password": PASSWORD} | extra
                                 for address, extra in zip(UNITS, extras, strict=True)])

    def test_the_first_call_waits_for_the_pre_established_session(self) -> None:
        self.start_server()
        callee = self.registered(2, "--pre-established", "--manual")
        callee.wait_for("pre-established", available=True)
        for flag, refers in ("--pre-established", 1), ("--fast-setup", 0):
            with self.subTest(flag):
                caller = self.registered(1, flag, "--call", "unit2")
                callee.wait_for("invited", caller.wait_for("calling")["time"])
                self.assertTrue(ask(callee, "accept", "session-started")["pre_established"])
                self.assertTrue(caller.wait_for("session-started")["pre_established"])
                callee.wait_for("heard", caller.wait_for("floor-granted")["time"], talker=UNITS[0])
                self.assertEqual(len(sent(caller, "REFER")), refers)
                ask(callee, "leave", "session-ended")
                caller.wait_for("session-ended", reason="released")
                caller.stop()

    def test_a_server_without_them(self) -> None:
        self.start_server(pre_established={"max_per_user": 0})
        handset = self.registered(1, "--pre-established", "--chat", "lounge")
        handset.wait_for("pre-established", available=False, status=403)
        handset.wait_for("session-started", pre_established=False)

    def test_a_bit_map_call_pre_empts(self) -> None:
        self.start_with_users(
            {"qoe": {"profile": "government", "wps_level": 1}, "bit_map": UNITS}, {}, {})
        busy = self.registered(2, "--chat", "lounge")
        busy.wait_for("session-started")
        caller = self.registered(1, "--qoe", "government:1")
        ask(caller, "call-positions 7", "session-ended", status=404)
        self.assertIn("positions", ask(caller, "call-positions unit2", "error")["text"])
        ask(caller, "call-positions 1", "session-started", qoe="government")
        busy.wait_for("session-ended", reason="pre-empted")
        busy.wait_for("heard", talker=UNITS[0])

    def test_a_set_of_rules_bars_while_it_is_chosen(self) -> None:
        rule = {"name": "meeting", "profile": "business", "actions": ["bar_incoming"]}
        self.start_with_users({}, {"rules": [rule]}, {})
        caller, callee = self.registered(1), self.registered(2, "--incoming-rules", "business")
        refused = ask(caller, "call unit2", "session-ended", status=480)
        self.assertRegex(refused["warning"], "^133 .*meeting")
        self.assertIn("business", ask(callee, "set incoming-rules on", "error")["text"])
        changed = ask(callee, "set incoming-rules private", "settings")
        self.assertIn("incoming-rules=private", changed["on"])
        ask(caller, "call unit2", "session-started")

    def test_signing_off_as_a_poc_box(self) -> None:
        self.start_server()
        caller, callee = self.registered(1), self.registered(2)
        ask(callee, "sign-off --as-poc-box", "signed-off")
        ask(caller, "call --poc-box never unit2", "session-ended", status=480)
        ask(caller, "call unit2", "session-started", poc_box=True)
        callee.wait_for("heard", talker=UNITS[0])
        ask(callee, "sign-on", "ready")

    def test_presence_needs_a_presence_server(self) -> None:
        self.start_server()
        handset = self.registered(1, "--presence")
        handset.wait_for("presence", status=489)
        self.assertIn("unwilling", ask(handset, "willing alerts", "presence")["presence"])
        self.assertIn("none", ask(handset, "willing maybe", "error")["text"])

    def test_wrong_flags(self) -> None:
        for flag, value, words in (("--qoe", "gold", "premium"), ("--qoe", "premium:1", "level"),
                                   ("--qoe", "government:5", "level"),
                                   ("--outgoing-rules", "work", "business")):
            with self.subTest(value):
                self.assert_fails(run(BIN / "talkburst", "--user", UNITS[0], "--server",
                                      "127.0.0.1", flag, value), flag, words)
