"""The compact formulation: `affine/simple` formulas, for states that treat all links alike.

It lists no states. Its promise rows are a robust counterpart, and it prices by shortest paths.
"""
