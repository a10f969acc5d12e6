"""Learns `anisotropy="auto"`, from a bounded excerpt of the sites. See `choice`."""
