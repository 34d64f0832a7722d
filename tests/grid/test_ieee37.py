import networkx as nx
import pytest

import gridchance as gc
from gridchance.grid.linear import linearise


def test_the_feeder_is_a_tree_with_the_published_load():
    network = gc.load_network("ieee37")
    graph = nx.Graph(zip(network.branches.from_bus, network.branches.to_bus, strict=True))
    assert nx.is_tree(graph)
    assert len(graph) == len(network.buses) == 36
    assert network.buses.load.sum() == pytest.approx(2.457 + 1.201j)


def test_the_resistance_to_node_5_is_that_of_its_four_cables():
    ohms = (1850 * 0.2926 + 960 * 0.4751 + (400 + 240) * 2.0952) / 5280
    assert linearise(gc.load_network("ieee37")).resistance[4, 4] == pytest.approx(ohms / 4.8**2, rel=1e-3)
