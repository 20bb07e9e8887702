"""Dispatch, moderated and crisis calls, from talkburst's commands and with the example entity."""

import os
import time
from typing import Any

from fixture import BIN, PASSWORD, ProgramTest, ask, assert_mistake, outcome, see_roster, status_of
from programs import Event, Handset, Program


def sip(*users: str) -> list[str]:
    return [f"sip:{user}@example.org" for user in users]


def refusal(handset: Handset, command: str) -> str:
    return status_of(ask(handset, command, "session-ended", reason="failed"))


def dispatchers(roster: Event) -> list[str]:
    return [entry["address"] for entry in roster["participants"] if entry["dispatcher"]]


def talkers(handset: Handset) -> list[str]:
    return [burst["talker"] for burst in handset.events("heard")]


class RoleTest(ProgramTest):
    def serve(self, **changes: Any) -> None:
        self.tone = self.write_tone("short.wav", 0.2)
        users = sip("desk", "relief", "car1", "car2", "officer", "entity")
        self.start_server(
            roster={"interval": 0, "burst_delay": 0},
            users=[{"address": user, "password": PASSWORD, "bit_map": users} for user in users],
            groups=[{"address": "sip:taxis@example.org", "members": sip("car1", "car2"),
                     "dispatchers": sip("desk", "relief")},
                    {"address": "sip:meeting@example.org", "members": sip("car1", "car2"),
                     "moderators": sip("desk")}],
            **changes)

    def start(self, **flags: list[str]) -> list[Handset]:
        """A registered handset for each user."""
        handsets = [self.enterContext(Handset(BIN, user, *sip(user), PASSWORD, [
            "--server", self.listener, "--microphone", self.tone, "--no-talk",
            "--speaker", self.folder / f"{user}.wav", *own])) for user, own in flags.items()]
        for handset in handsets:
            handset.wait_for("ready")
        return handsets

    def talk(self, talker: Handset, *listeners: Handset) -> None:
        since = ask(talker, "press", "floor-granted")["time"]
        for listener in listeners:
            listener.wait_for("heard", since, talker=talker.address)


class Dispatch(RoleTest):
    def test_who_hears_whom_before_and_after_a_transfer(self) -> None:
        self.serve()
        relief, car1, car2 = self.start(relief=["--dispatcher"], car1=[],
                                        car2=["--pre-established"])
        car2.wait_for("pre-established", available=True)
        desk, = self.start(desk=["--dispatch", "taxis"])
        desk.wait_for("session-started", dispatch="entire-group", dispatcher=True)
        see_roster(desk, "car1 car2 desk")
        for car in car1, car2:
            car.wait_for("session-started", dispatch="entire-group", dispatcher=False)
            roster = see_roster(car, f"{car.name} desk")
            self.assertEqual(dispatchers(roster), [desk.address])
            self.assertIn("sip:desk@example.org (dispatcher)", roster["text"])
        self.talk(car1, desk)
        self.talk(desk, car1, car2)
        self.assertEqual(talkers(car2), [desk.address])

        desk.send("transfer")
        relief.wait_for("invited", dispatcher=True, automatic=False)
        ask(relief, "accept", "session-started", dispatcher=True)
        desk.wait_for("request-finished", command="transfer", ok=True)
        desk.wait_for("role", dispatcher=False)
        self.assertEqual(dispatchers(see_roster(car1, "car1 relief")), [relief.address])
        self.talk(car1, relief)
        self.talk(relief, desk, car1, car2)
        self.assertEqual(talkers(desk), [car1.address, relief.address])
        self.assertNotIn("car1", "".join(car2.lines))

        # The role comes back to a handset that is in the session, first in vain.
        for answer, ok in ("decline", False), ("accept", True):
            since = ask(relief, "transfer desk", "request-progress", status=180)["time"]
            desk.send(answer)
            relief.wait_for("request-finished", since, ok=ok)
        desk.wait_for("session-ended", reason="replaced", session=1)
        self.talk(car2, desk)
        relief.send("leave")
        see_roster(desk, "car1 car2 desk")
        desk.send("leave")
        for car in car1, car2:
            car.wait_for("session-ended", reason="released")

    def test_sub_groups_and_a_members_call_move_together(self) -> None:
        self.serve()
        desk, relief, car1, car2 = self.start(desk=["--dispatcher"], relief=["--dispatcher"],
                                              car1=[], car2=[])
        first = ask(desk, "dispatch taxis car1", "session-started", dispatch="sub-group")
        car1.wait_for("session-started", dispatch="sub-group")
        car2.send("call-group taxis")
        second = desk.wait_for("invited", dispatcher=True, automatic=False,
                               **{"from": car2.address})
        self.assertRegex(second["text"], rf"^\[{second['session']}\] .* as dispatcher")
        self.assertEqual(car2.events("invited"), [])
        ask(desk, "accept", "switched", session=second["session"])
        car2.wait_for("session-started", dispatch="sub-group")
        self.talk(desk, car2)
        assert_mistake(desk, "switch 9", "no other session has that number")
        ask(desk, "switch", "switched", session=first["session"])
        self.talk(desk, car1)
        self.assertEqual([talkers(car1), talkers(car2)], [[desk.address]] * 2)

        desk.send("transfer relief")
        for number, former in enumerate((first, second), 1):
            relief.wait_for("invited", session=number, dispatcher=True)
            relief.send("accept")
            desk.wait_for("role", dispatcher=False, session=former["session"])
        ask(relief, "leave", "switched", session=1)
        car2.wait_for("session-ended", reason="released")
        self.talk(car1, relief)
        since = ask(relief, "dispatch-positions taxis 3", "session-started")["time"]
        self.talk(relief, car2)
        self.assertEqual([car.events("session-ended", since) for car in (car1, car2)], [[], []])

    def test_refusals(self) -> None:
        self.serve()
        desk, relief, car1 = self.start(desk=["--dispatcher"], relief=[], car1=["--dispatcher"])
        assert_mistake(relief, "dispatch taxis", "--dispatcher")
        assert_mistake(desk, "switch", "no other session")
        self.assertEqual(refusal(car1, "dispatch taxis"), "403 113")
        identity = ask(desk, "dispatch taxis", "session-started")["identity"]
        see_roster(car1, "car1 desk")
        self.assertEqual(refusal(desk, "dispatch taxis"), "486")
        desk.wait_for("switched", session=1)
        assert_mistake(desk, "call car2", "leave the current session")
        assert_mistake(car1, "transfer", "only the dispatcher")
        self.assertEqual(outcome(desk, "transfer car1"), "403 112")
        self.assertEqual(outcome(desk, "transfer relief"), "480 117")  # It lacks --dispatcher.
        relief.stop()
        relief, = self.start(relief=["--dispatcher"])
        self.assertEqual(refusal(relief, "dispatch taxis car2"), "486 110")
        self.assertEqual(refusal(relief, f"rejoin --as-dispatcher {identity}"), "486 110")
        self.assertEqual(outcome(car1, "declare-crisis"), "403 121")
        self.assertEqual(refusal(relief, "call --crisis car2"), "403 121")


class Moderator(RoleTest):
    def test_grant_deny_revoke_and_give_up(self) -> None:
        self.serve()
        desk, car1, car2 = self.start(desk=["--moderator"], car1=[], car2=[])
        long = self.write_tone("long.wav", 25)

        def see_requests(*users: Handset) -> Event:
            wanted = [user.address for user in users]
            return desk.wait_until(lambda: next(
                (each for each in desk.events("floor-requests")[-1:]
                 if [row["address"] for row in each["requests"]] == wanted), None), f"{wanted}")

        car1.send("call-group meeting")
        desk.wait_for("role", moderator=True)
        see_roster(car2, "car1 car2 desk")
        assert_mistake(desk, "grant", "nobody asks")
        assert_mistake(car1, "requests", "not the moderator")
        assert_mistake(car1, "revoke", "only the moderator")
        self.assertIn("not for this user", ask(car1, "moderate", "role", moderator=False)["error"])

        since = ask(car1, "press", "floor-queued")["time"]
        ask(car2, f"press {long}", "floor-queued")
        waiting = see_requests(car1, car2)["requests"]
        self.assertEqual(ask(desk, "requests", "floor-requests")["requests"], waiting)
        assert_mistake(desk, "grant officer", "no such request")
        desk.send(f"grant car2\ndeny #{waiting[0]['ticket']}")
        car1.wait_for("floor-denied")
        car2.wait_for("floor-granted")
        self.assertEqual(car1.events("floor-granted", since), [])
        ask(car1, "press", "floor-queued")
        see_requests(car1)
        desk.send("grant\nrevoke")
        car2.wait_for("floor-revoked")
        desk.wait_for("heard", talker=car1.address)

        ask(car1, "press", "floor-queued")
        since = time.monotonic()
        ask(desk, "moderate off", "role", moderator=False)
        car1.wait_for("floor-granted", since)
        ask(desk, "moderate", "role", moderator=True)


class Crisis(RoleTest):
    def setUp(self) -> None:
        super().setUp()
        self.serve(crisis_entity="sip:entity@example.org")
        self.entity = self.enterContext(Program("entity", [
            BIN / "example_crisis_entity", "udp://127.0.0.1:0", self.listener, *sip("entity"),
            PASSWORD, *sip("officer", "car1")]))

    def type(self, line: str) -> None:
        assert self.entity.process.stdin is not None
        os.write(self.entity.process.stdin.fileno(), f"{line}\n".encode())

    def test_at_set_up(self) -> None:
        car2, officer = self.start(car2=[], officer=[])
        self.entity.wait_for_line("^ready")
        self.assertEqual(refusal(car2, "call --crisis officer"), "403")
        self.entity.wait_for_line("crisis 1: refused to sip:car2@")
        self.assertEqual(officer.events("invited"), [])

        car1, = self.start(car1=["--call", "car2", "--crisis"])
        self.entity.wait_for_line(r"crisis 2: taken from sip:car1@\S+, inviting sip:car2@\S+ sip:o")
        for handset in car1, car2, officer:
            handset.wait_for("crisis", active=True)
        self.assertIn("Crisis call", officer.wait_for("invited", crisis=True)["text"])
        self.talk(car1, car2, officer)
        self.assertEqual(outcome(car1, "expel entity"), "403 121")
        self.type("1")
        self.entity.wait_for_line("number of a running crisis")
        self.type("2")
        self.entity.wait_for_line("crisis 2: closed")
        for handset in car1, car2, officer:
            handset.wait_for("crisis", active=False)
        self.talk(officer, car1)

    def test_in_a_running_session(self) -> None:
        car1, car2, officer = self.start(car1=[], car2=[], officer=[])
        self.entity.wait_for_line("^ready")
        ask(car1, "call-group meeting", "session-started", crisis=False)
        car2.wait_for("session-started")
        self.assertIn("not taken", ask(car2, "declare-crisis", "crisis", active=False)["error"])

        since = time.monotonic()
        self.assertEqual(outcome(car1, "declare-crisis"), "ok")
        for handset in car1, car2, officer:
            handset.wait_for("crisis", active=True)
        self.talk(officer, car1, car2)
        self.type("2")
        for handset in car1, car2:
            handset.wait_for("crisis", since, active=False)
        officer.wait_for("session-ended", reason="released")  # No member of the group.
        see_roster(car1, "car1 car2")

        # The end of its input stops the entity, and so its crises.
        since = ask(car1, "declare-crisis", "crisis", active=True)["time"]
        assert self.entity.process.stdin is not None
        self.entity.process.stdin.close()
        car1.wait_for("crisis", since, active=False)
        self.assertEqual(self.entity.finish(), 0)
