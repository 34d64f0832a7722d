scenarios: 3
validation_samples: 20
replay_days: 1
replan_hours: 12
replay_scenarios: 2
