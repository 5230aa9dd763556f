"""The `serial_slave` example on one of two pseudo-terminals that are joined back to back."""

import os
import select
import subprocess
import sys
import threading
import tty
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

GSD = Path(__file__).resolve().parents[3] / "profibus-dp/examples/serial_slave.gsd"


def join(first: int, second: int) -> None:
    while True:
        for source in select.select([first, second], [], [])[0]:
            os.write(second if source == first else first, os.read(source, 1024))


@contextmanager
def running_slave(program: str) -> Iterator[tuple[str, list[str]]]:
    """Yields the master's port, and a list that gets the slave's events when it has ended."""
    # Fresh ones, since a pseudo-terminal refuses even parity the second time.
    (slave_wire, slave_port), (master_wire, master_port) = os.openpty(), os.openpty()
    for port in (slave_port, master_port):
        tty.setraw(port)
    threading.Thread(target=join, args=(slave_wire, master_wire), daemon=True).start()
    events: list[str] = []
    with subprocess.Popen([program, os.ttyname(slave_port), "19200"], stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout is not None
        try:
            if not process.stdout.readline().startswith("listening"):
                sys.exit("the slave did not start")
            yield os.ttyname(master_port), events
        finally:
            process.terminate()
        events.extend(process.stdout)
