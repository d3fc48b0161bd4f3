"""Reads CSV and xlsx tables, and makes scenarios from them. Start at `importing`."""
