version: 1

defaults:
  file: ponds.csv
  value: tp
  unit: site
  visit: visit
  weight: weight
  scale: log
  grid: [8, 20]
  time_limit: 600

jobs:
  - name: regions
    by: region
    stratum: region
    cluster: basin
    single_cluster: adjust
    percentiles: [25, 50]
    label: Total phosphorus (µg/L)
  - name: deep
    join: [depths.csv]
    "on": [site]
    domain: depth > 3
    missing: [-999]
    total: true
    confidence: 0.9
    lambdas: [0.5, 1, 1.5, 2]
    extrapolant: linear
    variance: published
  - name: stated
    where: visit == 1
    unit: null
    visit: null
    error_sd: 0.25
    matrix:
      method: [naive, simex]
