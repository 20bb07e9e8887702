"""The four measures of 3GPP TS 22.179, from the trials of delays/main.cpp."""

import subprocess
from collections import defaultdict

from report import Figure, percentile

TRIALS = 1000
LIMITS = {"access": ("Access", 300), "end_to_end_access": ("End-to-end access", 1000),
          "mouth_to_ear": ("Mouth to ear", 300), "late_entry": ("Late entry", 350)}
SESSIONS = {"on_demand": "On-demand", "pre_established": "Pre-established"}


def radio_delays(rig):
    times = defaultdict(list)
    output = subprocess.run([rig.programs / "delays", str(rig.scaled(TRIALS))], check=True,
                            capture_output=True, text=True).stdout
    for session, measure, time in map(str.split, output.splitlines()):
        times[session, measure].append(float(time))
    return [Figure(f"{name}, {kind}: {label}", [percentile(times[session, measure], percent)], "ms",
                   limit if percent == 95 else None)
            for measure, (name, limit) in LIMITS.items() for session, kind in SESSIONS.items()
            for percent, label in ((50, "median"), (95, "95th percentile"))]
