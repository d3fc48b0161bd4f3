"""All that a mission does about other cars. The rest of `mission/` uses it by `interface.py`."""
