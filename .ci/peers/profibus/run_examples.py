"""Lets the `serial_master` example run the `serial_slave` example. Takes the folder of both."""

import subprocess
import sys

from pty_line import GSD, running_slave

# The master keeps the outputs at zero, and the slave inverts them.
EXPECTED = "2 in: [FF, FF]\n"


def main() -> None:
    with running_slave(f"{sys.argv[1]}/serial_slave") as (port, _):
        command = [f"{sys.argv[1]}/serial_master", port, "19200", "8", str(GSD), "2 out", "2 in"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as master:
            assert master.stdout is not None
            try:
                for line in master.stdout:
                    print(f"serial_master: {line}", end="", flush=True)
                    if line == EXPECTED:
                        return
            finally:
                master.terminate()
    sys.exit("the master ended without the slave's inputs")


if __name__ == "__main__":
    main()
