source: rts-gmlc
scenario_model: copula
scenarios: 3
rounds: 30
proximal_rounds: 80
checkpoints: 2
validation_samples: 20
compared_models: [resampling]
scenario_counts: [1, 2]
draws: 1
workers: 1
repeats: 1
repeated_runs: 1
