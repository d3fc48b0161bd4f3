"""A program that switches the relay off when neither the driver nor its watchdog is left to.

Its argument is the relay's settings as JSON. It imports little, so that it starts quickly on a Pi.
"""

import json
import sys
import time
from dataclasses import asdict

from ctmc_ros.hardware.transmitter.relay import RelaySettings, open_relay
from ctmc_ros.hardware.transmitter.stop_script import SWITCH_OFF_SCRIPT, StopScript
from ctmc_ros.model.errors import InputError

_PATIENCE = 3.0  # s for a dying process to let go of the port or pin, or for the port to appear
_RETRY_PERIOD = 0.02  # s


def leave_switch_off_script(settings: RelaySettings) -> None:
    """Tell systemd how to switch this relay off, if our unit runs this process. Raises OSError."""
    StopScript(SWITCH_OFF_SCRIPT).write(__name__, json.dumps(asdict(settings)))


def main() -> int:
    settings = RelaySettings(**json.loads(sys.argv[1]))
    give_up = time.monotonic() + _PATIENCE
    while True:
        try:
            open_relay(settings).close()
        except InputError as error:
            if time.monotonic() > give_up:
                print(f"the relay may still be on: {error}", file=sys.stderr)
                return 1
            time.sleep(_RETRY_PERIOD)
        else:
            print(f"{settings}: off")
            return 0


if __name__ == "__main__":
    sys.exit(main())
