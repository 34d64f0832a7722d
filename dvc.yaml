# Data, then one stage for each study, then figures from the saved results, then the report.
# Outputs persist, since DVC would otherwise delete them first, and a failed run would lose them.
# Executed notebooks and timings differ from run to run, so they are written but not tracked.
stages:
  data:
    foreach: ${sources}
    do:
      cmd: gridchance fetch "${item}"
      deps:
        - lib/gridchance/series
      outs:
        - data/prepared/${item}: {persist: true}

  reserve_vertex:
    cmd: gridchance run reserve_vertex --params params.yaml --out data/results --no-figures
    params: [reserve_vertex]
    deps:
      - notebooks/reserve_vertex.ipynb
      - data/prepared
      - data/own
      - lib/gridchance/grid
      - lib/gridchance/reserve
      - lib/gridchance/scenarios
      - lib/gridchance/validation
      - lib/gridchance/series
      - lib/gridchance/workflow
    outs:
      - data/results/reserve_vertex.nc: {persist: true}
      - data/results/reserve_vertex.json: {persist: true}

  reserve_affine:
    cmd: gridchance run reserve_affine --params params.yaml --out data/results --no-figures
    params: [reserve_affine]
    deps:
      - notebooks/reserve_affine.ipynb
      - data/prepared
      - data/own
      - lib/gridchance/grid
      - lib/gridchance/reserve
      - lib/gridchance/scenarios
      - lib/gridchance/validation
      - lib/gridchance/series
      - lib/gridchance/workflow
    outs:
      - data/results/reserve_affine.nc: {persist: true}
      - data/results/reserve_affine.json: {persist: true}

  reserve_multi_area:
    cmd: gridchance run reserve_multi_area --params params.yaml --out data/results --no-figures
    params: [reserve_multi_area]
    deps:
      - notebooks/reserve_multi_area.ipynb
      - data/prepared
      - data/own
      - lib/gridchance/grid
      - lib/gridchance/reserve
      - lib/gridchance/scenarios
      - lib/gridchance/validation
      - lib/gridchance/series
      - lib/gridchance/workflow
    outs:
      - data/results/reserve_multi_area.nc: {persist: true}
      - data/results/reserve_multi_area.json: {persist: true}

  scenarios:
    cmd: gridchance run scenarios --params params.yaml --out data/results --no-figures
    params: [scenarios]
    deps:
      - notebooks/scenarios.ipynb
      - data/prepared
      - data/own
      - lib/gridchance/scenarios
      - lib/gridchance/series
      - lib/gridchance/workflow
    outs:
      - data/results/scenarios.nc: {persist: true}
      - data/results/scenarios.json: {persist: true}
      - data/results/scenarios_models: {persist: true}

  microgrid:
    cmd: gridchance run microgrid --params params.yaml --out data/results --no-figures
    params: [microgrid]
    deps:
      - notebooks/microgrid.ipynb
      - data/prepared
      - data/own
      - data/results/scenarios_models
      - lib/gridchance/microgrid
      - lib/gridchance/scenarios
      - lib/gridchance/validation
      - lib/gridchance/series
      - lib/gridchance/workflow
    outs:
      - data/results/microgrid.nc: {persist: true}
      - data/results/microgrid.json: {persist: true}

  voltage_offline:
    cmd: gridchance run voltage_offline --params params.yaml --out data/results --no-figures
    params: [voltage_offline]
    deps:
      - notebooks/voltage_offline.ipynb
      - data/prepared
      - data/own
      - lib/gridchance/grid
      - lib/gridchance/scenarios
      - lib/gridchance/validation
      - lib/gridchance/voltage
      - lib/gridchance/series
      - lib/gridchance/workflow
    outs:
      - data/results/voltage_offline.nc: {persist: true}
      - data/results/voltage_offline.json: {persist: true}

  voltage_online:
    cmd: gridchance run voltage_online --params params.yaml --out data/results --no-figures
    params: [voltage_online]
    deps:
      - notebooks/voltage_online.ipynb
      - data/prepared
      - data/own
      - lib/gridchance/grid
      - lib/gridchance/scenarios
      - lib/gridchance/validation
      - lib/gridchance/voltage
      - lib/gridchance/series
      - lib/gridchance/workflow
    outs:
      - data/results/voltage_online.nc: {persist: true}
      - data/results/voltage_online.json: {persist: true}

  figures:
    foreach:
      - reserve_vertex
      - reserve_affine
      - reserve_multi_area
      - scenarios
      - microgrid
      - voltage_offline
      - voltage_online
    do:
      cmd: gridchance run figures --params params.yaml -p studies ${item} --out data/results/figures/${item}
      params: [figures]
      deps:
        - notebooks/figures.ipynb
        - data/results/${item}.nc
        - data/results/${item}.json
        - lib/gridchance/plots
      outs:
        - figures/${item}: {cache: false, persist: true}
      metrics:
        - figures/metrics/${item}.json: {cache: false, persist: true}

  report:
    cmd: gridchance run report --params params.yaml --out data/results
    params: [report]
    deps:
      - notebooks/report.ipynb
      - data/results/reserve_vertex.json
      - data/results/reserve_affine.json
      - data/results/reserve_multi_area.json
      - data/results/scenarios.json
      - data/results/microgrid.json
      - data/results/voltage_offline.json
      - data/results/voltage_online.json
      - figures
      - lib/gridchance/workflow
    outs:
      - docs/report.md: {cache: false, persist: true}
