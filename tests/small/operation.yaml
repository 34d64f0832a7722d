network: case9
farm_buses: [5]
farm_capacity: [60.0]
days: 2
policies: [priced, foresight]
workers: 1
