source: rts-gmlc
steps: 40
samples: 1000
workers: 1
