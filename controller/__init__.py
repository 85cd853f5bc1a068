"""The OpenFlow controller: a pure core, and thin edges around it."""
