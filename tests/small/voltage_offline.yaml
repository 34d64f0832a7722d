settling: 600
samples: 1800
violation_probabilities: [0.2]
regularisations: [0.001]
receding_slots: 1
receding_window: 2
