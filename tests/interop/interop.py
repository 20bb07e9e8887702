"""What the tests against other people's software share: free ports, and logs on failure."""

import random
import socket
import sys
import unittest
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import TypeVar

from failure import Failure
from fixture import ProgramTest
from programs import PATIENCE, Program

LOOPBACK = "127.0.0.1"
BLOCK = 64

Entered = TypeVar("Entered")


def udp_socket(port: int = 0) -> socket.socket:
    result = socket.socket(type=socket.SOCK_DGRAM)
    try:
        result.bind((LOOPBACK, port))
    except OSError:
        result.close()
        raise
    result.settimeout(PATIENCE)
    return result


@contextmanager
def free_ports() -> Iterator[range]:
    """Consecutive ports, from an even one, for programs that cannot choose their own.

    They lie below those that the system hands out, and the one after them stays bound so that
    other tests pass the block by.
    """
    starts = range(10240, 19968, BLOCK)
    for start in random.sample(starts, len(starts)):
        ports = range(start, start + BLOCK - 1)
        with ExitStack() as claim:
            try:
                claim.enter_context(udp_socket(ports.stop))
                for port in ports:
                    with udp_socket(port), socket.socket() as stream:
                        stream.bind((LOOPBACK, port))
            except OSError:
                continue
            yield ports
            return
    raise Failure(f"there are no {BLOCK} consecutive free ports")


class InteropTest(ProgramTest):
    """Prints all that its children wrote if the test fails."""

    children: list[Program]

    def enterContext(self, manager: AbstractContextManager[Entered]) -> Entered:
        if isinstance(manager, Program):
            self.children.append(manager)
        return super().enterContext(manager)

    def run(self, result: unittest.TestResult | None = None) -> unittest.TestResult | None:
        self.children = []
        result = result or self.defaultTestResult()
        before = len(result.failures + result.errors)
        super().run(result)
        if len(result.failures + result.errors) > before:
            for child in self.children:
                print(f"\n===== {child.name} in {self.id()}", *child.lines, *child.errors,
                      sep="\n", file=sys.stderr)
        return result
