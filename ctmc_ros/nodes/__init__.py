"""The ROS 2 nodes, one in each module. Nothing outside this package imports ROS."""

import os
import signal
import sys

# sys.argv[0] is "-m" only while `python -m` imports this package to run a node. Until that node has
# loaded and set its own handlers it has nothing to clean up, so Ctrl-C exits without a traceback.
if sys.argv[:1] == ["-m"]:
    signal.signal(signal.SIGINT, lambda _number, _frame: os._exit(0))
