format: 1
name: Biogas plant, duty and standby tank
description: >-
  Tank 2 takes over while tank 1 is repaired. A critical failure, such as a sudden frost, stops both. No down
  state is repaired. The paper gives no numbers, so all of these are illustrative.
source: >-
  B. Dayal (2023), Reliability Analysis of a Biogas Plant having two Dissimilar Units. International Journal of
  Engineering Research and Reviews 11(1), 6-9. doi:10.5281/zenodo.7605180
time_unit: day
parameters:
  lambda_1: 0.01
  lambda_2: 0.015
  beta_2: 0.002  # critical failure with one tank working
  repair_time_1: gamma(shape=2.5, mean=2)
  revenue: 100
  service: 20
states:
  on_duty_tank: {up: true, label: 0 Tank 1 working}
  on_standby_tank: {up: true, label: "1 Tank 2 working, tank 1 in repair", tags: [degraded]}
  critical: {up: false, label: 2 Critical failure}
  both_failed: {up: false, label: 3 Both tanks failed}
initial: on_duty_tank
transitions:
  - {from: on_duty_tank, to: on_standby_tank, rate: lambda_1}
  - {from: on_duty_tank, to: critical, rate: beta_2}
  - {from: on_standby_tank, to: on_duty_tank, time: repair_time_1}
  - {from: on_standby_tank, to: both_failed, rate: lambda_2}
  - {from: on_standby_tank, to: critical, rate: beta_2}
measures:
  profit: revenue*survival_time(t) - service*t
