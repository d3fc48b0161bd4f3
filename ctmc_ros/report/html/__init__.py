"""The mission report. Start at `page`."""
