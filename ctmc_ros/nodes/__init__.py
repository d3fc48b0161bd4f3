"""The ROS 2 nodes, one a module. Nothing outside this package imports ROS."""

import os
import signal
import sys

# Python has this for a name only while it looks for the module that `python -m` is to run. That
# node then loads for a while, and has nothing to tidy up until it sets handlers of its own.
if sys.argv[:1] == ["-m"]:
    signal.signal(signal.SIGINT, lambda _number, _frame: os._exit(0))
