"""The handsets' traces as one ladder diagram."""

import re
import textwrap
from collections.abc import Sequence

from programs import Event, Handset

WIDTH = 30


def draw(handsets: Sequence[Handset], secure: bool) -> str:
    """The server is on the left. The times are those at the handsets, which share a clock."""
    rows = sorted((event["time"], column, row)
                  for column, handset in enumerate(handsets, 1)
                  for event in handset.events()
                  if (row := _row(event, column, len(handsets))))
    names = ["server", *(handset.name for handset in handsets)]
    lines = ["seconds " + "".join(name.ljust(WIDTH) for name in names).rstrip()]
    lines += [f"{time - rows[0][0]:7.3f}  {row}" for time, _, row in rows]
    legend = ("--- SIP over TLS    === floor control (TBCP in SRTCP)    ~~~ speech (SRTP)" if secure
              else "--- SIP    === floor control (TBCP)    ~~~ speech (RTP)")
    return "\n".join(lines + [legend,
                              "SUBSCRIBE and NOTIFY carry the roster; their answers are left out"])


def _row(event: Event, column: int, columns: int) -> str | None:
    kind = event["event"]
    if kind == "sip":
        if re.search(r"\((SUBSCRIBE|NOTIFY)\)$", event["message"]):
            return None
        label = re.sub(r"^([A-Z]+) .*", r"\1", event["message"])
        stroke = "-"
    elif kind == "tbcp":
        label = re.sub(r" sips?:\S+| \((last packet \d+|encrypted)\)", "", event["message"])
        stroke = "="
    elif kind == "spoke":
        label = f"{event['frames']} {event['codec']} frames"
        stroke = "~"
    else:
        return None
    if len(label) > WIDTH - 5:
        label = textwrap.shorten(label.partition(" (")[0], WIDTH - 5, placeholder="")
    shaft = f" {label} ".center(WIDTH - 3, stroke).rjust(column * WIDTH - 3, stroke)
    arrow = f"<{shaft}{stroke}" if event.get("direction", "sent") == "sent" else f"{stroke}{shaft}>"
    return f"|{arrow}|" + "|".rjust(WIDTH) * (columns - column)
