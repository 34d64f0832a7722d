"""From a commitment to hours that hold on the AC network, and their prices."""
