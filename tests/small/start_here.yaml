network: case9
farm_buses: [5]
load_factor: [1.0]
validation_samples: 100
