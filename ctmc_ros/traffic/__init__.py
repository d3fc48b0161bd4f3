"""Keeps the cars of a fleet, and their beams, apart. It knows nothing of tours."""
