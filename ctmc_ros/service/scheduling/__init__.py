"""The policies that choose tours for many periods, on arrays. Start at `horizon`."""
