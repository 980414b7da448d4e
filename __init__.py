"""A multi-agent network emulation of EV charging."""
