# The named sources, a stage for each study and one for its figures, and last the report.
# Outputs persist, since DVC would otherwise delete them first, and a failed run would lose them.
# Executed notebooks, pages and timings differ from run to run, so they are written but not tracked.
# `make pipeline` writes the paths in lib/ from what each stage imports. All else is written by hand, and it is kept.
stages:
  data:
    foreach: ${sources}
    do:
      cmd: gridchance fetch "${item}"
      deps: [
        requirements.lock,
        lib/gridchance/__init__.py, lib/gridchance/__main__.py, lib/gridchance/cli.py, lib/gridchance/cluster.py,
        lib/gridchance/errors.py, lib/gridchance/executors.py, lib/gridchance/files.py, lib/gridchance/markup.py,
        lib/gridchance/progress.py, lib/gridchance/released.py, lib/gridchance/yaml_files.py,
        lib/gridchance/series/__init__.py, lib/gridchance/series/joining.py, lib/gridchance/series/options.py,
        lib/gridchance/series/parsing, lib/gridchance/series/parts.py, lib/gridchance/series/paths.py,
        lib/gridchance/series/reader.py, lib/gridchance/series/sources, lib/gridchance/series/steps.py,
        lib/gridchance/workflow/__init__.py, lib/gridchance/workflow/claims.py, lib/gridchance/workflow/folders.py,
        lib/gridchance/workflow/notebooks.py, lib/gridchance/workflow/parameters.py,
        lib/gridchance/workflow/summaries.py]
      outs:
        - data/prepared/${item}: {persist: true}

  # DVC runs the stages in this order, each after what it needs. So the quick studies come first, and each
  # study's figures follow it at once.
  figures:
    foreach:
      - start_here
      - microgrid_plan
      - feeder
      - voltage_offline
      - voltage_online
      - reserve_sizing
      - day_ahead
      - operation
      - reserve_affine
      - reserve_vertex
      - reserve_multi_area
      - scenarios
      - microgrid
    do:
      cmd: gridchance figures ${item} --format "${figures.file_format}"
      deps: [
        "data/results/${item}.nc", "data/results/${item}.json", requirements.lock,
        "lib/gridchance/plots/${item}.py", lib/gridchance/__init__.py, lib/gridchance/__main__.py,
        lib/gridchance/cli.py, lib/gridchance/cluster.py, lib/gridchance/errors.py, lib/gridchance/executors.py,
        lib/gridchance/files.py, lib/gridchance/markup.py, lib/gridchance/progress.py, lib/gridchance/released.py,
        lib/gridchance/results.py, lib/gridchance/yaml_files.py, lib/gridchance/plots/__init__.py,
        lib/gridchance/plots/export.py, lib/gridchance/plots/feeder.py, lib/gridchance/plots/operation.py,
        lib/gridchance/plots/reserve.py, lib/gridchance/plots/scenarios.py, lib/gridchance/plots/strategies.py,
        lib/gridchance/plots/style.py, lib/gridchance/workflow/__init__.py, lib/gridchance/workflow/claims.py,
        lib/gridchance/workflow/folders.py, lib/gridchance/workflow/notebooks.py, lib/gridchance/workflow/parameters.py,
        lib/gridchance/workflow/summaries.py]
      outs:
        - figures/${item}: {cache: false, persist: true}
      metrics:
        - figures/metrics/${item}.json: {cache: false, persist: true}

  start_here:
    cmd: gridchance run start_here --params params.yaml --out data/results --no-figures
    params: [start_here]
    deps: [
      notebooks/start_here.ipynb, data/prepared, data/own, requirements.lock,
      lib/gridchance/__init__.py, lib/gridchance/__main__.py, lib/gridchance/cli.py, lib/gridchance/cluster.py,
      lib/gridchance/errors.py, lib/gridchance/executors.py, lib/gridchance/files.py, lib/gridchance/markup.py,
      lib/gridchance/progress.py, lib/gridchance/released.py, lib/gridchance/results.py, lib/gridchance/solvers.py,
      lib/gridchance/yaml_files.py, lib/gridchance/grid/__init__.py, lib/gridchance/grid/balanced.py,
      lib/gridchance/grid/batch.py, lib/gridchance/grid/cases.py, lib/gridchance/grid/circuit.py,
      lib/gridchance/grid/controls.py, lib/gridchance/grid/crosscheck.py, lib/gridchance/grid/equipment.py,
      lib/gridchance/grid/formats/__init__.py, lib/gridchance/grid/formats/assembly.py,
      lib/gridchance/grid/formats/costs.py, lib/gridchance/grid/formats/dss_elements.py,
      lib/gridchance/grid/formats/dss_equipment.py, lib/gridchance/grid/formats/dss_script.py,
      lib/gridchance/grid/formats/dss_steppers.py, lib/gridchance/grid/formats/m_file.py,
      lib/gridchance/grid/formats/m_statements.py, lib/gridchance/grid/formats/mat_file.py,
      lib/gridchance/grid/formats/matpower.py, lib/gridchance/grid/formats/matpower_equipment.py,
      lib/gridchance/grid/formats/opendss.py, lib/gridchance/grid/formats/pandapower_equipment.py,
      lib/gridchance/grid/formats/pandapower_net.py, lib/gridchance/grid/formats/pandapower_units.py,
      lib/gridchance/grid/formats/substations.py, lib/gridchance/grid/ieee13.py, lib/gridchance/grid/ieee37.py,
      lib/gridchance/grid/lanes.py, lib/gridchance/grid/load.py, lib/gridchance/grid/network.py,
      lib/gridchance/grid/newton.py, lib/gridchance/grid/power_flow.py, lib/gridchance/reserve/__init__.py,
      lib/gridchance/reserve/areas, lib/gridchance/reserve/causes.py, lib/gridchance/reserve/dataset.py,
      lib/gridchance/reserve/guarantee.py, lib/gridchance/reserve/hourly.py, lib/gridchance/reserve/inputs.py,
      lib/gridchance/reserve/jobs.py, lib/gridchance/reserve/limits.py, lib/gridchance/reserve/nonlinear,
      lib/gridchance/reserve/problem.py, lib/gridchance/reserve/ranges.py, lib/gridchance/reserve/replay.py,
      lib/gridchance/reserve/response.py, lib/gridchance/reserve/schedule.py, lib/gridchance/reserve/sdp,
      lib/gridchance/reserve/security.py, lib/gridchance/reserve/uncertainty.py, lib/gridchance/reserve/violations.py,
      lib/gridchance/scenarios/__init__.py, lib/gridchance/scenarios/archive.py,
      lib/gridchance/scenarios/forecast/__init__.py, lib/gridchance/scenarios/forecast/adversarial.py,
      lib/gridchance/scenarios/forecast/copula.py, lib/gridchance/scenarios/forecast/error_models.py,
      lib/gridchance/scenarios/forecast/features.py, lib/gridchance/scenarios/forecast/feedback.py,
      lib/gridchance/scenarios/forecast/history.py, lib/gridchance/scenarios/forecast/hours.py,
      lib/gridchance/scenarios/forecast/kinds.py, lib/gridchance/scenarios/forecast/markov.py,
      lib/gridchance/scenarios/forecast/one_day.py, lib/gridchance/scenarios/forecast/periods.py,
      lib/gridchance/scenarios/forecast/prediction.py, lib/gridchance/scenarios/forecast/quantiles.py,
      lib/gridchance/scenarios/forecast/reserves.py, lib/gridchance/scenarios/forecast/sizing.py,
      lib/gridchance/scenarios/forecast/walk.py, lib/gridchance/scenarios/gan/__init__.py,
      lib/gridchance/scenarios/gan/adam.py, lib/gridchance/scenarios/gan/backend.py,
      lib/gridchance/scenarios/gan/conditional.py, lib/gridchance/scenarios/gan/conditional_training.py,
      lib/gridchance/scenarios/plausibility.py, lib/gridchance/scenarios/sample_size.py,
      lib/gridchance/series/__init__.py, lib/gridchance/series/days.py, lib/gridchance/series/hours.py,
      lib/gridchance/series/joining.py, lib/gridchance/series/options.py, lib/gridchance/series/parsing,
      lib/gridchance/series/parts.py, lib/gridchance/series/paths.py, lib/gridchance/series/reader.py,
      lib/gridchance/series/sources, lib/gridchance/series/steps.py, lib/gridchance/validation/__init__.py,
      lib/gridchance/validation/inside_ranges.py, lib/gridchance/validation/intervals.py,
      lib/gridchance/validation/reserve.py, lib/gridchance/workflow/__init__.py, lib/gridchance/workflow/claims.py,
      lib/gridchance/workflow/folders.py, lib/gridchance/workflow/notebooks.py, lib/gridchance/workflow/parameters.py,
      lib/gridchance/workflow/runner.py, lib/gridchance/workflow/study.py, lib/gridchance/workflow/summaries.py]
    outs:
      - data/results/start_here.nc: {persist: true}
      - data/results/start_here.json: {persist: true}

  reserve_vertex:
    cmd: gridchance run reserve_vertex --params params.yaml --out data/results --no-figures
    params: [reserve_vertex]
    deps: [
      notebooks/reserve_vertex.ipynb, data/prepared, data/own, requirements.lock,
      lib/gridchance/__init__.py, lib/gridchance/__main__.py, lib/gridchance/cli.py, lib/gridchance/cluster.py,
      lib/gridchance/errors.py, lib/gridchance/executors.py, lib/gridchance/files.py, lib/gridchance/markup.py,
      lib/gridchance/progress.py, lib/gridchance/released.py, lib/gridchance/results.py, lib/gridchance/solvers.py,
      lib/gridchance/yaml_files.py, lib/gridchance/grid/__init__.py, lib/gridchance/grid/balanced.py,
      lib/gridchance/grid/batch.py, lib/gridchance/grid/cases.py, lib/gridchance/grid/circuit.py,
      lib/gridchance/grid/controls.py, lib/gridchance/grid/crosscheck.py, lib/gridchance/grid/equipment.py,
      lib/gridchance/grid/formats/__init__.py, lib/gridchance/grid/formats/assembly.py,
      lib/gridchance/grid/formats/costs.py, lib/gridchance/grid/formats/dss_elements.py,
      lib/gridchance/grid/formats/dss_equipment.py, lib/gridchance/grid/formats/dss_script.py,
      lib/gridchance/grid/formats/dss_steppers.py, lib/gridchance/grid/formats/m_file.py,
      lib/gridchance/grid/formats/m_statements.py, lib/gridchance/grid/formats/mat_file.py,
      lib/gridchance/grid/formats/matpower.py, lib/gridchance/grid/formats/matpower_equipment.py,
      lib/gridchance/grid/formats/opendss.py, lib/gridchance/grid/formats/pandapower_equipment.py,
      lib/gridchance/grid/formats/pandapower_net.py, lib/gridchance/grid/formats/pandapower_units.py,
      lib/gridchance/grid/formats/substations.py, lib/gridchance/grid/ieee13.py, lib/gridchance/grid/ieee37.py,
      lib/gridchance/grid/lanes.py, lib/gridchance/grid/load.py, lib/gridchance/grid/network.py,
      lib/gridchance/grid/newton.py, lib/gridchance/grid/power_flow.py, lib/gridchance/papers/__init__.py,
      lib/gridchance/papers/reserve/__init__.py, lib/gridchance/papers/reserve/choice.py,
      lib/gridchance/papers/reserve/comparison.py, lib/gridchance/papers/reserve/experiment.py,
      lib/gridchance/papers/reserve/scaling.py, lib/gridchance/papers/reserve/sweeps.py,
      lib/gridchance/papers/reserve/verdicts.py, lib/gridchance/papers/stacking.py, lib/gridchance/reserve,
      lib/gridchance/scenarios/__init__.py, lib/gridchance/scenarios/archive.py,
      lib/gridchance/scenarios/forecast/__init__.py, lib/gridchance/scenarios/forecast/adversarial.py,
      lib/gridchance/scenarios/forecast/copula.py, lib/gridchance/scenarios/forecast/error_models.py,
      lib/gridchance/scenarios/forecast/features.py, lib/gridchance/scenarios/forecast/feedback.py,
      lib/gridchance/scenarios/forecast/history.py, lib/gridchance/scenarios/forecast/hours.py,
      lib/gridchance/scenarios/forecast/kinds.py, lib/gridchance/scenarios/forecast/markov.py,
      lib/gridchance/scenarios/forecast/periods.py, lib/gridchance/scenarios/forecast/quantiles.py,
      lib/gridchance/scenarios/forecast/reserves.py, lib/gridchance/scenarios/forecast/walk.py,
      lib/gridchance/scenarios/forecast/wind.py, lib/gridchance/scenarios/gan/__init__.py,
      lib/gridchance/scenarios/gan/adam.py, lib/gridchance/scenarios/gan/backend.py,
      lib/gridchance/scenarios/gan/conditional.py, lib/gridchance/scenarios/gan/conditional_training.py,
      lib/gridchance/scenarios/plausibility.py, lib/gridchance/scenarios/sample_size.py,
      lib/gridchance/series/__init__.py, lib/gridchance/series/days.py, lib/gridchance/series/hours.py,
      lib/gridchance/series/joining.py, lib/gridchance/series/options.py, lib/gridchance/series/parsing,
      lib/gridchance/series/parts.py, lib/gridchance/series/paths.py, lib/gridchance/series/reader.py,
      lib/gridchance/series/sources, lib/gridchance/series/steps.py, lib/gridchance/validation/__init__.py,
      lib/gridchance/validation/back_tests.py, lib/gridchance/validation/intervals.py,
      lib/gridchance/validation/reserve.py, lib/gridchance/workflow/__init__.py, lib/gridchance/workflow/claims.py,
      lib/gridchance/workflow/folders.py, lib/gridchance/workflow/notebooks.py, lib/gridchance/workflow/parameters.py,
      lib/gridchance/workflow/runner.py, lib/gridchance/workflow/study.py, lib/gridchance/workflow/summaries.py]
    outs:
      - data/results/reserve_vertex.nc: {persist: true}
      - data/results/reserve_vertex.json: {persist: true}

  reserve_affine:
    cmd: gridchance run reserve_affine --params params.yaml --out data/results --no-figures
    params: [reserve_affine]
    deps: [
      notebooks/reserve_affine.ipynb, data/prepared, data/own, requirements.lock,
      lib/gridchance/__init__.py, lib/gridchance/__main__.py, lib/gridchance/cli.py, lib/gridchance/cluster.py,
      lib/gridchance/errors.py, lib/gridchance/executors.py, lib/gridchance/files.py, lib/gridchance/markup.py,
      lib/gridchance/progress.py, lib/gridchance/released.py, lib/gridchance/results.py, lib/gridchance/solvers.py,
      lib/gridchance/yaml_files.py, lib/gridchance/grid/__init__.py, lib/gridchance/grid/balanced.py,
      lib/gridchance/grid/batch.py, lib/gridchance/grid/cases.py, lib/gridchance/grid/circuit.py,
      lib/gridchance/grid/controls.py, lib/gridchance/grid/crosscheck.py, lib/gridchance/grid/equipment.py,
      lib/gridchance/grid/formats/__init__.py, lib/gridchance/grid/formats/assembly.py,
      lib/gridchance/grid/formats/costs.py, lib/gridchance/grid/formats/dss_elements.py,
      lib/gridchance/grid/formats/dss_equipment.py, lib/gridchance/grid/formats/dss_script.py,
      lib/gridchance/grid/formats/dss_steppers.py, lib/gridchance/grid/formats/m_file.py,
      lib/gridchance/grid/formats/m_statements.py, lib/gridchance/grid/formats/mat_file.py,
      lib/gridchance/grid/formats/matpower.py, lib/gridchance/grid/formats/matpower_equipment.py,
      lib/gridchance/grid/formats/opendss.py, lib/gridchance/grid/formats/pandapower_equipment.py,
      lib/gridchance/grid/formats/pandapower_net.py, lib/gridchance/grid/formats/pandapower_units.py,
      lib/gridchance/grid/formats/substations.py, lib/gridchance/grid/ieee13.py, lib/gridchance/grid/ieee37.py,
      lib/gridchance/grid/lanes.py, lib/gridchance/grid/load.py, lib/gridchance/grid/network.py,
      lib/gridchance/grid/newton.py, lib/gridchance/grid/power_flow.py, lib/gridchance/papers/__init__.py,
      lib/gridchance/papers/reserve/__init__.py, lib/gridchance/papers/reserve/choice.py,
      lib/gridchance/papers/reserve/comparison.py, lib/gridchance/papers/reserve/experiment.py,
      lib/gridchance/papers/reserve/scaling.py, lib/gridchance/papers/reserve/sweeps.py,
      lib/gridchance/papers/reserve/verdicts.py, lib/gridchance/papers/stacking.py, lib/gridchance/reserve/__init__.py,
      lib/gridchance/reserve/areas, lib/gridchance/reserve/causes.py, lib/gridchance/reserve/dataset.py,
      lib/gridchance/reserve/guarantee.py, lib/gridchance/reserve/hourly.py, lib/gridchance/reserve/inputs.py,
      lib/gridchance/reserve/jobs.py, lib/gridchance/reserve/limits.py, lib/gridchance/reserve/nonlinear,
      lib/gridchance/reserve/problem.py, lib/gridchance/reserve/ranges.py, lib/gridchance/reserve/replay.py,
      lib/gridchance/reserve/response.py, lib/gridchance/reserve/schedule.py, lib/gridchance/reserve/sdp,
      lib/gridchance/reserve/security.py, lib/gridchance/reserve/uncertainty.py, lib/gridchance/reserve/violations.py,
      lib/gridchance/scenarios/__init__.py, lib/gridchance/scenarios/archive.py,
      lib/gridchance/scenarios/forecast/__init__.py, lib/gridchance/scenarios/forecast/adversarial.py,
      lib/gridchance/scenarios/forecast/copula.py, lib/gridchance/scenarios/forecast/error_models.py,
      lib/gridchance/scenarios/forecast/features.py, lib/gridchance/scenarios/forecast/feedback.py,
      lib/gridchance/scenarios/forecast/history.py, lib/gridchance/scenarios/forecast/hours.py,
      lib/gridchance/scenarios/forecast/kinds.py, lib/gridchance/scenarios/forecast/markov.py,
      lib/gridchance/scenarios/forecast/periods.py, lib/gridchance/scenarios/forecast/quantiles.py,
      lib/gridchance/scenarios/forecast/reserves.py, lib/gridchance/scenarios/forecast/walk.py,
      lib/gridchance/scenarios/forecast/wind.py, lib/gridchance/scenarios/gan/__init__.py,
      lib/gridchance/scenarios/gan/adam.py, lib/gridchance/scenarios/gan/backend.py,
      lib/gridchance/scenarios/gan/conditional.py, lib/gridchance/scenarios/gan/conditional_training.py,
      lib/gridchance/scenarios/plausibility.py, lib/gridchance/scenarios/sample_size.py,
      lib/gridchance/series/__init__.py, lib/gridchance/series/days.py, lib/gridchance/series/hours.py,
      lib/gridchance/series/joining.py, lib/gridchance/series/options.py, lib/gridchance/series/parsing,
      lib/gridchance/series/parts.py, lib/gridchance/series/paths.py, lib/gridchance/series/reader.py,
      lib/gridchance/series/sources, lib/gridchance/series/steps.py, lib/gridchance/validation/__init__.py,
      lib/gridchance/validation/back_tests.py, lib/gridchance/validation/intervals.py,
      lib/gridchance/validation/reserve.py, lib/gridchance/workflow/__init__.py, lib/gridchance/workflow/claims.py,
      lib/gridchance/workflow/folders.py, lib/gridchance/workflow/notebooks.py, lib/gridchance/workflow/parameters.py,
      lib/gridchance/workflow/runner.py, lib/gridchance/workflow/study.py, lib/gridchance/workflow/summaries.py]
    outs:
      - data/results/reserve_affine.nc: {persist: true}
      - data/results/reserve_affine.json: {persist: true}

  reserve_multi_area:
    cmd: gridchance run reserve_multi_area --params params.yaml --out data/results --no-figures
    params: [reserve_multi_area]
    deps: [
      notebooks/reserve_multi_area.ipynb, data/prepared, data/own, requirements.lock,
      lib/gridchance/__init__.py, lib/gridchance/__main__.py, lib/gridchance/cli.py, lib/gridchance/cluster.py,
      lib/gridchance/errors.py, lib/gridchance/executors.py, lib/gridchance/files.py, lib/gridchance/markup.py,
      lib/gridchance/progress.py, lib/gridchance/released.py, lib/gridchance/results.py, lib/gridchance/solvers.py,
      lib/gridchance/yaml_files.py, lib/gridchance/grid/__init__.py, lib/gridchance/grid/balanced.py,
      lib/gridchance/grid/batch.py, lib/gridchance/grid/cases.py, lib/gridchance/grid/circuit.py,
      lib/gridchance/grid/controls.py, lib/gridchance/grid/crosscheck.py, lib/gridchance/grid/equipment.py,
      lib/gridchance/grid/formats/__init__.py, lib/gridchance/grid/formats/assembly.py,
      lib/gridchance/grid/formats/costs.py, lib/gridchance/grid/formats/dss_elements.py,
      lib/gridchance/grid/formats/dss_equipment.py, lib/gridchance/grid/formats/dss_script.py,
      lib/gridchance/grid/formats/dss_steppers.py, lib/gridchance/grid/formats/m_file.py,
      lib/gridchance/grid/formats/m_statements.py, lib/gridchance/grid/formats/mat_file.py,
      lib/gridchance/grid/formats/matpower.py, lib/gridchance/grid/formats/matpower_equipment.py,
      lib/gridchance/grid/formats/opendss.py, lib/gridchance/grid/formats/pandapower_equipment.py,
      lib/gridchance/grid/formats/pandapower_net.py, lib/gridchance/grid/formats/pandapower_units.py,
      lib/gridchance/grid/formats/substations.py, lib/gridchance/grid/ieee13.py, lib/gridchance/grid/ieee37.py,
      lib/gridchance/grid/lanes.py, lib/gridchance/grid/load.py, lib/gridchance/grid/network.py,
      lib/gridchance/grid/newton.py, lib/gridchance/grid/power_flow.py, lib/gridchance/papers/__init__.py,
      lib/gridchance/papers/reserve/__init__.py, lib/gridchance/papers/reserve/areas.py,
      lib/gridchance/papers/reserve/choice.py, lib/gridchance/papers/reserve/comparison.py,
      lib/gridchance/papers/reserve/experiment.py, lib/gridchance/papers/reserve/scaling.py,
      lib/gridchance/papers/reserve/verdicts.py, lib/gridchance/papers/stacking.py, lib/gridchance/reserve/__init__.py,
      lib/gridchance/reserve/areas, lib/gridchance/reserve/causes.py, lib/gridchance/reserve/dataset.py,
      lib/gridchance/reserve/guarantee.py, lib/gridchance/reserve/hourly.py, lib/gridchance/reserve/inputs.py,
      lib/gridchance/reserve/jobs.py, lib/gridchance/reserve/limits.py, lib/gridchance/reserve/nonlinear,
      lib/gridchance/reserve/problem.py, lib/gridchance/reserve/ranges.py, lib/gridchance/reserve/replay.py,
      lib/gridchance/reserve/response.py, lib/gridchance/reserve/schedule.py, lib/gridchance/reserve/sdp,
      lib/gridchance/reserve/security.py, lib/gridchance/reserve/uncertainty.py, lib/gridchance/reserve/violations.py,
      lib/gridchance/scenarios/__init__.py, lib/gridchance/scenarios/archive.py,
      lib/gridchance/scenarios/forecast/__init__.py, lib/gridchance/scenarios/forecast/adversarial.py,
      lib/gridchance/scenarios/forecast/copula.py, lib/gridchance/scenarios/forecast/error_models.py,
      lib/gridchance/scenarios/forecast/features.py, lib/gridchance/scenarios/forecast/feedback.py,
      lib/gridchance/scenarios/forecast/history.py, lib/gridchance/scenarios/forecast/hours.py,
      lib/gridchance/scenarios/forecast/kinds.py, lib/gridchance/scenarios/forecast/markov.py,
      lib/gridchance/scenarios/forecast/periods.py, lib/gridchance/scenarios/forecast/quantiles.py,
      lib/gridchance/scenarios/forecast/reserves.py, lib/gridchance/scenarios/forecast/walk.py,
      lib/gridchance/scenarios/forecast/wind.py, lib/gridchance/scenarios/gan/__init__.py,
      lib/gridchance/scenarios/gan/adam.py, lib/gridchance/scenarios/gan/backend.py,
      lib/gridchance/scenarios/gan/conditional.py, lib/gridchance/scenarios/gan/conditional_training.py,
      lib/gridchance/scenarios/plausibility.py, lib/gridchance/scenarios/sample_size.py,
      lib/gridchance/series/__init__.py, lib/gridchance/series/days.py, lib/gridchance/series/hours.py,
      lib/gridchance/series/joining.py, lib/gridchance/series/options.py, lib/gridchance/series/parsing,
      lib/gridchance/series/parts.py, lib/gridchance/series/paths.py, lib/gridchance/series/reader.py,
      lib/gridchance/series/sources, lib/gridchance/series/steps.py, lib/gridchance/validation/__init__.py,
      lib/gridchance/validation/back_tests.py, lib/gridchance/validation/intervals.py,
      lib/gridchance/validation/reserve.py, lib/gridchance/workflow/__init__.py, lib/gridchance/workflow/claims.py,
      lib/gridchance/workflow/folders.py, lib/gridchance/workflow/notebooks.py, lib/gridchance/workflow/parameters.py,
      lib/gridchance/workflow/runner.py, lib/gridchance/workflow/study.py, lib/gridchance/workflow/summaries.py]
    outs:
      - data/results/reserve_multi_area.nc: {persist: true}
      - data/results/reserve_multi_area.json: {persist: true}

  scenarios:
    cmd: gridchance run scenarios --params params.yaml --out data/results --no-figures
    params: [scenarios]
    deps: [
      notebooks/scenarios.ipynb, data/prepared, data/own, requirements.lock,
      lib/gridchance/__init__.py, lib/gridchance/__main__.py, lib/gridchance/cli.py, lib/gridchance/cluster.py,
      lib/gridchance/errors.py, lib/gridchance/executors.py, lib/gridchance/files.py, lib/gridchance/markup.py,
      lib/gridchance/progress.py, lib/gridchance/released.py, lib/gridchance/results.py, lib/gridchance/yaml_files.py,
      lib/gridchance/scenarios/__init__.py, lib/gridchance/scenarios/archive.py, lib/gridchance/scenarios/baselines.py,
      lib/gridchance/scenarios/comparison.py, lib/gridchance/scenarios/days.py, lib/gridchance/scenarios/fitting.py,
      lib/gridchance/scenarios/gan/__init__.py, lib/gridchance/scenarios/gan/adam.py,
      lib/gridchance/scenarios/gan/backend.py, lib/gridchance/scenarios/gan/calibration.py,
      lib/gridchance/scenarios/gan/generator.py, lib/gridchance/scenarios/gan/networks.py,
      lib/gridchance/scenarios/gan/recipes.py, lib/gridchance/scenarios/gan/trainer.py,
      lib/gridchance/scenarios/gan/training.py, lib/gridchance/scenarios/models.py,
      lib/gridchance/scenarios/plausibility.py, lib/gridchance/scenarios/scores.py, lib/gridchance/series/__init__.py,
      lib/gridchance/series/days.py, lib/gridchance/series/joining.py, lib/gridchance/series/options.py,
      lib/gridchance/series/parsing, lib/gridchance/series/parts.py, lib/gridchance/series/paths.py,
      lib/gridchance/series/reader.py, lib/gridchance/series/sources, lib/gridchance/series/steps.py,
      lib/gridchance/workflow/__init__.py, lib/gridchance/workflow/claims.py, lib/gridchance/workflow/folders.py,
      lib/gridchance/workflow/notebooks.py, lib/gridchance/workflow/parameters.py, lib/gridchance/workflow/runner.py,
      lib/gridchance/workflow/study.py, lib/gridchance/workflow/summaries.py]
    outs:
      - data/results/scenarios.nc: {persist: true}
      - data/results/scenarios.json: {persist: true}
      - data/results/scenarios_models: {persist: true}

  microgrid:
    cmd: gridchance run microgrid --params params.yaml --out data/results --no-figures
    params: [microgrid]
    deps: [
      notebooks/microgrid.ipynb, data/prepared, data/own, data/results/scenarios_models, requirements.lock,
      lib/gridchance/__init__.py, lib/gridchance/__main__.py, lib/gridchance/cli.py, lib/gridchance/cluster.py,
      lib/gridchance/errors.py, lib/gridchance/executors.py, lib/gridchance/files.py, lib/gridchance/markup.py,
      lib/gridchance/progress.py, lib/gridchance/released.py, lib/gridchance/results.py, lib/gridchance/solvers.py,
      lib/gridchance/yaml_files.py, lib/gridchance/microgrid/__init__.py, lib/gridchance/microgrid/balance.py,
      lib/gridchance/microgrid/bars.py, lib/gridchance/microgrid/central.py, lib/gridchance/microgrid/checks.py,
      lib/gridchance/microgrid/clock.py, lib/gridchance/microgrid/columns.py, lib/gridchance/microgrid/distributed,
      lib/gridchance/microgrid/extensive.py, lib/gridchance/microgrid/fields.py,
      lib/gridchance/microgrid/formulation.py, lib/gridchance/microgrid/limits.py, lib/gridchance/microgrid/meter.py,
      lib/gridchance/microgrid/program.py, lib/gridchance/microgrid/reader.py, lib/gridchance/microgrid/recourse.py,
      lib/gridchance/microgrid/reports.py, lib/gridchance/microgrid/schedule.py, lib/gridchance/microgrid/system.py,
      lib/gridchance/microgrid/units.py, lib/gridchance/milp, lib/gridchance/papers/__init__.py,
      lib/gridchance/papers/microgrid, lib/gridchance/papers/stacking.py, lib/gridchance/scenarios/__init__.py,
      lib/gridchance/scenarios/archive.py, lib/gridchance/scenarios/baselines.py, lib/gridchance/scenarios/days.py,
      lib/gridchance/scenarios/fitting.py, lib/gridchance/scenarios/gan/__init__.py,
      lib/gridchance/scenarios/gan/adam.py, lib/gridchance/scenarios/gan/backend.py,
      lib/gridchance/scenarios/gan/calibration.py, lib/gridchance/scenarios/gan/generator.py,
      lib/gridchance/scenarios/gan/networks.py, lib/gridchance/scenarios/gan/recipes.py,
      lib/gridchance/scenarios/gan/trainer.py, lib/gridchance/scenarios/gan/training.py,
      lib/gridchance/scenarios/models.py, lib/gridchance/scenarios/plausibility.py, lib/gridchance/series/__init__.py,
      lib/gridchance/series/days.py, lib/gridchance/series/joining.py, lib/gridchance/series/meters.py,
      lib/gridchance/series/options.py, lib/gridchance/series/parsing, lib/gridchance/series/parts.py,
      lib/gridchance/series/paths.py, lib/gridchance/series/reader.py, lib/gridchance/series/sources,
      lib/gridchance/series/steps.py, lib/gridchance/validation/__init__.py, lib/gridchance/validation/intervals.py,
      lib/gridchance/validation/microgrid.py, lib/gridchance/workflow/__init__.py, lib/gridchance/workflow/claims.py,
      lib/gridchance/workflow/folders.py, lib/gridchance/workflow/notebooks.py, lib/gridchance/workflow/parameters.py,
      lib/gridchance/workflow/runner.py, lib/gridchance/workflow/study.py, lib/gridchance/workflow/summaries.py]
    outs:
      - data/results/microgrid.nc: {persist: true}
      - data/results/microgrid.json: {persist: true}

  voltage_offline:
    cmd: gridchance run voltage_offline --params params.yaml --out data/results --no-figures
    params: [voltage_offline]
    deps: [
      notebooks/voltage_offline.ipynb, data/prepared, data/own, requirements.lock,
      lib/gridchance/__init__.py, lib/gridchance/__main__.py, lib/gridchance/cli.py, lib/gridchance/cluster.py,
      lib/gridchance/errors.py, lib/gridchance/executors.py, lib/gridchance/files.py, lib/gridchance/markup.py,
      lib/gridchance/progress.py, lib/gridchance/released.py, lib/gridchance/results.py, lib/gridchance/solvers.py,
      lib/gridchance/yaml_files.py, lib/gridchance/grid/__init__.py, lib/gridchance/grid/balanced.py,
      lib/gridchance/grid/batch.py, lib/gridchance/grid/cases.py, lib/gridchance/grid/circuit.py,
      lib/gridchance/grid/controls.py, lib/gridchance/grid/crosscheck.py, lib/gridchance/grid/equipment.py,
      lib/gridchance/grid/formats/__init__.py, lib/gridchance/grid/formats/assembly.py,
      lib/gridchance/grid/formats/costs.py, lib/gridchance/grid/formats/dss_crosscheck.py,
      lib/gridchance/grid/formats/dss_elements.py, lib/gridchance/grid/formats/dss_equipment.py,
      lib/gridchance/grid/formats/dss_script.py, lib/gridchance/grid/formats/dss_steppers.py,
      lib/gridchance/grid/formats/m_file.py, lib/gridchance/grid/formats/m_statements.py,
      lib/gridchance/grid/formats/mat_file.py, lib/gridchance/grid/formats/matpower.py,
      lib/gridchance/grid/formats/matpower_equipment.py, lib/gridchance/grid/formats/opendss.py,
      lib/gridchance/grid/formats/pandapower_equipment.py, lib/gridchance/grid/formats/pandapower_net.py,
      lib/gridchance/grid/formats/pandapower_units.py, lib/gridchance/grid/formats/substations.py,
      lib/gridchance/grid/ieee13.py, lib/gridchance/grid/ieee37.py, lib/gridchance/grid/lanes.py,
      lib/gridchance/grid/linear.py, lib/gridchance/grid/load.py, lib/gridchance/grid/network.py,
      lib/gridchance/grid/newton.py, lib/gridchance/grid/power_flow.py, lib/gridchance/papers/__init__.py,
      lib/gridchance/papers/stacking.py, lib/gridchance/papers/voltage/__init__.py,
      lib/gridchance/papers/voltage/checks.py, lib/gridchance/papers/voltage/experiment.py,
      lib/gridchance/scenarios/__init__.py, lib/gridchance/scenarios/plausibility.py, lib/gridchance/series/__init__.py,
      lib/gridchance/series/joining.py, lib/gridchance/series/options.py, lib/gridchance/series/parsing,
      lib/gridchance/series/parts.py, lib/gridchance/series/paths.py, lib/gridchance/series/reader.py,
      lib/gridchance/series/sources, lib/gridchance/series/steps.py, lib/gridchance/validation/__init__.py,
      lib/gridchance/validation/feeder.py, lib/gridchance/validation/intervals.py, lib/gridchance/voltage/__init__.py,
      lib/gridchance/voltage/bounds.py, lib/gridchance/voltage/checks.py, lib/gridchance/voltage/control.py,
      lib/gridchance/voltage/devices.py, lib/gridchance/voltage/diagnosis.py, lib/gridchance/voltage/engine/__init__.py,
      lib/gridchance/voltage/engine/kernels.py, lib/gridchance/voltage/engine/loop.py,
      lib/gridchance/voltage/engine/plant.py, lib/gridchance/voltage/engine/records.py,
      lib/gridchance/voltage/feeder.py, lib/gridchance/voltage/margins.py, lib/gridchance/voltage/offline.py,
      lib/gridchance/voltage/relaxed.py, lib/gridchance/voltage/weather/__init__.py,
      lib/gridchance/voltage/weather/conditions.py, lib/gridchance/voltage/weather/day.py,
      lib/gridchance/voltage/weather/followers.py, lib/gridchance/workflow/__init__.py,
      lib/gridchance/workflow/claims.py, lib/gridchance/workflow/folders.py, lib/gridchance/workflow/notebooks.py,
      lib/gridchance/workflow/parameters.py, lib/gridchance/workflow/runner.py, lib/gridchance/workflow/study.py,
      lib/gridchance/workflow/summaries.py]
    outs:
      - data/results/voltage_offline.nc: {persist: true}
      - data/results/voltage_offline.json: {persist: true}

  voltage_online:
    cmd: gridchance run voltage_online --params params.yaml --out data/results --no-figures
    params: [voltage_online]
    deps: [
      notebooks/voltage_online.ipynb, data/prepared, data/own, requirements.lock,
      lib/gridchance/__init__.py, lib/gridchance/__main__.py, lib/gridchance/cli.py, lib/gridchance/cluster.py,
      lib/gridchance/errors.py, lib/gridchance/executors.py, lib/gridchance/files.py, lib/gridchance/markup.py,
      lib/gridchance/progress.py, lib/gridchance/released.py, lib/gridchance/results.py, lib/gridchance/solvers.py,
      lib/gridchance/yaml_files.py, lib/gridchance/grid/__init__.py, lib/gridchance/grid/balanced.py,
      lib/gridchance/grid/batch.py, lib/gridchance/grid/cases.py, lib/gridchance/grid/circuit.py,
      lib/gridchance/grid/controls.py, lib/gridchance/grid/crosscheck.py, lib/gridchance/grid/equipment.py,
      lib/gridchance/grid/formats/__init__.py, lib/gridchance/grid/formats/assembly.py,
      lib/gridchance/grid/formats/costs.py, lib/gridchance/grid/formats/dss_crosscheck.py,
      lib/gridchance/grid/formats/dss_elements.py, lib/gridchance/grid/formats/dss_equipment.py,
      lib/gridchance/grid/formats/dss_script.py, lib/gridchance/grid/formats/dss_steppers.py,
      lib/gridchance/grid/formats/m_file.py, lib/gridchance/grid/formats/m_statements.py,
      lib/gridchance/grid/formats/mat_file.py, lib/gridchance/grid/formats/matpower.py,
      lib/gridchance/grid/formats/matpower_equipment.py, lib/gridchance/grid/formats/opendss.py,
      lib/gridchance/grid/formats/pandapower_equipment.py, lib/gridchance/grid/formats/pandapower_net.py,
      lib/gridchance/grid/formats/pandapower_units.py, lib/gridchance/grid/formats/substations.py,
      lib/gridchance/grid/ieee13.py, lib/gridchance/grid/ieee37.py, lib/gridchance/grid/lanes.py,
      lib/gridchance/grid/linear.py, lib/gridchance/grid/load.py, lib/gridchance/grid/network.py,
      lib/gridchance/grid/newton.py, lib/gridchance/grid/power_flow.py, lib/gridchance/papers/__init__.py,
      lib/gridchance/papers/stacking.py, lib/gridchance/papers/voltage/__init__.py,
      lib/gridchance/papers/voltage/checks.py, lib/gridchance/papers/voltage/theorems.py,
      lib/gridchance/scenarios/__init__.py, lib/gridchance/scenarios/plausibility.py, lib/gridchance/series/__init__.py,
      lib/gridchance/series/joining.py, lib/gridchance/series/options.py, lib/gridchance/series/parsing,
      lib/gridchance/series/parts.py, lib/gridchance/series/paths.py, lib/gridchance/series/reader.py,
      lib/gridchance/series/sources, lib/gridchance/series/steps.py, lib/gridchance/validation/__init__.py,
      lib/gridchance/validation/feeder.py, lib/gridchance/validation/intervals.py, lib/gridchance/voltage/__init__.py,
      lib/gridchance/voltage/bounds.py, lib/gridchance/voltage/checks.py, lib/gridchance/voltage/control.py,
      lib/gridchance/voltage/devices.py, lib/gridchance/voltage/diagnosis.py, lib/gridchance/voltage/droop.py,
      lib/gridchance/voltage/engine, lib/gridchance/voltage/feeder.py, lib/gridchance/voltage/margins.py,
      lib/gridchance/voltage/online.py, lib/gridchance/voltage/relaxed.py, lib/gridchance/voltage/weather,
      lib/gridchance/workflow/__init__.py, lib/gridchance/workflow/claims.py, lib/gridchance/workflow/folders.py,
      lib/gridchance/workflow/notebooks.py, lib/gridchance/workflow/parameters.py, lib/gridchance/workflow/runner.py,
      lib/gridchance/workflow/study.py, lib/gridchance/workflow/summaries.py]
    outs:
      - data/results/voltage_online.nc: {persist: true}
      - data/results/voltage_online.json: {persist: true}

  reserve_sizing:
    cmd: gridchance run reserve_sizing --params params.yaml --out data/results --no-figures
    params: [reserve_sizing]
    deps: [
      notebooks/reserve_sizing.ipynb, data/prepared, data/own, requirements.lock,
      lib/gridchance/__init__.py, lib/gridchance/__main__.py, lib/gridchance/cli.py, lib/gridchance/cluster.py,
      lib/gridchance/errors.py, lib/gridchance/executors.py, lib/gridchance/files.py, lib/gridchance/markup.py,
      lib/gridchance/progress.py, lib/gridchance/released.py, lib/gridchance/results.py, lib/gridchance/solvers.py,
      lib/gridchance/tables.py, lib/gridchance/yaml_files.py, lib/gridchance/grid/__init__.py,
      lib/gridchance/grid/balanced.py, lib/gridchance/grid/batch.py, lib/gridchance/grid/cases.py,
      lib/gridchance/grid/circuit.py, lib/gridchance/grid/controls.py, lib/gridchance/grid/equipment.py,
      lib/gridchance/grid/formats/__init__.py, lib/gridchance/grid/formats/assembly.py,
      lib/gridchance/grid/formats/costs.py, lib/gridchance/grid/formats/dss_elements.py,
      lib/gridchance/grid/formats/dss_equipment.py, lib/gridchance/grid/formats/dss_script.py,
      lib/gridchance/grid/formats/dss_steppers.py, lib/gridchance/grid/formats/m_file.py,
      lib/gridchance/grid/formats/m_statements.py, lib/gridchance/grid/formats/mat_file.py,
      lib/gridchance/grid/formats/matpower.py, lib/gridchance/grid/formats/matpower_equipment.py,
      lib/gridchance/grid/formats/opendss.py, lib/gridchance/grid/formats/pandapower_equipment.py,
      lib/gridchance/grid/formats/pandapower_net.py, lib/gridchance/grid/formats/pandapower_units.py,
      lib/gridchance/grid/formats/substations.py, lib/gridchance/grid/ieee13.py, lib/gridchance/grid/ieee37.py,
      lib/gridchance/grid/lanes.py, lib/gridchance/grid/load.py, lib/gridchance/grid/network.py,
      lib/gridchance/grid/newton.py, lib/gridchance/grid/power_flow.py, lib/gridchance/reserve/__init__.py,
      lib/gridchance/reserve/areas, lib/gridchance/reserve/causes.py, lib/gridchance/reserve/dataset.py,
      lib/gridchance/reserve/guarantee.py, lib/gridchance/reserve/hourly.py, lib/gridchance/reserve/inputs.py,
      lib/gridchance/reserve/jobs.py, lib/gridchance/reserve/limits.py, lib/gridchance/reserve/nonlinear,
      lib/gridchance/reserve/problem.py, lib/gridchance/reserve/ranges.py, lib/gridchance/reserve/response.py,
      lib/gridchance/reserve/schedule.py, lib/gridchance/reserve/sdp, lib/gridchance/reserve/security.py,
      lib/gridchance/reserve/uncertainty.py, lib/gridchance/reserve/violations.py, lib/gridchance/scenarios/__init__.py,
      lib/gridchance/scenarios/archive.py, lib/gridchance/scenarios/forecast/__init__.py,
      lib/gridchance/scenarios/forecast/adversarial.py, lib/gridchance/scenarios/forecast/copula.py,
      lib/gridchance/scenarios/forecast/error_models.py, lib/gridchance/scenarios/forecast/features.py,
      lib/gridchance/scenarios/forecast/feedback.py, lib/gridchance/scenarios/forecast/history.py,
      lib/gridchance/scenarios/forecast/hours.py, lib/gridchance/scenarios/forecast/kinds.py,
      lib/gridchance/scenarios/forecast/markov.py, lib/gridchance/scenarios/forecast/periods.py,
      lib/gridchance/scenarios/forecast/prediction.py, lib/gridchance/scenarios/forecast/quantiles.py,
      lib/gridchance/scenarios/forecast/reserves.py, lib/gridchance/scenarios/forecast/sizing.py,
      lib/gridchance/scenarios/forecast/walk.py, lib/gridchance/scenarios/gan/__init__.py,
      lib/gridchance/scenarios/gan/adam.py, lib/gridchance/scenarios/gan/backend.py,
      lib/gridchance/scenarios/gan/conditional.py, lib/gridchance/scenarios/gan/conditional_training.py,
      lib/gridchance/scenarios/plausibility.py, lib/gridchance/scenarios/sample_size.py,
      lib/gridchance/scenarios/scores.py, lib/gridchance/series/__init__.py, lib/gridchance/series/days.py,
      lib/gridchance/series/hours.py, lib/gridchance/series/joining.py, lib/gridchance/series/options.py,
      lib/gridchance/series/parsing, lib/gridchance/series/parts.py, lib/gridchance/series/paths.py,
      lib/gridchance/series/reader.py, lib/gridchance/series/sources, lib/gridchance/series/steps.py,
      lib/gridchance/validation/__init__.py, lib/gridchance/validation/back_tests.py,
      lib/gridchance/validation/error_scores.py, lib/gridchance/validation/extremes.py,
      lib/gridchance/validation/intervals.py, lib/gridchance/validation/plain_rule.py,
      lib/gridchance/validation/range_costs.py, lib/gridchance/validation/ranges.py,
      lib/gridchance/workflow/__init__.py, lib/gridchance/workflow/claims.py, lib/gridchance/workflow/folders.py,
      lib/gridchance/workflow/notebooks.py, lib/gridchance/workflow/parameters.py, lib/gridchance/workflow/runner.py,
      lib/gridchance/workflow/study.py, lib/gridchance/workflow/summaries.py]
    outs:
      - data/results/reserve_sizing.nc: {persist: true}
      - data/results/reserve_sizing.json: {persist: true}
      - data/results/reserve_sizing_ranges.csv: {persist: true}
      - data/results/reserve_sizing_models: {persist: true}

  day_ahead:
    cmd: gridchance run day_ahead --params params.yaml --out data/results --no-figures
    params: [day_ahead]
    deps: [
      notebooks/day_ahead.ipynb, data/prepared, data/own, requirements.lock,
      lib/gridchance/__init__.py, lib/gridchance/__main__.py, lib/gridchance/cli.py, lib/gridchance/cluster.py,
      lib/gridchance/errors.py, lib/gridchance/executors.py, lib/gridchance/files.py, lib/gridchance/markup.py,
      lib/gridchance/progress.py, lib/gridchance/released.py, lib/gridchance/results.py, lib/gridchance/solvers.py,
      lib/gridchance/tables.py, lib/gridchance/yaml_files.py, lib/gridchance/commitment/__init__.py,
      lib/gridchance/commitment/balance.py, lib/gridchance/commitment/fleet.py,
      lib/gridchance/commitment/formulation.py, lib/gridchance/commitment/rules.py, lib/gridchance/commitment/search.py,
      lib/gridchance/day_ahead/__init__.py, lib/gridchance/day_ahead/ac, lib/gridchance/day_ahead/commit.py,
      lib/gridchance/day_ahead/dataset.py, lib/gridchance/day_ahead/export.py, lib/gridchance/day_ahead/model,
      lib/gridchance/day_ahead/operation/__init__.py, lib/gridchance/day_ahead/operation/ac.py,
      lib/gridchance/day_ahead/operation/comparison.py, lib/gridchance/day_ahead/operation/dc.py,
      lib/gridchance/day_ahead/operation/fleet.py, lib/gridchance/day_ahead/operation/operate.py,
      lib/gridchance/day_ahead/policies.py, lib/gridchance/day_ahead/schedule.py, lib/gridchance/day_ahead/states.py,
      lib/gridchance/day_ahead/summary.py, lib/gridchance/day_ahead/system, lib/gridchance/grid/__init__.py,
      lib/gridchance/grid/balanced.py, lib/gridchance/grid/batch.py, lib/gridchance/grid/cases.py,
      lib/gridchance/grid/circuit.py, lib/gridchance/grid/controls.py, lib/gridchance/grid/cost_curves.py,
      lib/gridchance/grid/crosscheck.py, lib/gridchance/grid/equipment.py, lib/gridchance/grid/formats/__init__.py,
      lib/gridchance/grid/formats/assembly.py, lib/gridchance/grid/formats/costs.py,
      lib/gridchance/grid/formats/dss_elements.py, lib/gridchance/grid/formats/dss_equipment.py,
      lib/gridchance/grid/formats/dss_script.py, lib/gridchance/grid/formats/dss_steppers.py,
      lib/gridchance/grid/formats/m_file.py, lib/gridchance/grid/formats/m_statements.py,
      lib/gridchance/grid/formats/m_writer.py, lib/gridchance/grid/formats/mat_file.py,
      lib/gridchance/grid/formats/matpower.py, lib/gridchance/grid/formats/matpower_equipment.py,
      lib/gridchance/grid/formats/opendss.py, lib/gridchance/grid/formats/pandapower_equipment.py,
      lib/gridchance/grid/formats/pandapower_net.py, lib/gridchance/grid/formats/pandapower_units.py,
      lib/gridchance/grid/formats/substations.py, lib/gridchance/grid/ieee13.py, lib/gridchance/grid/ieee37.py,
      lib/gridchance/grid/lanes.py, lib/gridchance/grid/load.py, lib/gridchance/grid/network.py,
      lib/gridchance/grid/newton.py, lib/gridchance/grid/power_flow.py, lib/gridchance/milp,
      lib/gridchance/reserve/__init__.py, lib/gridchance/reserve/areas, lib/gridchance/reserve/causes.py,
      lib/gridchance/reserve/dataset.py, lib/gridchance/reserve/guarantee.py, lib/gridchance/reserve/hourly.py,
      lib/gridchance/reserve/inputs.py, lib/gridchance/reserve/jobs.py, lib/gridchance/reserve/limits.py,
      lib/gridchance/reserve/nonlinear, lib/gridchance/reserve/problem.py, lib/gridchance/reserve/ranges.py,
      lib/gridchance/reserve/replay.py, lib/gridchance/reserve/response.py, lib/gridchance/reserve/schedule.py,
      lib/gridchance/reserve/sdp, lib/gridchance/reserve/security.py, lib/gridchance/reserve/uncertainty.py,
      lib/gridchance/reserve/violations.py, lib/gridchance/scenarios/__init__.py, lib/gridchance/scenarios/archive.py,
      lib/gridchance/scenarios/forecast/__init__.py, lib/gridchance/scenarios/forecast/adversarial.py,
      lib/gridchance/scenarios/forecast/copula.py, lib/gridchance/scenarios/forecast/error_models.py,
      lib/gridchance/scenarios/forecast/features.py, lib/gridchance/scenarios/forecast/feedback.py,
      lib/gridchance/scenarios/forecast/hours.py, lib/gridchance/scenarios/forecast/kinds.py,
      lib/gridchance/scenarios/forecast/markov.py, lib/gridchance/scenarios/forecast/periods.py,
      lib/gridchance/scenarios/forecast/prediction.py, lib/gridchance/scenarios/forecast/quantiles.py,
      lib/gridchance/scenarios/forecast/reserves.py, lib/gridchance/scenarios/forecast/sizing.py,
      lib/gridchance/scenarios/forecast/walk.py, lib/gridchance/scenarios/gan/__init__.py,
      lib/gridchance/scenarios/gan/adam.py, lib/gridchance/scenarios/gan/backend.py,
      lib/gridchance/scenarios/gan/conditional.py, lib/gridchance/scenarios/gan/conditional_training.py,
      lib/gridchance/scenarios/sample_size.py, lib/gridchance/series/__init__.py, lib/gridchance/series/days.py,
      lib/gridchance/series/hours.py, lib/gridchance/series/joining.py, lib/gridchance/series/options.py,
      lib/gridchance/series/parsing, lib/gridchance/series/parts.py, lib/gridchance/series/paths.py,
      lib/gridchance/series/reader.py, lib/gridchance/series/sources, lib/gridchance/series/steps.py,
      lib/gridchance/validation/__init__.py, lib/gridchance/validation/day.py,
      lib/gridchance/validation/inside_ranges.py, lib/gridchance/validation/intervals.py,
      lib/gridchance/validation/reserve.py, lib/gridchance/workflow/__init__.py, lib/gridchance/workflow/claims.py,
      lib/gridchance/workflow/folders.py, lib/gridchance/workflow/notebooks.py, lib/gridchance/workflow/parameters.py,
      lib/gridchance/workflow/runner.py, lib/gridchance/workflow/study.py, lib/gridchance/workflow/summaries.py]
    outs:
      - data/results/day_ahead.nc: {persist: true}
      - data/results/day_ahead.json: {persist: true}
      - data/results/day_ahead_schedule.csv: {persist: true}
      - data/results/day_ahead_prices.csv: {persist: true}
      - data/results/day_ahead_flows.csv: {persist: true}
      - data/results/day_ahead_cases: {persist: true}

  operation:
    cmd: gridchance run operation --params params.yaml --out data/results --no-figures
    params: [operation]
    deps: [
      notebooks/operation.ipynb, data/prepared, data/own, requirements.lock,
      lib/gridchance/__init__.py, lib/gridchance/__main__.py, lib/gridchance/cli.py, lib/gridchance/cluster.py,
      lib/gridchance/errors.py, lib/gridchance/executors.py, lib/gridchance/files.py, lib/gridchance/markup.py,
      lib/gridchance/progress.py, lib/gridchance/released.py, lib/gridchance/results.py, lib/gridchance/solvers.py,
      lib/gridchance/tables.py, lib/gridchance/yaml_files.py, lib/gridchance/commitment/__init__.py,
      lib/gridchance/commitment/balance.py, lib/gridchance/commitment/fleet.py,
      lib/gridchance/commitment/formulation.py, lib/gridchance/commitment/rules.py, lib/gridchance/commitment/search.py,
      lib/gridchance/day_ahead/__init__.py, lib/gridchance/day_ahead/ac, lib/gridchance/day_ahead/commit.py,
      lib/gridchance/day_ahead/dataset.py, lib/gridchance/day_ahead/model, lib/gridchance/day_ahead/operation,
      lib/gridchance/day_ahead/policies.py, lib/gridchance/day_ahead/schedule.py, lib/gridchance/day_ahead/states.py,
      lib/gridchance/day_ahead/system, lib/gridchance/grid/__init__.py, lib/gridchance/grid/balanced.py,
      lib/gridchance/grid/batch.py, lib/gridchance/grid/cases.py, lib/gridchance/grid/circuit.py,
      lib/gridchance/grid/controls.py, lib/gridchance/grid/cost_curves.py, lib/gridchance/grid/equipment.py,
      lib/gridchance/grid/formats/__init__.py, lib/gridchance/grid/formats/assembly.py,
      lib/gridchance/grid/formats/costs.py, lib/gridchance/grid/formats/dss_elements.py,
      lib/gridchance/grid/formats/dss_equipment.py, lib/gridchance/grid/formats/dss_script.py,
      lib/gridchance/grid/formats/dss_steppers.py, lib/gridchance/grid/formats/m_file.py,
      lib/gridchance/grid/formats/m_statements.py, lib/gridchance/grid/formats/mat_file.py,
      lib/gridchance/grid/formats/matpower.py, lib/gridchance/grid/formats/matpower_equipment.py,
      lib/gridchance/grid/formats/opendss.py, lib/gridchance/grid/formats/pandapower_equipment.py,
      lib/gridchance/grid/formats/pandapower_net.py, lib/gridchance/grid/formats/pandapower_units.py,
      lib/gridchance/grid/formats/substations.py, lib/gridchance/grid/ieee13.py, lib/gridchance/grid/ieee37.py,
      lib/gridchance/grid/lanes.py, lib/gridchance/grid/load.py, lib/gridchance/grid/network.py,
      lib/gridchance/grid/newton.py, lib/gridchance/grid/power_flow.py, lib/gridchance/milp,
      lib/gridchance/reserve/__init__.py, lib/gridchance/reserve/areas, lib/gridchance/reserve/causes.py,
      lib/gridchance/reserve/dataset.py, lib/gridchance/reserve/guarantee.py, lib/gridchance/reserve/hourly.py,
      lib/gridchance/reserve/inputs.py, lib/gridchance/reserve/jobs.py, lib/gridchance/reserve/limits.py,
      lib/gridchance/reserve/nonlinear, lib/gridchance/reserve/problem.py, lib/gridchance/reserve/ranges.py,
      lib/gridchance/reserve/replay.py, lib/gridchance/reserve/response.py, lib/gridchance/reserve/schedule.py,
      lib/gridchance/reserve/sdp, lib/gridchance/reserve/security.py, lib/gridchance/reserve/uncertainty.py,
      lib/gridchance/reserve/violations.py, lib/gridchance/scenarios/__init__.py, lib/gridchance/scenarios/archive.py,
      lib/gridchance/scenarios/forecast/__init__.py, lib/gridchance/scenarios/forecast/adversarial.py,
      lib/gridchance/scenarios/forecast/copula.py, lib/gridchance/scenarios/forecast/error_models.py,
      lib/gridchance/scenarios/forecast/features.py, lib/gridchance/scenarios/forecast/feedback.py,
      lib/gridchance/scenarios/forecast/hours.py, lib/gridchance/scenarios/forecast/kinds.py,
      lib/gridchance/scenarios/forecast/markov.py, lib/gridchance/scenarios/forecast/periods.py,
      lib/gridchance/scenarios/forecast/prediction.py, lib/gridchance/scenarios/forecast/quantiles.py,
      lib/gridchance/scenarios/forecast/reserves.py, lib/gridchance/scenarios/forecast/sizing.py,
      lib/gridchance/scenarios/forecast/walk.py, lib/gridchance/scenarios/gan/__init__.py,
      lib/gridchance/scenarios/gan/adam.py, lib/gridchance/scenarios/gan/backend.py,
      lib/gridchance/scenarios/gan/conditional.py, lib/gridchance/scenarios/gan/conditional_training.py,
      lib/gridchance/scenarios/sample_size.py, lib/gridchance/series/__init__.py, lib/gridchance/series/days.py,
      lib/gridchance/series/hours.py, lib/gridchance/series/joining.py, lib/gridchance/series/options.py,
      lib/gridchance/series/parsing, lib/gridchance/series/parts.py, lib/gridchance/series/paths.py,
      lib/gridchance/series/reader.py, lib/gridchance/series/sources, lib/gridchance/series/steps.py,
      lib/gridchance/workflow/__init__.py, lib/gridchance/workflow/claims.py, lib/gridchance/workflow/folders.py,
      lib/gridchance/workflow/notebooks.py, lib/gridchance/workflow/parameters.py, lib/gridchance/workflow/runner.py,
      lib/gridchance/workflow/study.py, lib/gridchance/workflow/summaries.py]
    outs:
      - data/results/operation.nc: {persist: true}
      - data/results/operation.json: {persist: true}
      - data/results/operation_days.csv: {persist: true}

  feeder:
    cmd: gridchance run feeder --params params.yaml --out data/results --no-figures
    params: [feeder]
    deps: [
      notebooks/feeder.ipynb, data/prepared, data/own, requirements.lock,
      lib/gridchance/__init__.py, lib/gridchance/__main__.py, lib/gridchance/cli.py, lib/gridchance/cluster.py,
      lib/gridchance/errors.py, lib/gridchance/executors.py, lib/gridchance/files.py, lib/gridchance/markup.py,
      lib/gridchance/progress.py, lib/gridchance/released.py, lib/gridchance/results.py, lib/gridchance/solvers.py,
      lib/gridchance/yaml_files.py, lib/gridchance/grid/__init__.py, lib/gridchance/grid/balanced.py,
      lib/gridchance/grid/batch.py, lib/gridchance/grid/cases.py, lib/gridchance/grid/circuit.py,
      lib/gridchance/grid/controls.py, lib/gridchance/grid/crosscheck.py, lib/gridchance/grid/equipment.py,
      lib/gridchance/grid/formats/__init__.py, lib/gridchance/grid/formats/assembly.py,
      lib/gridchance/grid/formats/costs.py, lib/gridchance/grid/formats/dss_crosscheck.py,
      lib/gridchance/grid/formats/dss_elements.py, lib/gridchance/grid/formats/dss_equipment.py,
      lib/gridchance/grid/formats/dss_script.py, lib/gridchance/grid/formats/dss_steppers.py,
      lib/gridchance/grid/formats/m_file.py, lib/gridchance/grid/formats/m_statements.py,
      lib/gridchance/grid/formats/mat_file.py, lib/gridchance/grid/formats/matpower.py,
      lib/gridchance/grid/formats/matpower_equipment.py, lib/gridchance/grid/formats/opendss.py,
      lib/gridchance/grid/formats/pandapower_equipment.py, lib/gridchance/grid/formats/pandapower_net.py,
      lib/gridchance/grid/formats/pandapower_units.py, lib/gridchance/grid/formats/substations.py,
      lib/gridchance/grid/ieee13.py, lib/gridchance/grid/ieee37.py, lib/gridchance/grid/lanes.py,
      lib/gridchance/grid/linear.py, lib/gridchance/grid/load.py, lib/gridchance/grid/network.py,
      lib/gridchance/grid/newton.py, lib/gridchance/grid/power_flow.py, lib/gridchance/scenarios/__init__.py,
      lib/gridchance/scenarios/plausibility.py, lib/gridchance/series/__init__.py, lib/gridchance/series/joining.py,
      lib/gridchance/series/options.py, lib/gridchance/series/parsing, lib/gridchance/series/parts.py,
      lib/gridchance/series/paths.py, lib/gridchance/series/reader.py, lib/gridchance/series/sources,
      lib/gridchance/series/steps.py, lib/gridchance/validation/__init__.py, lib/gridchance/validation/feeder.py,
      lib/gridchance/voltage/__init__.py, lib/gridchance/voltage/checks.py, lib/gridchance/voltage/comparison.py,
      lib/gridchance/voltage/control.py, lib/gridchance/voltage/devices.py, lib/gridchance/voltage/diagnosis.py,
      lib/gridchance/voltage/droop.py, lib/gridchance/voltage/engine, lib/gridchance/voltage/feeder.py,
      lib/gridchance/voltage/margins.py, lib/gridchance/voltage/placement.py, lib/gridchance/voltage/relaxed.py,
      lib/gridchance/voltage/weather, lib/gridchance/workflow/__init__.py, lib/gridchance/workflow/claims.py,
      lib/gridchance/workflow/folders.py, lib/gridchance/workflow/notebooks.py, lib/gridchance/workflow/parameters.py,
      lib/gridchance/workflow/runner.py, lib/gridchance/workflow/study.py, lib/gridchance/workflow/summaries.py]
    outs:
      - data/results/feeder.nc: {persist: true}
      - data/results/feeder.json: {persist: true}

  microgrid_plan:
    cmd: gridchance run microgrid_plan --params params.yaml --out data/results --no-figures
    params: [microgrid_plan]
    deps: [
      notebooks/microgrid_plan.ipynb, data/prepared, data/own, requirements.lock,
      lib/gridchance/__init__.py, lib/gridchance/__main__.py, lib/gridchance/cli.py, lib/gridchance/cluster.py,
      lib/gridchance/errors.py, lib/gridchance/executors.py, lib/gridchance/files.py, lib/gridchance/markup.py,
      lib/gridchance/progress.py, lib/gridchance/released.py, lib/gridchance/results.py, lib/gridchance/solvers.py,
      lib/gridchance/tables.py, lib/gridchance/yaml_files.py, lib/gridchance/microgrid/__init__.py,
      lib/gridchance/microgrid/balance.py, lib/gridchance/microgrid/bars.py, lib/gridchance/microgrid/central.py,
      lib/gridchance/microgrid/checks.py, lib/gridchance/microgrid/clock.py, lib/gridchance/microgrid/columns.py,
      lib/gridchance/microgrid/distributed, lib/gridchance/microgrid/extensive.py, lib/gridchance/microgrid/fields.py,
      lib/gridchance/microgrid/formulation.py, lib/gridchance/microgrid/limits.py, lib/gridchance/microgrid/meter.py,
      lib/gridchance/microgrid/planning/__init__.py, lib/gridchance/microgrid/planning/billing.py,
      lib/gridchance/microgrid/planning/campus.py, lib/gridchance/microgrid/planning/control.py,
      lib/gridchance/microgrid/planning/controller.py, lib/gridchance/microgrid/planning/draws.py,
      lib/gridchance/microgrid/planning/foresight.py, lib/gridchance/microgrid/planning/operation.py,
      lib/gridchance/microgrid/planning/outlook.py, lib/gridchance/microgrid/planning/rolling.py,
      lib/gridchance/microgrid/planning/search.py, lib/gridchance/microgrid/planning/site.py,
      lib/gridchance/microgrid/planning/stretch.py, lib/gridchance/microgrid/planning/tables.py,
      lib/gridchance/microgrid/program.py, lib/gridchance/microgrid/reader.py, lib/gridchance/microgrid/recourse.py,
      lib/gridchance/microgrid/reports.py, lib/gridchance/microgrid/schedule.py, lib/gridchance/microgrid/system.py,
      lib/gridchance/microgrid/units.py, lib/gridchance/milp, lib/gridchance/scenarios/__init__.py,
      lib/gridchance/scenarios/archive.py, lib/gridchance/scenarios/baselines.py,
      lib/gridchance/scenarios/forecast/__init__.py, lib/gridchance/scenarios/forecast/adversarial.py,
      lib/gridchance/scenarios/forecast/copula.py, lib/gridchance/scenarios/forecast/error_models.py,
      lib/gridchance/scenarios/forecast/features.py, lib/gridchance/scenarios/forecast/feedback.py,
      lib/gridchance/scenarios/forecast/markov.py, lib/gridchance/scenarios/forecast/quantiles.py,
      lib/gridchance/scenarios/gan/__init__.py, lib/gridchance/scenarios/gan/adam.py,
      lib/gridchance/scenarios/gan/backend.py, lib/gridchance/scenarios/gan/conditional.py,
      lib/gridchance/scenarios/gan/conditional_training.py, lib/gridchance/series/__init__.py,
      lib/gridchance/series/days.py, lib/gridchance/series/joining.py, lib/gridchance/series/meters.py,
      lib/gridchance/series/options.py, lib/gridchance/series/parsing, lib/gridchance/series/parts.py,
      lib/gridchance/series/paths.py, lib/gridchance/series/reader.py, lib/gridchance/series/sources,
      lib/gridchance/series/steps.py, lib/gridchance/validation/__init__.py, lib/gridchance/validation/intervals.py,
      lib/gridchance/validation/microgrid.py, lib/gridchance/validation/microgrid_plan.py,
      lib/gridchance/workflow/__init__.py, lib/gridchance/workflow/claims.py, lib/gridchance/workflow/folders.py,
      lib/gridchance/workflow/notebooks.py, lib/gridchance/workflow/parameters.py, lib/gridchance/workflow/runner.py,
      lib/gridchance/workflow/study.py, lib/gridchance/workflow/summaries.py]
    outs:
      - data/results/microgrid_plan.nc: {persist: true}
      - data/results/microgrid_plan.json: {persist: true}
      - data/results/microgrid_plan.csv: {persist: true}

  report:
    cmd: gridchance run report --params params.yaml --out data/results
    params: [report]
    deps: [
      notebooks/report.ipynb, data/results/reserve_vertex.json, data/results/reserve_affine.json,
      data/results/reserve_multi_area.json, data/results/scenarios.json, data/results/microgrid.json,
      data/results/voltage_offline.json, data/results/voltage_online.json, data/results/reserve_sizing.json,
      data/results/day_ahead.json, data/results/operation.json, data/results/feeder.json,
      data/results/microgrid_plan.json, data/results/start_here.json, "figures", requirements.lock,
      lib/gridchance/__init__.py, lib/gridchance/__main__.py, lib/gridchance/cli.py, lib/gridchance/cluster.py,
      lib/gridchance/errors.py, lib/gridchance/executors.py, lib/gridchance/files.py, lib/gridchance/markup.py,
      lib/gridchance/progress.py, lib/gridchance/released.py, lib/gridchance/results.py, lib/gridchance/yaml_files.py,
      lib/gridchance/workflow/__init__.py, lib/gridchance/workflow/claims.py, lib/gridchance/workflow/folders.py,
      lib/gridchance/workflow/notebooks.py, lib/gridchance/workflow/parameters.py, lib/gridchance/workflow/report.py,
      lib/gridchance/workflow/runner.py, lib/gridchance/workflow/study.py, lib/gridchance/workflow/summaries.py]
    outs:
      - docs/report.md: {cache: false, persist: true}
