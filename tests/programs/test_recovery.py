"""Handsets in a chat group, while talkburstd goes away and is started again."""

import time

from fixture import UNITS, ProgramTest, ask, see_roster


class Recovery(ProgramTest):
    def test_a_chat_outlives_the_server(self) -> None:
        server = self.start_server()
        listeners = server.listeners()
        handsets = []
        for number, self.listener in enumerate(listeners, 1):  # One by UDP, and one by TCP.
            handsets.append(self.registered(number, "--chat", "lounge", "--check-interval", "2"))
        for handset in handsets:
            see_roster(handset, "unit1 unit2")

        for way in "kill", "terminate":
            with self.subTest(way):
                since = time.monotonic()
                getattr(server.process, way)()
                server.finish()
                server = self.start_server(listen=listeners)
                for handset in handsets:
                    handset.wait_for("session-resumed", since)
                    see_roster(handset, "unit1 unit2")
                    self.assertEqual(handset.events("session-ended"), [])
                talker, listener = handsets
                ask(talker, "press", "floor-granted")
                listener.wait_for("heard", since, talker=UNITS[0])
