# Units that run, and the state that is as new. Files of format 1 must keep their meaning for ever: never edit this one.
format: 1
components:
  compressor: {count: 3, running: 2, needed: 1, standby: cold, mttf: 100}
  filter:
    states: {dirty: {up: true}, clean: {up: true}, blocked: {up: false}}
    initial: dirty
    as_new: clean
    transitions:
      - {from: clean, to: dirty, rate: 0.01}
      - {from: dirty, to: blocked, rate: 0.1}
maintenance:
  wash: {of: [filter], every: 50, takes: 0}
structure: series(compressor, filter)
