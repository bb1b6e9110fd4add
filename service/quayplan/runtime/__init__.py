"""The running service: bus, store, planning loop, metrics and HTTP."""
