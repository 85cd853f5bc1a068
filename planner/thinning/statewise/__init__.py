"""The statewise formulation: any formula and any states, with rows for single states.

Rows are added by separation as states are violated, and paths are priced by best-first search.
"""
