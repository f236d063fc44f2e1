name: Duty and standby pump
parameters: {lambda: 1e-3, mu: 0.05}  # per hour
states:
  both_good: {up: true}
  one_in_repair: {up: true, tags: [degraded]}
  stopped: {up: false}
transitions:
  - {from: both_good, to: one_in_repair, rate: lambda}
  - {from: one_in_repair, to: stopped, rate: lambda}
  - {from: one_in_repair, to: both_good, rate: mu}
  - {from: stopped, to: one_in_repair, rate: mu}
