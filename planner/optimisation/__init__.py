"""What all optimisers share, and what knows nothing of networks.

`solver` talks to HiGHS, `generation` is the loop that adds columns and rows, `stop` says when a
search ends, and `result` how good its answer is. Nothing is imported here, so that the stop rule
can be had without the solver.
"""
