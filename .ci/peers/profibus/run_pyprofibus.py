"""Lets the master of pyprofibus run the `serial_slave` example, over two pseudo-terminals joined back to back."""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import pyprofibus
from pty_line import GSD, running_slave

SETTINGS = """[PROFIBUS]
debug=0
[PHY]
type=serial
dev={port}
baud=19200
[DP]
master_class=1
master_addr=2
[SLAVE_0]
addr=8
gsd={gsd}
sync_mode=0
freeze_mode=0
group_mask=1
watchdog_ms=1000
module_0=2 out
module_1=2 in
input_size=2
output_size=2
"""


def exchange(master: Any, slave: Any, outputs: bytes) -> None:
    expected = bytes(byte ^ 0xFF for byte in outputs)
    deadline = time.monotonic() + 20
    while time.monotonic() < deadline:
        slave.setMasterOutData(bytearray(outputs))
        master.run()
        if slave.getMasterInData() == expected:
            return
        time.sleep(0.0005)
    sys.exit(f"the slave never answered {outputs.hex()} with {expected.hex()}")


def start_master(port: str) -> tuple[Any, Any]:
    with tempfile.TemporaryDirectory() as folder:
        settings = Path(folder, "master.conf")
        settings.write_text(SETTINGS.format(port=port, gsd=GSD))
        config = pyprofibus.PbConf.fromFile(str(settings))
    master, slave = config.makeDPM(), config.slaveConfs[0].makeDpSlaveDesc()
    master.addSlave(slave)
    master.initialize()
    return master, slave


def main() -> None:
    with running_slave(sys.argv[1]) as (port, lines):
        master, slave = start_master(port)
        for count in range(50):
            exchange(master, slave, bytes([count, 0xE5]))
        time.sleep(2)
        exchange(master, slave, b"\x68\x16")
    events = "".join(lines)
    if "WatchdogExpired" not in events or events.count("DataExchange") < 2:
        sys.exit(f"the slave did not fall back and start again:\n{events}")
    print("pyprofibus started the slave, exchanged 51 values, and restarted it after its watchdog")


if __name__ == "__main__":
    main()
