"""The evidence that a call was encrypted."""

import socket
import ssl
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import urlsplit

from failure import Failure
from programs import PATIENCE, Handset


def describe_listener(listener: str, authority: Path) -> str:
    """As a TLS client that is not ours finds it."""
    place = urlsplit(listener)
    context = ssl.create_default_context(cafile=authority)
    with (socket.create_connection((place.hostname, place.port or 0), PATIENCE) as plain,
          context.wrap_socket(plain, server_hostname=place.hostname) as secured):
        cipher, version, _ = secured.cipher() or ("", "", 0)
        return f"{version}, {cipher}, with a certificate for {place.hostname} that verifies"


def check(handsets: Sequence[Handset]) -> None:
    """From the handsets' traces, which are taken at their sockets."""
    for handset in handsets:
        received = handset.events("sip", direction="received")
        offers = [event for event in handset.events("sip") if "media_protocol" in event]
        floor = handset.events("tbcp")
        counts = {
            "SIP messages came by TLS":
                [event["via"][0].startswith("SIP/2.0/TLS ") for event in received],
            "SDP bodies name SRTP": [event["media_protocol"] == "RTP/SAVP" for event in offers],
            "sessions used it": [event["encrypted"] for event in handset.events("session-started")],
            "floor messages were unreadable": [event.get("encrypted", False) for event in floor],
        }
        print(f"  {handset.name}  " + "; ".join(
            f"{sum(each)} of {len(each)} {what}" for what, each in counts.items()))
        if not all(each and all(each) for each in counts.values()):
            raise Failure(f"not all of {handset.name}'s traffic was encrypted")
