"""The multiroute formulation: large networks in which links fade one at a time.

A column is a whole routing of one demand, so the master has two rows per link and one per demand.
Pricing is a minimum-cost flow on the meshed core, to which the trees are first reduced.
"""
