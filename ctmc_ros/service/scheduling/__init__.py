"""The policies that choose tours for many periods, on arrays alone. Start at `horizon`."""
