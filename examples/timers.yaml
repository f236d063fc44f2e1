name: Two pumps with a repair clock and a restart timer
parameters:
  lambda: 1e-3  # per hour
  repair_time: lognormal(mean=20 h, sd=15 h)
states:
  both_good: {up: true}
  one_in_repair: {up: true, tags: [degraded]}
  stopped: {up: false}
  restarting: {up: false}
transitions:
  # A rate has no memory.
  - {from: both_good, to: one_in_repair, rate: lambda}
  - {from: one_in_repair, to: stopped, rate: lambda}
  # A clock keeps running: the repair goes on when the second pump fails.
  - {from: one_in_repair, to: both_good, time: repair_time, clock: repair}
  - {from: stopped, to: restarting, time: repair_time, clock: repair}
  # A timer starts when its state is entered.
  - {from: restarting, to: one_in_repair, time: deterministic(2 h)}
