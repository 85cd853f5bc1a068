"""Queues beside meters and plain routing, on packets."""
