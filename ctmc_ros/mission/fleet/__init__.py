"""All that a mission does about other cars. Its steps use this package through `interface.py`."""
