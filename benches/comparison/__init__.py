"""The sections of `peers.py`."""
