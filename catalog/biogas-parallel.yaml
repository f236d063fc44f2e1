format: 1
name: Biogas plant, two tanks in parallel
description: >-
  Two unlike tanks run together, and the plant goes on at reduced capacity while one is repaired. A critical
  failure, such as a sudden frost, stops both. No down state is repaired. The paper gives no numbers, so all of
  these are illustrative.
source: >-
  B. Dayal (2023), Reliability Analysis of a Biogas Plant having two Dissimilar Units. International Journal of
  Engineering Research and Reviews 11(1), 6-9. doi:10.5281/zenodo.7605180
time_unit: day
parameters:
  lambda_1: 0.01
  lambda_2: 0.015
  beta_1: 0.001  # critical failure with two tanks working, and with one
  beta_2: 0.002
  repair_time_1: gamma(shape=2.5, mean=2)
  repair_time_2: gamma(shape=2.5, mean=3)
  revenue: 100
  service: 20
states:
  both_working: {up: true, label: 0 Both tanks working}
  tank_1_in_repair: {up: true, label: 1a Tank 1 in repair, capacity: 0.5}
  tank_2_in_repair: {up: true, label: 1b Tank 2 in repair, capacity: 0.5}
  critical: {up: false, label: 2 Critical failure}
  both_failed: {up: false, label: 3 Both tanks failed}
initial: both_working
transitions:
  - {from: both_working, to: tank_1_in_repair, rate: lambda_1}
  - {from: both_working, to: tank_2_in_repair, rate: lambda_2}
  - {from: both_working, to: critical, rate: beta_1}
  - {from: tank_1_in_repair, to: both_working, time: repair_time_1}
  - {from: tank_1_in_repair, to: both_failed, rate: lambda_2}
  - {from: tank_1_in_repair, to: critical, rate: beta_2}
  - {from: tank_2_in_repair, to: both_working, time: repair_time_2}
  - {from: tank_2_in_repair, to: both_failed, rate: lambda_1}
  - {from: tank_2_in_repair, to: critical, rate: beta_2}
measures:
  profit: revenue*survival_time(t) - service*t
published:
  # The paper prints no numbers. Its closed forms keep the repair time x free, so they have a value only where no
  # tank fails and B(x) is 0.
  - {where: Eq. 7, measure: "probability(both_working, 0)", value: 1}
  - where: Section 5
    measure: reliability(t)
    set: {lambda_1: 0, lambda_2: 0, t: 100}
    value: 1/(1 + beta_1)
    reason: >-
      With critical failures alone the reliability is exp(-beta_1*t). The printed form is then a constant below 1,
      so it does not meet the paper's initial condition, equation 7.
