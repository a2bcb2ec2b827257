# mecdf batch examples/jobs.yml --out output/batch
version: 1

defaults:
  file: ../data/lakes.csv
  unit: site_id
  visit: visit
  weight: weight
  stratum: stratum
  scale: log

jobs:
  - name: acidity-by-region
    value: ph
    label: pH
    scale: linear
    by: region
    grid: [6, 6.5, 7]
    percentiles: [10, 50, 90]

  - name: condition-by-region
    value: phosphorus
    label: Total phosphorus (µg/L)
    by: region
    cuts: [10, 25]
    class_labels: [good, fair, poor]
    difference: [Coast, Plains]

# One job for each combination: 2 indicators x 2 domains x 2 methods.
matrix:
  indicator:
    - {value: phosphorus, label: Total phosphorus (µg/L), grid: [10, 25, 50]}
    - {value: chlorophyll, label: Chlorophyll a (µg/L), grid: [2, 7, 30]}
  lakes:
    - {name: all}
    - {name: large, domain: size_class == large}
  method: [jackknife, smooth]
