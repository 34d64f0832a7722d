network: case9
farm_buses: [5]
hours: [3, 12]
validation_samples: 300
several_farms: 2
draws: 2
workers: 1
