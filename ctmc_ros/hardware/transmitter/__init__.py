"""The TX91501's relay, the watchdog that holds it, and when it may be on."""
