"""The compiled loop of devices, prices and power flows, and what feeds it."""
