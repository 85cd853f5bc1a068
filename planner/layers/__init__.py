"""Links over fibres: `designing.design` dimensions both layers for a `brief.Brief`.

Nothing is imported here, so that the command line can offer the choices without the solver.
"""
