"""A server and three handsets hold a group call on loopback, and then an instant one over
Pre-established Sessions. What they hear is checked."""

import argparse
import json
import secrets
import signal
import sys
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import encryption
import ladder
import likeness
import sound
import speech
from certificates import Authority
from failure import Failure
from programs import PATIENCE, Event, Handset, Server, hashed_user
from sound import RATE, Samples

DOMAIN = "example.org"
GROUP = f"sip:ops@{DOMAIN}"
UNITS = ["unit1", "unit2", "unit3"]
MEDIA_PORTS_NEEDED = 24  # Three at each end of three legs, and a spare, since RTP's is even.


@dataclass(frozen=True)
class Options:
    programs: Path
    out: Path
    recording: Path | None
    sip_port: int
    media_ports: list[int] | None
    secure: bool


def parse_options() -> Options:
    def port(text: str) -> int:
        if not 1 <= int(text) <= 65535:
            raise ValueError
        return int(text)

    build = Path(__file__).resolve().parents[2] / "build"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech", nargs="?", type=Path, metavar="speech.wav",
                        help="what to say; by default sentences from espeak-ng")
    parser.add_argument("--secure", action="store_true",
                        help="use TLS and SRTP, with certificates that are made for this run")
    parser.add_argument("--bin", type=Path, default=build / "bin", metavar="DIR",
                        help="where talkburstd and talkburst are; by default build/bin")
    parser.add_argument("--out", type=Path, default=build / "demo", metavar="DIR",
                        help="for what was said and heard; by default build/demo")
    parser.add_argument("--sip-port", type=port, default=0, metavar="PORT",
                        help="the server's UDP or TLS port; by default any free one")
    parser.add_argument("--media-ports", type=port, nargs=2, metavar=("FIRST", "LAST"),
                        help="for the media of the server and the handsets")
    given = parser.parse_args()
    if given.media_ports and given.media_ports[1] - given.media_ports[0] + 1 < MEDIA_PORTS_NEEDED:
        parser.error(f"--media-ports needs a range of at least {MEDIA_PORTS_NEEDED} ports")
    return Options(given.bin.absolute(), given.out, given.speech, given.sip_port, given.media_ports,
                   given.secure)


def address(unit: str) -> str:
    return f"sip:{unit}@{DOMAIN}"


def heard_file(unit: str, instant: bool) -> str:
    return f"{unit}-heard-instant.wav" if instant else f"{unit}-heard.wav"


def configuration(options: Options, passwords: dict[str, str], folder: Path) -> str:
    """One listener, so that its port carries all the SIP."""
    def user(unit: str) -> dict[str, object]:
        if options.secure:
            return hashed_user(options.programs, address(unit), passwords[unit])
        return {"address": address(unit), "password": passwords[unit]}

    return json.dumps({
        "domain": DOMAIN,
        "listen": [f"{'tls' if options.secure else 'udp'}://127.0.0.1:{options.sip_port}"],
        "tls": Authority(folder).certify("server", "IP:127.0.0.1") if options.secure else None,
        "media": {"address": "127.0.0.1", "ports": options.media_ports or [0, 0],
                  "srtp": "required" if options.secure else None},
        "users": [user(unit) | {"name": f"Unit {number}"} for number, unit in enumerate(UNITS, 1)],
        "groups": [{"address": GROUP, "name": "Operations", "type": "prearranged",
                    "members": [address(unit) for unit in UNITS]}],
    })


def start(options: Options, folder: Path, children: ExitStack,
          instant: bool) -> tuple[Server, list[Handset]]:
    passwords = {unit: secrets.token_hex(12) for unit in UNITS}
    (folder / "talkburstd.json").write_text(configuration(options, passwords, folder))
    server = children.enter_context(Server(options.programs, folder / "talkburstd.json"))
    listener = server.listeners()[0]
    print(f"talkburstd listens on {listener}")
    common = ["--server", listener, "--codec", "AMR"]
    if options.secure:
        authority = folder / "authority.pem"
        print(f"It speaks {encryption.describe_listener(listener, authority)}")
        common += ["--authorities", str(authority), "--srtp", "required"]
    else:
        common += ["--udp-only"]
    common += ["--pre-established", "--roster", "none"] if instant else ["--no-talk"]
    if options.media_ports:
        common += ["--media-ports", *map(str, options.media_ports)]
    handsets = []
    for unit in UNITS:
        handset = Handset(options.programs, unit, address(unit), passwords[unit],
                          [*common, "--microphone", folder / f"{unit}-said.wav",
                           "--speaker", folder / heard_file(unit, instant)])
        handsets.append(children.enter_context(handset))
        handset.fatal_events = {"error", "service-lost", "session-ended", "floor-denied",
                                "floor-revoked", "floor-timed-out"}
        handset.wait_for("ready")
        if instant:
            handset.wait_for("pre-established", available=True)
        print(f"{unit} has registered" + (", and has a Pre-established Session" if instant else ""))
    return server, handsets


def converse(handsets: list[Handset]) -> None:
    first, second, third = handsets
    turn = PATIENCE + speech.LONGEST_TURN

    print(f"{first.name} calls {GROUP}")
    first.send(f"call-group {GROUP}")
    for handset in handsets:
        handset.wait_for("session-started")
    for handset in handsets:
        handset.wait_for("floor-idle")

    first.send("press")
    first.wait_for("floor-granted", first.wait_for("pressed")["time"])
    second.send("press")
    print(f"{first.name} talks")
    place = second.wait_for("floor-queued")["position"]
    print(f"{second.name} presses meanwhile, and is queued in place {place}")
    granted = second.wait_for("floor-granted", patience=turn)
    print(f"{second.name} is granted the floor from the queue, and talks")
    third.wait_for("floor-idle", granted["time"], turn)

    third.send("press")
    granted = third.wait_for("floor-granted")
    print(f"{third.name} talks")
    for listener in first, second:
        listener.wait_for("heard", granted["time"], turn, talker=third.address)


def call_instantly(handsets: list[Handset]) -> None:
    caller, *callees = handsets
    print(f"{caller.name} calls {GROUP}, and talks as soon as it is granted the floor")
    caller.send(f"call-group {GROUP}")
    for handset in handsets:
        handset.wait_for("session-started")
    for callee in callees:
        callee.wait_for("heard", patience=PATIENCE + speech.LONGEST_TURN)


def check_instant_call(handsets: list[Handset]) -> None:
    caller, *callees = handsets
    called = caller.wait_for("calling")["time"]
    granted = caller.wait_for("floor-granted")["time"]
    print("\nThe instant call")
    print(f"  {caller.name}  {(granted - called) * 1000:.1f} ms from call to grant")
    for callee in callees:
        ended = callee.wait_for("heard")["time"]
        messages = [event for event in callee.events("sip", called) if event["time"] <= ended]
        print(f"  {callee.name}  {len(messages)} SIP messages until the speech had ended")
        if messages:
            raise Failure(f"{callee.name} was not reached over its Pre-established Session")


def print_grant_times(handsets: list[Handset]) -> None:
    def ms(start: Event, end: Event) -> str:
        return f"{(end['time'] - start['time']) * 1000:.1f} ms"

    print("\nPress to grant")
    for previous, handset in zip([handsets[-1], *handsets], handsets):
        pressed = handset.wait_for("pressed")
        granted = handset.wait_for("floor-granted", pressed["time"])
        line = f"  {handset.name}  {ms(pressed, granted)}"
        if handset.events("floor-queued"):
            line += f", queued; {ms(previous.wait_for('spoke'), granted)} after the release"
        print(line)


def speech_of(burst: Event, heard: Samples) -> Samples:
    """Without the pauses that a busy machine puts in. Speech that was lost is then missing."""
    edges = [0, *(edge for pause in burst["pauses"] for edge in pause), burst["seconds"]]
    places = [round((burst["start"] + edge) * RATE) for edge in edges]
    return np.concatenate([heard[begin:end] for begin, end in zip(places[::2], places[1::2])])


def check_hearing(listener: str, bursts: list[Event], heard: Samples,
                  said: dict[str, Samples]) -> bool:
    """Prints a verdict for each burst. `said` has every talker's address, in the order of turns."""
    expected = [talker for talker in said if talker != listener]
    talkers = [burst["talker"] for burst in bursts]
    if talkers != expected:
        print(f"  {listener} heard {talkers} instead of {expected}  FAILED")
        return False
    good = True
    for burst in bursts:
        result = likeness.compare(said[burst["talker"]], speech_of(burst, heard))
        print(f"  {listener} heard {burst['talker']}: {burst['seconds']:.2f} s "
              f"({result.extra_seconds:+.2f}) of {burst['codec']}, "
              f"correlation {result.correlation:.3f}  {'ok' if result.same else 'FAILED'}")
        for begin, end in burst["pauses"]:
            print(f"    no speech came for {end - begin:.2f} s at {begin:.2f} s")
        good = good and result.same
    return good


def hold_call(options: Options, folder: Path, instant: bool) -> list[Handset]:
    with ExitStack() as children:
        server, handsets = start(options, folder, children, instant)
        try:
            (call_instantly if instant else converse)(handsets)
            for program in *handsets, server:
                program.stop()
            print("All four programs have stopped on SIGTERM, with exit status 0")
        finally:
            print(f"\n{ladder.draw(handsets, options.secure)}")
    return handsets


def run(options: Options) -> None:
    turns, note = (speech.recorded_turns(options.recording) if options.recording
                   else speech.synthetic_turns())
    print(f"Speech: {note}")
    options.out.mkdir(parents=True, exist_ok=True)
    # A folder of its own, so that two demos with the same --out check their own files.
    with tempfile.TemporaryDirectory(prefix=".running-", dir=options.out) as name:
        folder = Path(name)
        for unit, turn in zip(UNITS, turns):
            sound.write(folder / f"{unit}-said.wav", turn)
        print("\n== A group call in On-demand Sessions")
        handsets = hold_call(options, folder, instant=False)
        print("\n== An instant call over Pre-established Sessions")
        standing_by = hold_call(options, folder, instant=True)
        (folder / heard_file(UNITS[0], True)).unlink()  # The caller, who only talks.
        files = [heard_file(unit, False) for unit in UNITS]
        files += [heard_file(unit, True) for unit in UNITS[1:]]
        heard = [sound.read(folder / file)[0] for file in files]
        for path in folder.glob("*.wav"):
            kept = options.out / path.name
            if not (options.recording and kept.exists() and kept.samefile(options.recording)):
                path.replace(kept)

    print_grant_times(handsets)
    check_instant_call(standing_by)
    if options.secure:
        print("\nEncryption")
        encryption.check(handsets)
        print("  and in the instant call")
        encryption.check(standing_by)
    print(f"\nWhat was heard (the same speech has a correlation of {likeness.THRESHOLD} or more)")
    said = {address(unit): turn for unit, turn in zip(UNITS, turns)}
    verdicts = [check_hearing(handset.address, handset.events("heard"), samples, said)
                for handset, samples in zip(handsets, heard)]
    print("  and in the instant call")
    verdicts += [check_hearing(handset.address, handset.events("heard"), samples,
                               {address(UNITS[0]): turns[0]})
                 for handset, samples in zip(standing_by[1:], heard[len(UNITS):])]
    for file in files:
        print(f"  {options.out / file}")
    if not all(verdicts):
        raise Failure("what was heard is not what was said")
    print("\nPassed: each handset heard the others, and none heard itself.")
    if options.secure:
        print("All SIP went over TLS, and all speech and floor control over SRTP and SRTCP.")


def main() -> int:
    options = parse_options()
    # Both then raise KeyboardInterrupt, which ends the children on its way out.
    for number in signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, signal.default_int_handler)
    try:
        run(options)
    except (Failure, OSError) as error:
        print(f"demo: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("demo: interrupted", file=sys.stderr)
        return 130
    return 0


if __name__ == "__main__":
    sys.stdout = open(sys.stdout.fileno(), "w", 1, errors="backslashreplace", closefd=False)
    sys.exit(main())
