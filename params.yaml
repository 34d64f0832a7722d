# The pipeline's parameters, a section for each notebook. `gridchance list STUDY` shows the defaults.

# The named sources that the pipeline prepares. Add opsd to use it; italy and opsd are downloaded.
sources: [rts-gmlc, italy]

start_here:
  network: "case30"  # a built-in name, or a MATPOWER or pandapower file
  farm_buses: [10]  # the bus number of each wind farm
  farm_capacity: [40.0]  # MW, for each wind farm
  epsilon: 0.05  # the accepted share of hours in which the wind leaves its range
  day: ""  # the day to schedule, as YYYY-MM-DD; empty for the last whole day of the forecast
  ## Your own wind, with at least 72 days of history
  forecast: ["rts-gmlc"]  # a named source, or files and globs
  actual: []  # the files of the actual output, if they are others
  forecast_columns: []  # in your files, the forecast's column for each site
  actual_columns: []  # in your files, the actual output's column for each site
  data_capacity: []  # each site's capacity in your files' unit; empty for the largest value
  timezone: ""  # of the local days, and of files that state none, such as Europe/Berlin
  read_options: {}  # further options of read_series, for ambiguous files
  ## Less often changed
  # what multiplies every load: one number, or one for each hour of the day
  load_factor: [0.782, 0.769, 0.743, 0.737, 0.73, 0.75, 0.769, 0.847, 0.874, 0.913, 0.939, 0.965, 0.978, 0.965, 0.939, 0.926, 0.913, 0.9, 0.874, 0.86, 0.847, 0.834, 0.808, 0.795]
  validation_samples: 2000  # power flows that check each hour
  seed: 0  # of the check's samples; the schedule uses none

reserve_vertex:
  network: "case30"  # a built-in name, or a MATPOWER or pandapower file
  farm_buses: [10]  # the bus number of each wind farm
  farm_capacity: [40.0]  # MW, for each wind farm
  epsilon: 0.05  # the accepted probability of a violation in an hour
  day: "12-10"  # whose forecast is scheduled, as MM-DD or YYYY-MM-DD
  hours: []  # the hours to schedule, counted from 0; empty for the whole day
  # what multiplies every load: one number, or one for each hour of the day
  load_factor: [0.782, 0.769, 0.743, 0.737, 0.73, 0.75, 0.769, 0.847, 0.874, 0.913, 0.939, 0.965, 0.978, 0.965, 0.939, 0.926, 0.913, 0.9, 0.874, 0.86, 0.847, 0.834, 0.808, 0.795]
  ## The wind's history, and the model of its errors
  forecast: ["rts-gmlc"]  # wind history: rts-gmlc, ter-haar (the authors'), or files and globs
  actual: []  # the files of the actual output, if they are others
  forecast_columns: []  # in your files, the forecast's column for each site
  actual_columns: []  # in your files, the actual wind's column for each site
  data_capacity: []  # each site's capacity in your files' unit; empty for the largest value seen
  timezone: ""  # of the local days, and of files that state none, such as Europe/Berlin
  read_options: {}  # further options of read_series, for ambiguous files
  error_model: "markov"  # markov, resampling, copula or gan
  error_spread: 0.056  # for rts-gmlc only: its errors' standard deviation over capacity; 0 for unscaled
  held_out_months: [10, 11, 12]  # kept from the error model, for the back-test
  ## The size of the experiment
  beta: 1.0e-5  # one minus the confidence with which epsilon is guaranteed
  samples: 0  # error samples to schedule for; 0 for the papers' bound (10.14)
  validation_samples: 10000  # fresh samples for each hour
  draws: 7  # sets of samples over which the printed form's overloads are judged
  dense_bus_limit: 40  # the dense form runs on the peak hour, for networks of up to this many buses
  several_farms: 3  # also split the wind over this many farms; 0 to leave that out
  ## How and where it runs
  solver: "auto"  # auto, mosek or clarabel
  seed: 0  # of all samples
  workers: 0  # local processes; 0 for one per core
  scheduler: ""  # a Dask scheduler's address, to use in place of local processes

reserve_affine:
  network: "case30"  # a built-in name, or a MATPOWER or pandapower file
  farm_buses: [10]  # the bus number of each wind farm
  farm_capacity: [40.0]  # MW, for each wind farm
  epsilon: 0.05  # the accepted probability of a violation in an hour
  day: "12-10"  # whose forecast is scheduled, as MM-DD or YYYY-MM-DD
  hours: []  # the hours to schedule, counted from 0; empty for the whole day
  # what multiplies every load: one number, or one for each hour of the day
  load_factor: [0.782, 0.769, 0.743, 0.737, 0.73, 0.75, 0.769, 0.847, 0.874, 0.913, 0.939, 0.965, 0.978, 0.965, 0.939, 0.926, 0.913, 0.9, 0.874, 0.86, 0.847, 0.834, 0.808, 0.795]
  ## The wind's history, and the model of its errors
  forecast: ["rts-gmlc"]  # wind history: rts-gmlc, ter-haar (the authors'), or files and globs
  actual: []  # the files of the actual output, if they are others
  forecast_columns: []  # in your files, the forecast's column for each site
  actual_columns: []  # in your files, the actual wind's column for each site
  data_capacity: []  # each site's capacity in your files' unit; empty for the largest value seen
  timezone: ""  # of the local days, and of files that state none, such as Europe/Berlin
  read_options: {}  # further options of read_series, for ambiguous files
  error_model: "markov"  # markov, resampling, copula or gan
  error_spread: 0.056  # for rts-gmlc only: its errors' standard deviation over capacity; 0 for unscaled
  held_out_months: [10, 11, 12]  # kept from the error model, for the back-test
  ## The size of the experiment
  beta: 1.0e-5  # one minus the confidence with which epsilon is guaranteed
  samples: 0  # error samples to schedule for; 0 for the papers' bound (10.14)
  validation_samples: 10000  # fresh samples for each hour
  draws: 7  # sets of samples over which the printed form's overloads are judged
  growth_samples: [2, 4, 8, 16, 32]  # sample counts at which to measure Table I's growth
  risks: [0.01, 0.02, 0.05, 0.1, 0.2, 0.4]  # values of epsilon at which to price safety
  ## How and where it runs
  solver: "auto"  # auto, mosek or clarabel
  seed: 0  # of all samples
  workers: 0  # local processes; 0 for one per core
  scheduler: ""  # a Dask scheduler's address, to use in place of local processes

reserve_multi_area:
  network: "two_case14"  # a built-in name, or a MATPOWER or pandapower file
  areas: {}  # each bus number's area; empty for the case's own area column
  farm_buses: [9]  # the bus number of each wind farm
  farm_capacity: [60.0]  # MW, for each wind farm
  epsilon: 0.05  # the accepted probability of a violation in an hour
  day: "12-10"  # whose forecast is scheduled, as MM-DD or YYYY-MM-DD
  hours: []  # the hours to schedule, counted from 0; empty for the whole day
  # what multiplies every load: one number, or one for each hour of the day
  load_factor: [0.782, 0.769, 0.743, 0.737, 0.73, 0.75, 0.769, 0.847, 0.874, 0.913, 0.939, 0.965, 0.978, 0.965, 0.939, 0.926, 0.913, 0.9, 0.874, 0.86, 0.847, 0.834, 0.808, 0.795]
  ## The wind's history, and the model of its errors
  forecast: ["rts-gmlc"]  # wind history: rts-gmlc, ter-haar (the authors'), or files and globs
  actual: []  # the files of the actual output, if they are others
  forecast_columns: []  # in your files, the forecast's column for each site
  actual_columns: []  # in your files, the actual wind's column for each site
  data_capacity: []  # each site's capacity in your files' unit; empty for the largest value seen
  timezone: ""  # of the local days, and of files that state none, such as Europe/Berlin
  read_options: {}  # further options of read_series, for ambiguous files
  error_model: "markov"  # markov, resampling, copula or gan
  error_spread: 0.056  # for rts-gmlc only: its errors' standard deviation over capacity; 0 for unscaled
  held_out_months: [10, 11, 12]  # kept from the error model, for the back-test
  ## The size of the experiment
  beta: 1.0e-5  # one minus the confidence with which epsilon is guaranteed
  samples: 0  # error samples to schedule for; 0 for the papers' bound (10.14)
  validation_samples: 10000  # fresh samples for each hour
  steps: [100.0, 1000.0, 10000.0]  # values of the step for Fig. 5, in dollars an hour per squared p.u.
  paper_iterations: 200  # how long the paper's variant may run; three times that for Theorem 3
  max_iterations: 3000  # how long the repaired method may run in an hour
  ## How and where it runs
  solver: "auto"  # auto, mosek or clarabel
  seed: 0  # of all samples
  workers: 0  # local processes; 0 for one per core
  scheduler: ""  # a Dask scheduler's address, to use in place of local processes

scenarios:
  source: ["italy"]  # italy, rts-gmlc or opsd, or your own files or globs
  solar_column: "solar"  # the column of solar output; empty to leave solar out
  wind_column: "wind"  # the column of wind output; empty to leave wind out
  months: [6, 7, 8]  # the months whose days are used; empty for all
  timezone: ""  # the zone of the local days, and of files that state none
  read_options: {}  # further options of read_series, for ambiguous files
  data_capacity: {}  # kind to installed capacity, in the series' unit; else the source's, or an estimate
  split: "latest"  # holds out the last year, or the last fifth of a short series; or stratified
  ## Training and scoring
  steps: 5000  # batches for which each GAN trains
  epochs: 0  # if not 0, passes over the training days in place of steps; the paper has 100000
  batch_size: 32  # real days in a batch
  samples: 2000  # days drawn from each model for each kind
  ## How and where it runs
  seed: 0  # decides the training, the draws and a stratified split
  workers: 0  # processes that train; 0 for one per core
  scheduler: ""  # the address of a Dask scheduler, to train on its workers

microgrid:
  microgrid_file: ""  # your own microgrid with its prices and scenarios; empty for the paper's
  grid_limit: 150.0  # of the connection, in kW; one case has the peak demand in its place
  physical_bounds: false  # false for the paper's model; true to spill only renewables and shed only demand
  scenarios: 5  # that a plan is made for
  scenario_model: "gan"  # draws the scenarios and the fresh days
  graph: "random"  # who talks to whom: random, ring or complete
  rounds: 1000  # of Algorithm 1
  step_size: 3.0  # the paper's constant step
  proximal_rounds: 1600  # of the proximal method
  ## Prices, and the models of sun and wind
  source: ["italy"]  # of prices: italy, opsd, or your files or globs; rts-gmlc runs the retail tariff alone
  price_column: "price"  # the column of prices
  price_factor: 0.001  # turns that column into EUR/kWh
  timezone: ""  # the zone of the local days, and of files that state none
  read_options: {}  # for files that are ambiguous, such as {date_order: dmy}
  day: ""  # the date of the prices; empty for the day with the median price in months
  months: [6, 7, 8]  # of that day, of the load shapes, and of scenario models fitted here
  model_dir: ""  # saved scenario models; empty for the scenarios study's, beside this study's results
  renewables_source: ""  # to fit models to if none are saved; empty for source if named, else rts-gmlc
  gan_steps: 5000  # of training, if a GAN must be fitted here
  ## The size of the comparisons
  checkpoints: 7  # numbers of rounds at which each method's gap is noted
  validation_samples: 1000  # fresh days on which plans are priced
  compared_models: ["gan", "copula", "resampling"]  # whose plans are priced on real days; may be empty
  scenario_counts: [1, 5, 20, 80]  # for each of those models
  draws: 3  # independent sets of scenarios for each model and count
  repeats: 16  # further microgrids, each with its own units, scenarios and graph; 0 for none
  repeated_runs: 3  # how many of them Algorithm 1 also schedules
  ## How and where it runs
  solver: "auto"  # of the central problem: auto, mosek or highs
  seed: 0  # decides the units, the graph and all scenarios
  workers: 0  # local processes; 0 for one per core
  scheduler: ""  # the address of a Dask scheduler, to run agents and batches on its workers

voltage_offline:
  network: "ieee37"  # a built-in name, or a MATPOWER or pandapower file
  pv: {}  # kVA by node; unset: the papers' on ieee37, elsewhere in proportion to the loads
  air_conditioners: {}  # how many at each node; unset: as for pv; {2: 0} places none
  batteries: {}  # how many at each node; unset: as for pv
  day: ""  # a date such as 2020-06-15; unset: the sunniest one that every series covers
  start: "12:00"  # local time of the operating point
  voltage_limits: [0.95, 1.05]  # p.u.
  margin: 0.01  # p.u. by which the operator tightens both limits
  ## Sun, load and temperature
  pv_source: ["rts-gmlc"]  # PV power or irradiance: a named source, or files and globs
  pv_columns: []  # its columns, dealt to the inverters in turn; unset: a named source's total
  pv_full_scale: 0.0  # the value at which an inverter reaches its rating; 0: the series' peak
  load: []  # the loads' shape; unset: pv_source if load_column is set, else rts-gmlc
  load_column: ""  # its column
  load_scale: 0.4  # share of the network's own loads at the load series' peak
  temperature_source: []  # outdoors; unset: pv_source with temperature_column, else synthetic
  temperature_column: ""  # its column
  temperature_unit: "F"  # of that column: F or C
  timezone: ""  # of the files' local days, and of their clocks if they state none
  read_options: {}  # further options of read_series, for ambiguous files
  ## The devices' costs and bands
  curtailment_cost: 3.0  # per kW²
  reactive_cost: 1.0  # per kvar²
  comfort_cost: 100.0  # per °F²
  battery_cost: 1000000.0  # per squared state of charge
  comfort_band: [70.0, 80.0]  # °F
  charge_band: [0.2, 0.8]  # states of charge
  ## The algorithm, and the size of the experiments
  step_factor: 1.9  # the dual step times the curvature of all devices together
  halving: 100.0  # iterations after which the diminishing step has halved
  period: 60  # iterations from one draw of the discrete devices to the next
  inertia: 0.0  # share of its last answer that a discrete device keeps; calms devices that overreact
  settling: 3000  # iterations before the samples are taken
  samples: 25000  # iterations after that, and Monte Carlo draws
  regularisations: [0.0001, 0.001, 0.01]  # over the inverters' curvature
  violation_probabilities: [0.05, 0.1, 0.2, 0.4]  # for which the limits are tightened
  receding_slots: 4  # slots of 15 minutes under receding-horizon control
  receding_window: 4  # slots that the devices plan for there
  receding_inertia: 0.0  # their inertia there
  ## The run
  solver: "auto"  # for the central optimum: auto, mosek or clarabel
  seed: 0  # for the rounding

voltage_online:
  network: "ieee37"  # a built-in name, or a MATPOWER or pandapower file
  pv: {}  # kVA by node; unset: the papers' on ieee37, elsewhere in proportion to the loads
  air_conditioners: {}  # how many at each node; unset: as for pv; {2: 0} places none
  batteries: {}  # how many at each node; unset: as for pv
  day: ""  # a date such as 2020-06-15; unset: the sunniest one that every series covers
  start: "04:30"  # local time of the first second
  duration: 49500  # seconds
  voltage_limits: [0.95, 1.05]  # p.u.
  margin: 0.01  # p.u. by which the operator tightens both limits
  ## Sun, load and temperature
  pv_source: ["rts-gmlc"]  # PV power or irradiance: a named source, or files and globs
  pv_columns: []  # its columns, dealt to the inverters in turn; unset: a named source's total
  pv_full_scale: 0.0  # the value at which an inverter reaches its rating; 0: the series' peak
  load: []  # the loads' shape; unset: pv_source if load_column is set, else rts-gmlc
  load_column: ""  # its column
  load_scale: 0.4  # share of the network's own loads at the load series' peak
  temperature_source: []  # outdoors; unset: pv_source with temperature_column, else synthetic
  temperature_column: ""  # its column
  temperature_unit: "F"  # of that column: F or C
  timezone: ""  # of the files' local days, and of their clocks if they state none
  read_options: {}  # further options of read_series, for ambiguous files
  clouds: ["synthetic"]  # synthetic, none, or files of irradiance measured every second or so
  cloud_columns: []  # their columns, dealt to the inverters in turn; unset: all
  load_noise: 0.05  # standard deviation of each load, as a share of it
  ## The devices' costs and bands
  curtailment_cost: 3.0  # per kW²
  reactive_cost: 1.0  # per kvar²
  comfort_cost: 200.0  # per °F²
  cheap_comfort_cost: 20.0  # the same, for the two runs that compare the rounding rules
  battery_cost: 30000.0  # per squared state of charge
  comfort_band: [70.0, 80.0]  # °F
  charge_band: [0.2, 0.8]  # states of charge
  ## The algorithm
  window: 4  # slots of 15 minutes that the devices plan for
  step_factor: 1.9  # the dual step times the inverters' curvature; from 2 up they may oscillate
  rounding: "printed"  # eq. (24); or safe, which draws only levels that keep a device in its band
  turns: 15  # groups in which the discrete devices decide, spread over each slot
  regularisation: 0.0001  # over the inverters' curvature, for the one run that is compared with none
  ## The run
  repeats: 5  # days that are simulated, each with its own seed; no two runs share one
  seed: 0  # for the devices, the clouds, the load noise and the rounding

reserve_sizing:
  epsilon: 0.05  # the accepted share of hours outside the range
  forecast: ["rts-gmlc"]  # a named source, or files and globs
  actual: []  # the files of the actual output, if they are others
  forecast_columns: []  # in your files, the forecast's column for each site
  actual_columns: []  # the actual's column for each site; empty if it has the forecast's names
  data_capacity: []  # each site's capacity in your files' unit, or its column; empty if unknown, or a load
  timezone: ""  # of the local days, and of files that state none, such as Europe/Berlin
  read_options: {}  # further options of read_series, for ambiguous files
  kind: "auto"  # wind, solar, load, net_load, or auto to tell from the columns' names and values
  signs: []  # 1 or -1 for each column of a net load; empty to tell from their names
  method: "margin"  # margin, or stretch for the earlier method of wind and solar
  ## The back-test
  test_from: ""  # the back-test's first day, as YYYY-MM-DD; empty for the later half, or the last year
  other_epsilons: [0.01, 0.02, 0.1, 0.2]  # for the curve of reserve against risk
  gan_steps: 2000  # training steps of the conditional GAN; 0 to leave it out
  ## The network on which the reserve of wind or solar is priced
  network: "case30"  # a built-in name, or a MATPOWER or pandapower file; empty to leave the money out
  farm_buses: [10]  # the bus number of each farm; one follows the sum of the sites, and several one each
  farm_capacity: [40.0]  # MW, for each farm
  # what multiplies every load: one number, or one for each hour of the day
  load_factor: [0.782, 0.769, 0.743, 0.737, 0.73, 0.75, 0.769, 0.847, 0.874, 0.913, 0.939, 0.965, 0.978, 0.965, 0.939, 0.926, 0.913, 0.9, 0.874, 0.86, 0.847, 0.834, 0.808, 0.795]
  priced_hours: 48  # hours of the back-test that are scheduled on the network
  ## The run
  seed: 0  # of the samples, the intervals and the GAN; the ranges need none

day_ahead:
  day: "2020-03-12"  # the local date; it needs 71 days of wind history before it
  epsilon: 0.05  # the long-run share of hours in which the wind may leave its range
  policy: "priced"  # or spinning, which covers the whole range by units that run
  shed: false  # whether a day that cannot be served in full sheds load, in place of an error
  network: "rts-gmlc"  # or a built-in case, or a MATPOWER or pandapower file
  ## With your own network: its units, loads and farms
  units: ""  # a CSV or xlsx table of commitment data; empty to keep all units on
  load: []  # files of MW, with a column for each area or bus; empty for the network's own load
  load_by: "area"  # what a bare number in the load's header stands for: area or bus
  forecast: []  # files of the farms' day-ahead forecast in MW, with its history
  actual: []  # files of the farms' output in MW; with neither, RTS-GMLC's wind stands in
  farm_buses: []  # each farm's bus number, in the order of the forecast's columns; empty for none
  farm_capacity: []  # each farm's MW
  forecast_columns: []  # each farm's column in the forecast; empty for all
  actual_columns: []  # each farm's column in the actual; empty for the forecast's names
  available: []  # files of the most MW that some generators can give, such as PV or one in maintenance
  fixed: []  # files of the MW that some generators must give, such as a river's hydro
  actual_load: []  # files of the load that then came; empty if it was as forecast
  actual_available: []  # the same for what was available
  actual_fixed: []  # the same for the fixed output
  shed_price: 10000.0  # what load that is shed costs, in $/MWh
  timezone: ""  # of your files and of the day, such as Europe/Berlin
  read_options: {}  # further options of read_series, for ambiguous files
  ## The search, the test, and where they run
  gap: 0.05  # how near its bound the commitment must be; 0.02 can take minutes on a windy day
  time_limit: 300.0  # seconds for each search for a commitment
  validation_samples: 2000  # errors for each hour: as many inside its range, and as many fresh
  solver: "auto"  # for the commitment: auto, highs or mosek
  seed: 0  # of the validation's samples; the schedule's own draws are fixed
  workers: 0  # local processes; 0 for one per core
  scheduler: ""  # a Dask scheduler's address, to use in place of local processes

operation:
  day: "2020-03-12"  # the first local date; it needs 71 days of wind history before it
  days: 7  # how many days to run, one after another
  ac_days: 1  # how many of the first days to run on the AC network too; each takes about a minute
  policies: ["priced", "spinning", "foresight"]  # those to set beside the rule; the first is the answer's
  starts: "full"  # a fast unit's range in its first hour: full or minimum; none forbids unplanned starts
  look_ahead: 12  # the hours past midnight that each plan looks ahead
  epsilon: 0.05  # the long-run share of hours in which the wind may leave its range
  network: "rts-gmlc"  # or a built-in case, or a MATPOWER or pandapower file
  ## With your own network: its units, loads and farms
  units: ""  # a CSV or xlsx table of commitment data; empty to keep all units on
  load: []  # files of MW, with a column for each area or bus; empty for the network's own load
  load_by: "area"  # what a bare number in the load's header stands for: area or bus
  forecast: []  # files of the farms' day-ahead forecast in MW, with its history
  actual: []  # files of the farms' output in MW; with neither, RTS-GMLC's wind stands in
  farm_buses: []  # each farm's bus number, in the order of the forecast's columns; empty for none
  farm_capacity: []  # each farm's MW
  forecast_columns: []  # each farm's column in the forecast; empty for all
  actual_columns: []  # each farm's column in the actual; empty for the forecast's names
  available: []  # files of the most MW that some generators can give, such as PV or one in maintenance
  fixed: []  # files of the MW that some generators must give, such as a river's hydro
  actual_load: []  # files of the load that then came; empty if it was as forecast
  actual_available: []  # the same for what was available
  actual_fixed: []  # the same for the fixed output
  shed_price: 10000.0  # what load that is shed costs, in $/MWh
  timezone: ""  # of your files and of the day, such as Europe/Berlin
  read_options: {}  # further options of read_series, for ambiguous files
  ## The search, and where it runs
  gap: 0.05  # how near its bound the commitment must be; 0.02 can take minutes on a windy day
  time_limit: 300.0  # seconds for each search for a commitment
  solver: "auto"  # for the commitment: auto, highs or mosek
  seed: 0  # recorded only, since the plans' draws and the intervals' resampling are fixed
  workers: 0  # local processes; 0 for one per core
  scheduler: ""  # a Dask scheduler's address, to use in place of local processes

feeder:
  network: "ieee13"  # a built-in name, or an OpenDSS (.dss), pandapower (.json) or MATPOWER file
  start: "00:00"  # local time of the first second
  duration: 86400  # seconds, up to 31 days
  day: ""  # a date such as 2020-06-15; unset: the sunniest one that every series covers
  voltage_limits: [0.95, 1.05]  # p.u.
  ## What stands on the feeder
  pv: {}  # kVA to add by node, such as {17: 500} or {"675.1": 200}; the network's own PV stays
  pv_per_load: 1.6  # kVA to invent for each kW of load, if there is no PV of either kind; 0 for none
  air_conditioners: {}  # how many to add at each node
  heat_pumps: {}  # the same for those that also heat
  batteries: {}  # the same for batteries of 20 kWh
  vehicles: {}  # the same for electric vehicles of 60 kWh
  vehicle_hours: ["18:00", "07:00"]  # when they arrive, and by when they must be charged
  storage: "profile"  # the network's own storage follows its profile if it has one; or prices
  watch: []  # further nodes of an OpenDSS feeder whose voltage matters, such as "680.1"
  ## The operator
  delay: 0  # seconds that a measurement takes to reach the operator
  margin: "auto"  # p.u. by which the operator tightens both limits; auto: what each node needs
  max_loading: 0.0  # the share of its rated current that each line and transformer may carry; 0: no limit
  line_limits: {}  # amperes by line, such as {line.632-670: 400}, or {2-3: 150} between two buses
  substation_limits: []  # the least and the most kW from each substation; export is negative
  flow_margin: 0.1  # the share by which the operator tightens those three
  ## Sun, load and temperature
  pv_source: ["rts-gmlc"]  # PV power or irradiance: a named source, or files; default: own profiles first
  pv_columns: []  # its columns, dealt to the inverters in turn; unset: a named source's total
  pv_full_scale: 0.0  # the value at which an inverter reaches its rating; 0: the series' peak
  load: []  # the loads' shape; unset: pv_source with load_column, else own profiles or rts-gmlc
  load_column: ""  # its column
  load_scale: 0.4  # share of the network's loads at that series' peak; not for loads on their own profiles
  temperature_source: []  # outdoors; unset: pv_source with temperature_column, else synthetic
  temperature_column: ""  # its column
  temperature_unit: "F"  # of that column: F or C
  timezone: ""  # of the files' local days, and of their clocks if they state none
  read_options: {}  # further options of read_series, for ambiguous files
  clouds: ["synthetic"]  # synthetic, none, or files of irradiance measured every second or so
  cloud_columns: []  # their columns, dealt to the inverters in turn; unset: all
  load_noise: 0.05  # standard deviation of each load, as a share of it
  ## The run
  seed: 0  # for the clouds, the load noise and the devices

microgrid_plan:
  microgrid_file: ""  # your site's YAML file; empty for the built-in campus
  day: ""  # of the plan, such as 2020-10-14; empty for the file's, or the day after its history
  start: ""  # local time of the first step on that day, such as 06:00; empty for midnight
  recourse: ""  # what follows the scenario: imbalance, meter or dispatch; empty to leave it to the file
  ## Scenarios, the test and the replay
  scenarios: 20  # that are drawn for the plan, unless the file gives them
  scenario_model: "copula"  # that draws them from the history: copula or resampling
  method: "predictive"  # how the site is run: predictive, or schedule to keep to the planned powers
  validation_samples: 100  # fresh draws on which the plan is tested
  replay_days: 7  # of the history, replayed on a rolling horizon; 0 for none
  replan_hours: 6.0  # at most, between the replay's on/off plans
  replay_scenarios: 5  # for each plan of a replay by the method schedule
  ## The search
  gap: 0.005  # the share by which a plan's cost may exceed the optimum
  time_limit: 120.0  # seconds for each plan, after which the best one so far is taken
  solver: "auto"  # auto, mosek or highs
  seed: 0  # of all scenarios

figures:
  file_format: "png"  # png, pdf or svg

report:
  # the studies to report, in this order
  studies: ["reserve_vertex", "reserve_affine", "reserve_multi_area", "scenarios", "microgrid", "voltage_offline", "voltage_online", "reserve_sizing", "day_ahead", "operation", "feeder", "microgrid_plan", "start_here"]
