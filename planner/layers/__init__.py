"""Links over fibres: `designing.design` dimensions both layers for `options.LayerOptions`.

Nothing is imported here, so that the command line can offer the choices without the solver.
"""
