# Every key of a model with states. Files of format 1 must keep their meaning for ever: never edit this one.
format: 1
name: Dryer with a service visit
description: >-
  The dryer wears, and is then serviced or breaks.
source: Made up for this test
time_unit: day
parameters:
  λ_wear: 2*half_rate
  half_rate: 36.5/year
  p_service: 75 %
  visit: deterministic(48 h)
states:
  0: {up: yes, label: As new, rewards: {income: 100}}
  on: {up: true, tags: [worn], capacity: 0.5, rewards: {income: 40}}
  "in service": {up: no, tags: [stopped]}
  broken:
    up: false
    tags: [stopped]
initial: {"0": 0.5, on: 0.5}
transitions:
  - {from: "0", to: on, rate: λ_wear, label: wears}
  - {from: on, to: in service, probability: p_service, time: "uniform(low=1, high=3)"}
  - {from: on, to: broken, probability: 1 - p_service, time: "gamma(shape=2, mean=6)", tags: [breakdowns]}
  - {from: in service, to: 0, time: visit, clock: fitter}
  - from: broken
    to: 0
    rate: 2e-1
    probability: 0.5
measures:
  profit: expected(income) - 120*frequency(breakdowns)
  lost: t - uptime(t)
published:
  - {measure: availability, value: "0.67", where: Table 1}
