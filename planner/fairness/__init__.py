"""Fair rates: offline with `sharing.share`, and live with `refine.Refiner`.

Nothing is imported here, so that the controller loads no more than it uses.
"""
