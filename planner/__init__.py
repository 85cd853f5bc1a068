"""Networks, states and plans, and the optimisers that turn the first two into the third."""
