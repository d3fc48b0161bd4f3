"""The TX91501 transmitter's relay, the watchdog process that owns it, and the RF interlocks."""
