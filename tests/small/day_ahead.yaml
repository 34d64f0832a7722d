network: case9
farm_buses: [5]
farm_capacity: [60.0]
validation_samples: 100
workers: 1
