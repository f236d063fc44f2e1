# Every key of a model with components. Files of format 1 must keep their meaning for ever: never edit this one.
format: 1
name: Pump house
time_unit: hour
components:
  pump:
    label: Feed pump
    count: 2
    needed: 1
    standby: cold
    switch_success: 0.9
    failure_rate: 1000000 FIT
    repair_rate: 1.2 per day
    crew: fitters
    capacity: 1
  sensor: {count: 2, needed: 1, mttf: 1000, common_cause: 0.1}
  valve: {mtbf: 2 years, mttr: 8 h, crew: electricians}
  trip: {failure_rate: 4.5 per million hours, test_interval: 1 year}
  bearing: {life: "weibull(shape=2, scale=1000)", repair: deterministic(10)}
  operator: {reliability: 0.99}
crews:
  fitters: {size: 1, policy: fifo}
  electricians: {size: 2, policy: priority}
structure: series(pump, at_least(2, sensor, valve, trip), parallel(bearing, operator))
fail_while_down: true
