network: case9
farm_buses: [5]
other_epsilons: [0.1]
test_from: "2020-11-15"
priced_hours: 4
gan_steps: 10
