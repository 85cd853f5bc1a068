"""Other names for `testbed.network`, which programs may rely on."""

from testbed.network import EmulatedNetwork as Bed
from testbed.network import open_network as open_bed

__all__ = ["Bed", "open_bed"]
