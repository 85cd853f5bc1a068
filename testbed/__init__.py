"""A plan on real Open vSwitch, with real packets, in a namespace of its own."""
