version: 1
defaults: {file: ponds.csv, weight: weight, time_limit: 600}
jobs:
  - {name: depth, value: depth, method: naive, grid: [3.5]}
