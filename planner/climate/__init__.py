"""Availability from coordinates: ITU-R rain statistics, joined across the links of a network."""
