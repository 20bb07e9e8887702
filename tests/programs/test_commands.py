"""talkburst's commands for rosters, membership, content and messages."""

import random
import re
from pathlib import Path
from typing import Any

from fixture import (BIN, PASSWORD, UNITS, ProgramTest, ask, assert_mistake, names, outcome, run,
                     see_roster, sent)
from programs import Handset, Program

ALL = "unit1 unit2 unit3"
LOUNGE = "sip:lounge@example.org"


class CommandTest(ProgramTest):
    def start(self, *flags: list[str], **changes: Any) -> list[Handset]:
        """A handset for each list of flags. The third is no member of the Chat Group."""
        groups = [{"address": "sip:ops@example.org", "members": UNITS, "allows_anonymity": True},
                  {"address": LOUNGE, "type": "chat", "members": UNITS[:2]}]
        self.start_server(roster={"interval": 0, "burst_delay": 0}, groups=groups, **changes)
        handsets = [self.start_handset(number, "--no-talk", *own)
                    for number, own in enumerate(flags, 1)]
        for handset in handsets:
            handset.wait_for("ready")
        return handsets


class Membership(CommandTest):
    def test_roster_in_each_detail(self) -> None:
        full, limited, none = self.start([], ["--roster", "limited"],
                                         ["--roster", "none", "--manual"])
        assert_mistake(full, "roster", "no session")
        full.send("call-group ops")
        see_roster(full, "unit1 unit2 unit3(alerting)")
        see_roster(limited, "unit1 unit2")
        ask(none, "accept", "session-started")
        see_roster(full, ALL)
        self.assertIn({"address": UNITS[0], "name": "Unit 1", "status": "connected", "own": True,
                       "dispatcher": False},
                      ask(full, "roster", "roster")["participants"])
        assert_mistake(none, "roster", "--roster is none")
        self.assertEqual(sent(none, "SUBSCRIBE"), [])

    def test_a_refused_roster(self) -> None:
        self.start_server(groups=[{"address": LOUNGE, "type": "chat",
                                   "members": [{"address": UNITS[0], "may_subscribe": False}]}])
        handset = self.registered(1, "--chat", "lounge")
        self.assertRegex(handset.wait_for("roster-lost", status=403)["warning"], "^121 ")
        assert_mistake(handset, "roster", "no roster")

    def test_add_expel_and_end_for_all(self) -> None:
        first, second, third = self.start([], [], ["--manual"])
        for command in "add unit3", "expel unit2", "end-for-all":
            assert_mistake(first, command, "no session")
        first.send("call unit2")
        see_roster(first, "unit1 unit2")
        self.assertEqual(outcome(first, "add nobody"), "404")
        ask(first, "add unit3", "request-progress", status=180, command="add unit3")
        third.send("accept")
        first.wait_for("request-finished", command="add unit3", ok=True)
        see_roster(second, ALL)

        self.assertEqual(outcome(second, "expel unit3"), "403 121")
        self.assertEqual(outcome(second, "end-for-all"), "403 121")
        self.assertEqual(outcome(first, "expel unit3"), "ok")
        ended = third.wait_for("session-ended", reason="released")
        see_roster(second, "unit1 unit2")
        self.assertEqual(outcome(first, "add --no-follow unit3"), "ok")
        third.wait_for("invited", ended["time"])
        self.assertEqual(outcome(first, "end-for-all"), "ok")
        second.wait_for("session-ended", reason="released")
        third.wait_for("session-ended", reason="cancelled")

    def test_rejoin_and_restart(self) -> None:
        first, second, third = self.start([], [], [])
        assert_mistake(second, "rejoin", "no session yet")
        first.send("call unit2 unit3")
        see_roster(second, ALL)
        identity = third.wait_for("session-started")["identity"]
        second.send("leave")
        see_roster(first, "unit1 unit3")
        ask(second, "rejoin sip:gone@example.org", "session-ended", status=404)
        ask(second, "rejoin", "session-started")
        see_roster(first, ALL)
        third.stop()
        see_roster(first, "unit1 unit2")
        third = self.registered(3, "--rejoin", identity)
        see_roster(third, ALL)

        first.send("leave")
        for handset in second, third:
            handset.wait_for("session-ended", reason="released")
        refused = ask(second, f"rejoin {identity}", "session-ended", reason="failed")
        self.assertEqual({each["address"] for each in refused["past_participants"]},
                         {UNITS[0], UNITS[2]})
        again = ask(second, "rejoin --restart", "session-started", type="adhoc")
        self.assertNotEqual(again["identity"], identity)
        for handset in first, third:
            handset.wait_for("invited", refused["time"], **{"from": UNITS[1]})

    def test_watch_and_unwatch(self) -> None:
        watcher, member, stranger = self.start(["-e", "watch lounge"], [], [])
        self.assertEqual(names(watcher.wait_for("group-roster", group=LOUNGE)), "")
        assert_mistake(watcher, "watch lounge", "already")
        member.send("join lounge")
        see_roster(watcher, "unit2", "group-roster")
        ask(watcher, "unwatch lounge", "request-finished", command="watch lounge", ok=True)
        assert_mistake(watcher, "unwatch lounge", "do not watch")
        for _ in range(2):
            self.assertEqual(outcome(stranger, "watch lounge"), "403 121")


class Privacy(CommandTest):
    def test_the_anonymous_are_expelled_by_alias_or_nick_name(self) -> None:
        first, second, third = self.start([], ["--anonymous", "--anonymous-name", "Night Owl"],
                                          ["--anonymous", "--anonymous-name", "Lark"])
        first.send("call-group ops")
        roster = see_roster(first, "anonymous anonymous-2 unit1")["participants"]
        lark = next(each["address"] for each in roster if each["name"] == "Lark")
        self.assertNotRegex("".join(first.lines), "unit[23]|Unit [23]")
        self.assertEqual(outcome(first, "expel unit2"), "403 121")
        self.assertEqual(outcome(first, 'expel "Night Owl"'), "ok")
        second.wait_for("session-ended", reason="released")
        self.assertEqual(third.events("session-ended"), [])
        self.assertEqual(outcome(first, f"expel {lark[4:].partition('@')[0]}"), "ok")
        third.wait_for("session-ended", reason="released")

    def test_an_anonymous_caller_stays_hidden_on_rejoining(self) -> None:
        caller, second, third = self.start([], [], [])
        refused = ask(caller, "join --anonymous lounge", "session-ended", status=403)
        self.assertRegex(refused["warning"], "^119 ")
        caller.send("call-group ops --anonymous")
        for handset in caller, second:
            see_roster(handset, "anonymous unit2 unit3")
        caller.send("leave")
        see_roster(second, "unit2 unit3")
        caller.send("rejoin")
        second.wait_until(lambda: len(second.events("roster")[-1]["participants"]) == 3 or None,
                          "the caller's return")
        self.assertNotRegex("".join(second.lines + third.lines), "unit1|Unit 1")

    def test_warnings_in_our_language(self) -> None:
        *_, stranger = self.start([], [], ["--language", "fi"],
                                  warning_texts={"fi": {"121": "Ei käy: {}"}})
        finished = ask(stranger, "query lounge", "request-finished", status=403)
        self.assertRegex(finished["warning"], "^121 Ei käy: ")
        self.assertIn("Ei käy", finished["text"])


class Speech(CommandTest):
    def test_a_listeners_modes_bind_a_burst_under_way(self) -> None:
        talker, listener = self.start([], ["--update"])
        talker.send("call unit2")
        talker.wait_for("floor-idle")
        assert_mistake(listener, "modes 9", "0 to 8")
        talker.send(f"press {self.write_tone('long.wav', 3)}")
        listener.wait_for("floor-taken")
        assert_mistake(listener, "modes 8", "AMR has the modes 0 to 7")
        self.assertNotIn("error", ask(listener, "modes 0,1", "format", modes="0,1"))
        talker.wait_for("format", modes="0,1")
        spoke = talker.wait_for("spoke")
        self.assertGreaterEqual(spoke["frames"], 149)
        self.assertLess(spoke["bytes"] / spoke["frames"], 28)  # 32 in mode 7, and 14 in mode 1.
        listener.wait_for("heard", frames=spoke["frames"])
        ask(listener, "modes all", "format", modes="all")
        self.assertEqual((len(sent(listener, "UPDATE")), sent(listener, "INVITE")), (2, []))

    def test_modes_from_the_start(self) -> None:
        caller, callee = self.start(["--modes", "2"], [])
        caller.send("call unit2")
        callee.wait_for("format", modes="2")
        self.assertEqual(sent(caller, "UPDATE"), [])


class Content(CommandTest):
    def test_each_invitee_gets_what_it_asks_for(self) -> None:
        picture = self.folder / "my map.PNG"
        picture.write_bytes(random.Random(1).randbytes(20000))
        (self.folder / "attachment-1.png").write_text("kept")
        caller, curious, plain = self.start(
            [], ["--save-attachments", str(self.folder), "--want-links", "--want-invitees"],
            ["--no-subject"])
        caller.send(f'call to:unit2 anonymize:cc:unit3 --subject "Zoë: \\"gate 7\\"" '
                    f'--icon "{picture}" --link https://example.org/map --ring-link urn:alert:x')
        invited = curious.wait_for("invited", subject='Zoë: "gate 7"',
                                   links=["https://example.org/map"], ring_links=["urn:alert:x"])
        saved = self.folder / "attachment-2.png"
        self.assertEqual(invited["attachments"], [
            {"type": "image/png", "use": "icon", "bytes": 20000, "file": str(saved)}])
        self.assertEqual(saved.read_bytes(), picture.read_bytes())
        self.assertEqual([(each["address"], each["copy"]) for each in invited["invitees"]],
                         [(UNITS[1], "to"), ("sip:anonymous@anonymous.invalid", "cc")])
        self.assertEqual({"subject", "attachments", "links", "invitees"}
                         & plain.wait_for("invited").keys(), set())

    def test_flags_of_the_first_call(self) -> None:
        self.start_server()
        callee = self.registered(2, "--want-attachments")
        self.registered(1, "--call", "unit2", "--subject", "Gate", "--attach", str(self.tone),
                        "--answer", "manual")
        invited = callee.wait_for("invited", subject="Gate", automatic=False)
        self.assertEqual(invited["attachments"][0]["bytes"], self.tone.stat().st_size)

    def test_refused_content(self) -> None:
        caller, _ = self.start([], ["--want-attachments"], content={"refuses": True})
        large = self.write_tone("large.wav", 5)
        for options, words in ((f"--attach {large}", "over 65536 bytes"),
                               (f"--attach {self.folder}/gone", "No such file"),
                               ("--link nowhere", "absolute"), ("--subject", "needs TEXT"),
                               ('--subject "open', "not closed"), ("--note x", "no option"),
                               ("--subject \x1b[2J", "control characters"),
                               ("--answer soon", "automatic or manual"),
                               ("--accept-contact van", "*;+tag")):
            assert_mistake(caller, f"call unit2 {options}", words)
        ask(caller, f"call unit2 --attach {Path(__file__)}", "session-ended", status=415)

    def test_contact_preferences_reach_the_callee(self) -> None:
        caller, callee = self.start([], [])
        caller.send("call unit2 --accept-contact *;+g.example.van "
                    "--reject-contact *;+g.example.desk")
        callee.wait_for("invited")
        invite = next(event for event in callee.events("sip", direction="received")
                      if event["message"].startswith("INVITE "))
        self.assertIn("*;+g.example.van", invite["accept_contact"])
        self.assertEqual(invite["reject_contact"], ["*;+g.example.desk"])


class Messages(CommandTest):
    def test_alerts_and_barring(self) -> None:
        first, second = self.start([], ["--bar-alerts"])
        self.assertEqual(outcome(first, "alert unit2"), "480")
        self.assertNotIn("bar-alerts", ask(second, "set bar-alerts off", "settings")["on"])
        self.assertEqual(outcome(first, "alert unit2 -- Call me --now, Zoë"), "ok")
        second.wait_for("alerted", message="Call me --now, Zoë", **{"from": UNITS[0]})
        self.assertEqual(len(second.events("alerted")), 1)

        ask(second, "set bar-calls on", "settings")
        self.assertEqual(ask(second, "settings", "settings")["on"], ["bar-calls", "want-subject"])
        ask(first, "call unit2", "session-ended", status=480)
        assert_mistake(second, "set loud on", "bar-alerts")
        assert_mistake(second, "set manual yes", "on or off")

    def test_advertise(self) -> None:
        first, second, stranger = self.start([], [], [])
        self.assertEqual(outcome(first, 'advertise ops unit2 unit3 --prearranged --name "Ops <1>" '
                                        '--note "Tea & talk" --subject New'), "ok")
        for handset in second, stranger:
            handset.wait_for("advertised", group="sip:ops@example.org", type="prearranged",
                             note="Tea & talk", subject="New", **{"from": UNITS[0]})
        self.assertEqual(second.events("advertised")[0]["name"], "Ops <1>")
        self.assertEqual(outcome(stranger, "advertise lounge lounge"), "403 121")
        assert_mistake(first, "advertise lounge", "GROUP RECIPIENT...")

    def test_query(self) -> None:
        first, second = self.start([], ["--codec", "opus", "PCMU"])
        answer = ask(first, "query unit2", "capabilities", codecs=["opus", "PCMU"])
        self.assertIn("+g.poc.groupad", answer["features"])
        first.wait_for("request-finished", command="query unit2", ok=True)
        self.assertEqual(outcome(first, "query unit3"), "480")
        self.assertEqual(second.events("invited"), [])

    def test_the_lines_for_people(self) -> None:
        _, other = self.start([], [])
        plain = self.enterContext(Program("unit3", [
            BIN / "talkburst", "--user", UNITS[2], "--password", PASSWORD,
            *self.handset_arguments(3), "-e", "help add", "-e", "query lounge"]))
        plain.wait_for_line(r"--no-follow +Do not wait")
        plain.wait_for_line(r'"query lounge" failed: .*403.*121 Function not allowed')
        other.send('alert unit3 Come\ncall unit3 --subject "At the gate"')
        plain.wait_for_line('Alert from "Unit 2" <sip:unit2@example.org>: "Come"$')
        plain.wait_for_line('Call from Unit 2; subject "At the gate"$')
        plain.wait_for_line(r'Here: .*"Unit 3" <sip:unit3@example.org> \(you\)')

    def test_the_manual_has_every_command_and_flag(self) -> None:
        handset, = self.start([])
        manual = (Path(__file__).parents[2] / "docs/programs.md").read_text()
        flags = set(re.findall(r"--[a-z-]+", run(BIN / "talkburst", "--help").stdout))
        flags -= {"--help", "--version"}
        self.assertIn("--roster", flags)
        for name in *ask(handset, "help", "help")["commands"], *flags:
            self.assertRegex(manual, f"`{name}[ `]")
