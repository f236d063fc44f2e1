format: 1
name: Reverse osmosis filtration
description: >-
  Two sand filters (one needed), three carbon filters (one needed) and two precision filters (both needed), with
  the states of the paper's equations 1 to 21. The paper names no target for the repairs out of states 3 to 7;
  here each undoes the latest failure. A complete failure gets a Gumbel-Hougaard repair.
source: >-
  A. S. Maihulla and I. Yusuf (2022), Reliability Analysis of Reverse Osmosis Filtration System Using Copula.
  Reliability: Theory & Applications 17(2).
time_unit: day
parameters:
  alpha_1: 0.001  # failure of a sand, a carbon and a precision filter
  alpha_2: 0.002
  alpha_3: 0.003
  beta_1: 1  # repair of a sand and of a carbon filter
  beta_2: 1
  theta: 1
  phi: 1
  full_repair: exponential(rate=gumbel_hougaard(theta, 1, phi))
  K1: 1  # revenue per day up
  K2: 0.1  # cost per day
states:
  all_good: {up: true, label: 0 All good}
  sand: {up: true, label: 1 Sand out, tags: [degraded]}
  carbon: {up: true, label: 2 Carbon out, tags: [degraded]}
  two_carbon: {up: true, label: 3 Two carbon out, tags: [degraded]}
  sand_carbon: {up: true, label: "4 Sand, then carbon", tags: [degraded]}
  sand_two_carbon: {up: true, label: "5 Sand, then two carbon", tags: [degraded]}
  carbon_sand: {up: true, label: "6 Carbon, then sand", tags: [degraded]}
  two_carbon_sand: {up: true, label: "7 Two carbon, then sand", tags: [degraded]}
  no_sand: {up: false, label: 8 Sand stage failed}
  no_carbon: {up: false, label: 9 Carbon stage failed}
  no_precision: {up: false, label: 10 Precision stage failed}
initial: all_good
transitions:
  - {from: all_good, to: sand, rate: alpha_1}
  - {from: sand, to: no_sand, rate: alpha_1}
  - {from: carbon, to: carbon_sand, rate: alpha_1}
  - {from: two_carbon, to: two_carbon_sand, rate: alpha_1}
  - {from: carbon_sand, to: no_sand, rate: alpha_1}
  - {from: two_carbon_sand, to: no_sand, rate: alpha_1}
  - {from: all_good, to: carbon, rate: alpha_2}
  - {from: sand, to: sand_carbon, rate: alpha_2}
  - {from: carbon, to: two_carbon, rate: alpha_2}
  - {from: two_carbon, to: no_carbon, rate: alpha_2}
  - {from: sand_carbon, to: sand_two_carbon, rate: alpha_2}
  - {from: sand_two_carbon, to: no_carbon, rate: alpha_2}
  - {from: all_good, to: no_precision, rate: 2*alpha_3}
  - {from: sand, to: all_good, rate: beta_1}
  - {from: carbon_sand, to: carbon, rate: beta_1}
  - {from: two_carbon_sand, to: two_carbon, rate: beta_1}
  - {from: carbon, to: all_good, rate: beta_2}
  - {from: two_carbon, to: carbon, rate: beta_2}
  - {from: sand_carbon, to: sand, rate: beta_2}
  - {from: sand_two_carbon, to: sand_carbon, rate: beta_2}
  - {from: no_sand, to: all_good, time: full_repair}
  - {from: no_carbon, to: all_good, time: full_repair}
  - {from: no_precision, to: all_good, time: full_repair}
measures:
  profit: K1*uptime(t) - K2*t
