timezone: Europe/Rome
step_hours: 1
shortage_price: 5
surplus_price: 0
units:
- {name: house, kind: critical_load, history: {file: meter.csv, column: load}}
- name: roof
  kind: solar
  history: {file: meter.csv, column: pv}
  forecast: {file: forecast.csv, column: pv}
- {name: battery, kind: storage, capacity: 10, initial_energy: 4, terminal_energy: 4, max_power: 5}
- {name: car, kind: vehicle, capacity: 60, initial_energy: 30, terminal_energy: 30, max_charge: 11,
   trips: [{leave: 8, back: 18, energy: 9}]}
- {name: meter, kind: grid, max_import: 12, max_export: 6, sell_price: 0.08,
   buy_price: {file: forecast.csv, column: price, scale: 0.001}}
