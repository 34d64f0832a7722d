"""The IEEE PES 37-node test feeder as a single-phase equivalent, numbered as by Zhou et al."""

import numpy as np

from gridchance.grid.network import Branches, Buses, Generators, Network

_BASE_KV = 4.8
_BASE_MVA = 1.0
_FEET_PER_MILE = 5280

# Phase c's self-impedance in Ω/mile and its susceptance in µS/mile, by cable configuration.
_CABLES = {
    721: (0.2926 + 0.1973j, 159.7919),
    722: (0.4751 + 0.2973j, 127.8306),
    723: (1.2936 + 0.6713j, 74.8405),
    724: (2.0952 + 0.7758j, 60.2483),
}

# Node: the node that feeds it, feet, configuration, and the three phases' spot load in kW + j kvar.
_NODES = {
    2: (1, 1850, 721, 630 + 315j),  # IEEE 701
    3: (2, 960, 722, 0),  # IEEE 702
    4: (3, 400, 724, 0),  # IEEE 705
    5: (4, 240, 724, 85 + 40j),  # IEEE 712
    6: (4, 320, 724, 93 + 44j),  # IEEE 742
    7: (3, 360, 723, 85 + 40j),  # IEEE 713
    8: (7, 520, 723, 0),  # IEEE 704
    9: (8, 80, 724, 38 + 18j),  # IEEE 714
    10: (9, 520, 724, 85 + 40j),  # IEEE 718
    11: (8, 800, 723, 85 + 40j),  # IEEE 720
    12: (11, 920, 724, 0),  # IEEE 707
    13: (12, 760, 724, 42 + 21j),  # IEEE 724
    14: (12, 120, 724, 161 + 80j),  # IEEE 722
    15: (11, 600, 723, 0),  # IEEE 706
    16: (15, 280, 724, 42 + 21j),  # IEEE 725
    17: (3, 1320, 722, 0),  # IEEE 703
    18: (17, 240, 724, 42 + 21j),  # IEEE 727
    19: (18, 280, 723, 42 + 21j),  # IEEE 744
    20: (19, 280, 724, 42 + 21j),  # IEEE 729
    21: (19, 200, 724, 126 + 63j),  # IEEE 728
    22: (17, 600, 723, 85 + 40j),  # IEEE 730
    23: (22, 200, 723, 0),  # IEEE 709
    24: (23, 600, 723, 85 + 40j),  # IEEE 731
    25: (23, 320, 723, 0),  # IEEE 708
    26: (25, 320, 724, 42 + 21j),  # IEEE 732
    27: (25, 320, 723, 85 + 40j),  # IEEE 733
    28: (27, 560, 723, 42 + 21j),  # IEEE 734
    29: (28, 640, 723, 140 + 70j),  # IEEE 737
    30: (29, 400, 723, 126 + 62j),  # IEEE 738
    31: (30, 400, 723, 0),  # IEEE 711
    32: (31, 400, 723, 42 + 21j),  # IEEE 741
    33: (31, 200, 724, 85 + 40j),  # IEEE 740
    34: (28, 520, 724, 0),  # IEEE 710
    35: (34, 1280, 724, 42 + 21j),  # IEEE 736
    36: (34, 200, 724, 85 + 40j),  # IEEE 735
}


def ieee37() -> Network:
    """The feeder with its spot loads. Node 1 (IEEE 799) is the slack, at 1 p.u.

    The voltage regulator and the unloaded transformer to IEEE node 775 are left out, so 36 nodes remain.
    """
    parent, feet, configuration, load = (np.array(column) for column in zip(*_NODES.values(), strict=True))
    ohms, microsiemens = (np.array([_CABLES[cable][i] for cable in configuration]) for i in (0, 1))
    miles, base_ohms = feet / _FEET_PER_MILE, _BASE_KV**2 / _BASE_MVA
    charging = 0.5j * microsiemens * 1e-6 * miles * base_ohms
    lines, nodes = len(_NODES), len(_NODES) + 1
    buses = Buses(
        number=np.array([1, *_NODES]),
        load=np.append(0, load) / 1000,
        shunt=np.zeros(nodes, dtype=complex),
        v_min=np.full(nodes, 0.95),
        v_max=np.full(nodes, 1.05),
        regulated=np.arange(nodes) == 0,
        base_kv=np.full(nodes, _BASE_KV),
        area=np.ones(nodes, dtype=int),
    )
    substation = Generators(
        number=np.array([1]),
        bus=np.array([0]),
        p=np.zeros(1),
        q=np.zeros(1),
        v=np.ones(1),
        p_min=np.full(1, -np.inf),
        p_max=np.full(1, np.inf),
        q_min=np.full(1, -np.inf),
        q_max=np.full(1, np.inf),
        cost_quadratic=np.full(1, np.nan),
        cost_slope=np.full((1, 1), np.nan),
        cost_intercept=np.full((1, 1), np.nan),
    )
    branches = Branches(
        number=np.arange(1, nodes),
        from_bus=parent - 1,
        to_bus=np.arange(1, nodes),
        impedance=ohms * miles / base_ohms,
        shunt_from=charging,
        shunt_to=charging,
        tap=np.ones(lines, dtype=complex),
        rating=np.full(lines, np.inf),
        angle_min=np.full(lines, -np.inf),
        angle_max=np.full(lines, np.inf),
    )
    return Network(
        "ieee37",
        _BASE_MVA,
        buses,
        substation,
        branches,
        reference=0,
        notes=("Single-phase equivalent of phase c, without the regulator and the unloaded transformer.",),
        cost_problem="the IEEE 37-node feeder has no generation costs",
    )
