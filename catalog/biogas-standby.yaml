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
published:
  # The paper prints no numbers. Its closed forms keep the repair time x free, so they have a value only where no
  # tank fails and B(x) is 0.
  - {where: Eq. 7, measure: "probability(on_duty_tank, 0)", value: 1}
  - where: Section 5
    measure: reliability(t)
    set: {lambda_1: 0, t: 100}
    value: 1/(1 + beta_2)
    reason: >-
      With critical failures alone the reliability is exp(-beta_2*t). The printed form is then a constant below 1,
      so it does not meet the paper's initial condition, equation 7.
