"""What the user gives: the network, the table of units, the series, and one day of them."""
