"""The bottleneck formula: each link caps a tunnel by its own level, and the least cap holds.

The program, its dual and its pricing problem are in docs/bottleneck.md.
"""
