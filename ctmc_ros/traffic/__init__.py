"""Keeps a fleet's cars, and their beams, apart. docs/fleet.md states the protocol's guarantees."""
