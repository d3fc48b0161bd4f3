"""Parsing of the sensor nodes' packets, and estimates of the energy that they have received."""
