"""Scenarios, costs, plans and the radio link."""
